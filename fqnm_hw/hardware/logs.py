"""The tools' logs, as outputs of the commands that build a core."""

from collections.abc import Mapping

from ..rtl_gen.mark import MARK
from ..rtl_gen.synthesis.devices import DEVICES, Device
from ..storage import Output, OutputFolder


def log_names(device: Device) -> list[str]:
    """Return the names of the logs that a build for this device leaves."""
    return ["yosys.log", *[f"{device.placer}.log"] * device.routable]


LOGS = tuple(map(Output, sorted({name for d in DEVICES.values() for name in log_names(d)})))
"""Every device's logs, since a build for one must not leave another's beside its own."""


def write_logs(folder: OutputFolder, logs: Mapping[str, str]) -> None:
    """Write each log under a line that marks it as fqnm's, so that a later run may replace it."""
    for name, text in logs.items():
        folder.write(name, f"{MARK}\n{text}")
