"""A run from its first step to its last, wherever the steps are taken.

``record`` is what a run has found so far, and ``running`` takes it to its end. ``checkpoint`` saves
it in a file, which ``identity`` ties to its spec.
"""

from .checkpoint import SECONDS_BETWEEN_CHECKPOINTS, Checkpoint, OtherRunError
from .record import Run
from .running import Local, Runner, finish

__all__ = [
    "SECONDS_BETWEEN_CHECKPOINTS",
    "Checkpoint",
    "Local",
    "OtherRunError",
    "Run",
    "Runner",
    "finish",
]
