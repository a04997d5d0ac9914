"""How a long call tells its caller what it is doing."""

import math
from collections.abc import Callable

Progress = Callable[[str], None]
"""A function that is called with a line of text as the work goes on."""


def silent(message: str) -> None:
    """The ``Progress`` that shows nothing."""


def duration(seconds: float) -> str:
    """Return a time for a message, in round seconds, minutes or hours."""
    if seconds < 100:
        return f"{math.ceil(seconds)} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
