"""The checkpoint in the output folder of ``run``."""

from ..model import Model
from ..runs import Checkpoint, OtherRunError
from ..storage import OutputFolder

_NAME = "checkpoint.npz"


def checkpoint_in(
    folder: OutputFolder, model: Model, snapshots: int, every: float, force: bool
) -> Checkpoint:
    """Return the run's checkpoint in ``folder``, to be saved about ``every`` seconds apart.

    Another run's checkpoint is refused, or with ``force`` set aside. Any other file of that name is
    always refused.
    """
    model._adopt(model._tuning.piloted())
    try:
        saved = Checkpoint(folder.path(_NAME), model.spec, snapshots, every)
        saved.chosen(model._tuning)
    except OtherRunError as error:
        if not force:
            fix = "To resume it, run just as before. To start afresh, use --force"
            raise OtherRunError(error.field, error.problem, fix) from None
        folder.set_aside(_NAME, "the checkpoint of another run")
        return Checkpoint(folder.path(_NAME), model.spec, snapshots, every)
    return saved
