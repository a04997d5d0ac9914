"""Turn a conservation law into verified FPGA hardware.

The names in ``__all__`` and the module ``testbench`` are public; the rest may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import diagnostics, exact, gas
    from .fitting import Fit, fit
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
    from .golden.rules.certificate import Certificate
    from .hardware import Generated, Synthesis, generate, synth, verify
    from .model import Model, Result, check, equivalence, run
    from .paper.claims import Claim
    from .paper.report import reproduce
    from .sim.verification import Verification
    from .spec.loading import load, presets
    from .spec.schema import Spec

__all__ = [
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
    "RangeError",
    "Result",
    "Spec",
    "StateError",
    "Synthesis",
    "ToolError",
    "Verification",
    "check",
    "diagnostics",
    "equivalence",
    "exact",
    "fit",
    "gas",
    "generate",
    "load",
    "presets",
    "reproduce",
    "run",
    "synth",
    "verify",
]

# Loaded on first use, so that the command starts at once and a notebook loads no hardware tool.
_MODULES = ("diagnostics", "exact", "gas")
_HOMES = {
    "fitting": "Fit fit",
    "golden.equivalence": "Equivalence",
    "golden.errors": "FitError FqnmError FqnmWarning InputError RangeError StateError ToolError",
    "golden.rules.certificate": "Certificate",
    "hardware": "Generated Synthesis generate synth verify",
    "model": "Model Result check equivalence run",
    "paper.claims": "Claim",
    "paper.report": "reproduce",
    "sim.verification": "Verification",
    "spec.loading": "load presets",
    "spec.schema": "Spec",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f".{name}", __name__)
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
