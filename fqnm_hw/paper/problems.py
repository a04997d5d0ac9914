"""The Burgers problem that most of the experiments share."""

from typing import Any

from ..model import Model
from ..spec.schema import Spec

BURGERS = "Burgers, u0 = 0.5 + sin(2 pi x), periodic"


def burgers_spec(cells: int, bits: int, end: float = 0.3, **law: Any) -> Spec:
    """Return the spec with plain tables, which for Engquist-Osher and Godunov are the paper's."""
    return Spec(
        law={"flux": "u**2 / 2", "order": 1, **law},
        grid={"cells": cells, "boundary": "periodic"},
        initial={"u": "0.5 + sin(2*pi*x)"},
        time={"end": end, "cfl": 0.9},
        quantisation={"bits": bits, "range": (-0.5, 1.5)},
        hardware={"tables": "rom"},
    )


def burgers(cells: int, bits: int, end: float = 0.3, **law: Any) -> Model:
    """Return the model of ``burgers_spec``, with no pilot run and no warnings."""
    return Model._as_specified(burgers_spec(cells, bits, end, **law))
