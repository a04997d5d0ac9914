"""The Euler equations on arrays: the float schemes, the paper's prototype, the exact solution."""

from .golden.gas.float_solver import solve
from .golden.gas.ideal import conserved, primitive
from .golden.gas.riemann import RiemannSolution

__all__ = ["RiemannSolution", "conserved", "primitive", "solve"]
