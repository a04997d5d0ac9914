"""Turn a conservation law into verified FPGA hardware.

The names in ``__all__`` and the module ``testbench`` are public; the rest may change.
"""

import ast
import importlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import diagnostics as diagnostics
    from . import exact as exact
    from . import gas as gas
    from .golden.equivalence import Equivalence as Equivalence
    from .golden.errors import FitError as FitError
    from .golden.errors import FqnmError as FqnmError
    from .golden.errors import FqnmWarning as FqnmWarning
    from .golden.errors import InputError as InputError
    from .golden.errors import RangeError as RangeError
    from .golden.errors import StateError as StateError
    from .golden.errors import ToolError as ToolError
    from .golden.maps.certificate import Certificate as Certificate
    from .hardware.fitting import Fit as Fit
    from .hardware.fitting import fit as fit
    from .hardware.generation import Generated as Generated
    from .hardware.generation import component as component
    from .hardware.generation import generate as generate
    from .hardware.image import Bitstream as Bitstream
    from .hardware.image import bitstream as bitstream
    from .hardware.proving import prove as prove
    from .hardware.routing import Routed as Routed
    from .hardware.routing import route as route
    from .hardware.synthesis import Synthesis as Synthesis
    from .hardware.synthesis import synth as synth
    from .hardware.verification import verify as verify
    from .host.board import Board as Board
    from .host.board import BoardUse as BoardUse
    from .host.forecast import Forecast as Forecast
    from .host.forecast import forecast as forecast
    from .host.memory_map import MemoryMap as MemoryMap
    from .inputs.loading import load as load
    from .inputs.loading import presets as presets
    from .model import Model as Model
    from .model import Result as Result
    from .model import check as check
    from .model import equivalence as equivalence
    from .model import run as run
    from .paper.claims import Claim as Claim
    from .paper.reproduction import reproduce as reproduce
    from .result import load_result as load_result
    from .sim.comparing import Verification as Verification
    from .sim.formal.report import Proof as Proof
    from .spec.schema import Spec as Spec
    from .sweeps import sweep as sweep

# The imports above are the one list of public names. Each is loaded on first use, so that the
# command starts at once and a notebook loads no hardware tool.
_HOMES = {
    alias.name: node.module
    for node in ast.walk(ast.parse(Path(__file__).read_bytes()))
    if isinstance(node, ast.ImportFrom) and node.level
    for alias in node.names
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = importlib.import_module(f".{_HOMES[name] or name}", __name__)
    importlib.import_module(".display", __name__).display_reports(_HOMES)
    return getattr(module, name) if _HOMES[name] else module


def __dir__() -> list[str]:
    return list(__all__)
