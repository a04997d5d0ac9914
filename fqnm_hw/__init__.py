"""Turn a conservation law into verified FPGA hardware.

The names in ``__all__`` and the module ``testbench`` are public; the rest may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import diagnostics, exact, gas
    from .golden.equivalence import Equivalence
    from .golden.errors import (
        FitError,
        FqnmError,
        FqnmWarning,
        InputError,
        RangeError,
        StateError,
        ToolError,
    )
    from .golden.maps.certificate import Certificate
    from .hardware.fitting import Fit, fit
    from .hardware.generation import Generated, component, generate
    from .hardware.image import Bitstream, bitstream
    from .hardware.proving import prove
    from .hardware.synthesis import Synthesis, synth
    from .hardware.verification import verify
    from .host.board import Board
    from .inputs.loading import load, presets
    from .model import Model, Result, check, equivalence, run
    from .paper.claims import Claim
    from .paper.reproduction import reproduce
    from .result import load_result
    from .sim.comparing import Verification
    from .sim.formal.report import Proof
    from .spec.schema import Spec

__all__ = [
    "Bitstream",
    "Board",
    "Certificate",
    "Claim",
    "Equivalence",
    "Fit",
    "FitError",
    "FqnmError",
    "FqnmWarning",
    "Generated",
    "InputError",
    "Model",
    "Proof",
    "RangeError",
    "Result",
    "Spec",
    "StateError",
    "Synthesis",
    "ToolError",
    "Verification",
    "bitstream",
    "check",
    "component",
    "diagnostics",
    "equivalence",
    "exact",
    "fit",
    "gas",
    "generate",
    "load",
    "load_result",
    "presets",
    "prove",
    "reproduce",
    "run",
    "synth",
    "verify",
]

# Loaded on first use, so that the command starts at once and a notebook loads no hardware tool.
_MODULES = ("diagnostics", "exact", "gas")
_HOMES = {
    "golden.equivalence": "Equivalence",
    "golden.errors": "FitError FqnmError FqnmWarning InputError RangeError StateError ToolError",
    "golden.maps.certificate": "Certificate",
    "hardware.fitting": "Fit fit",
    "hardware.generation": "Generated component generate",
    "hardware.image": "Bitstream bitstream",
    "hardware.proving": "prove",
    "hardware.synthesis": "Synthesis synth",
    "hardware.verification": "verify",
    "host.board": "Board",
    "model": "Model Result check equivalence run",
    "paper.claims": "Claim",
    "paper.reproduction": "reproduce",
    "result": "load_result",
    "sim.formal.report": "Proof",
    "sim.verification": "Verification",
    "inputs.loading": "load presets",
    "spec.schema": "Spec",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f".{name}", __name__)
    for module, names in _HOMES.items():
        if name in names.split():
            found = getattr(importlib.import_module(f".{module}", __name__), name)
            importlib.import_module(".display", __name__).display_reports()
            return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
