"""The checkpoint in the output folder of ``run``."""

from ..problems.tuning import Tuning
from ..runs.checkpoint import Checkpoint, OtherRunError
from ..storage import OutputFolder

_NAME = "checkpoint.npz"


def checkpoint_in(
    folder: OutputFolder, tuning: Tuning, snapshots: int, every: float, force: bool
) -> Checkpoint:
    """Return the run's checkpoint in ``folder``, to be saved about ``every`` seconds apart.

    Another run's checkpoint is refused, or with ``force`` set aside. Any other file of that name is
    always refused.
    """
    try:
        saved = Checkpoint(folder.path(_NAME), tuning.problem.spec, snapshots, every)
        saved.chosen(tuning)
    except OtherRunError as error:
        if not force:
            fix = "To resume it, run just as before. To start afresh, use --force"
            raise OtherRunError(error.field, error.problem, fix) from None
        folder.set_aside(_NAME, "the checkpoint of another run")
        return Checkpoint(folder.path(_NAME), tuning.problem.spec, snapshots, every)
    return saved
