"""The parameters of a kernel's function, for the code that writes it and the code that calls it."""

from .ir import Value

POINTERS = (
    "levels", "rings", "tables", "marks", "layers", "inputs", "terms", "readings",
    "ghosts_x", "ghosts_y", "ghosts_z", "awake", "active",
)  # fmt: skip
"""The first parameters. ``levels`` has a row of places for each row of the state.

``layers`` has the levels beyond the driven sides, indexed ``[step][row][place]``, and ``inputs`` is
indexed ``[step][input]``. ``tapping.py`` explains ``terms`` and ``readings``, and ``waking.py``
the last two.
"""
NUMBERS = (
    "steps", "row_pitch", "ring_bytes", "ghost_count_x", "ghost_count_y", "ghost_count_z",
    "origin", "span", "history", "last_ghost", "stride_y", "stride_z", "first_driven", "driven",
    "term_count", "tap_count",
)  # fmt: skip
"""The other parameters. Most are a ``Layout``'s."""


def number(name: str) -> Value:
    """Return the register that holds one of the ``NUMBERS``."""
    return Value(f"%{name}", 64)
