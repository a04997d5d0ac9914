"""Which source of states suits a design."""

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.rtl_gen.design import Design

from .gas import GasStates
from .scalar import GridStates, LineStates
from .source import StateSource


def states_for(design: Design, q0: Ints, random: np.random.Generator) -> StateSource:
    kind = GasStates if len(design.parts) > 1 else GridStates if design.cells else LineStates
    return kind(design, q0, random)
