"""What an experiment reports."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Claim:
    """``holds`` is the ``criterion`` applied to the ``measurements``."""

    name: str
    statement: str
    parameters: str
    criterion: str
    measurements: dict[str, float]
    holds: bool

    @property
    def verdict(self) -> str:
        return "holds" if self.holds else "does not hold"

    def as_json(self) -> dict[str, Any]:
        measurements = {label: float(value) for label, value in self.measurements.items()}
        exact_types = {"measurements": measurements, "holds": bool(self.holds)}
        return {**asdict(self), **exact_types, "verdict": self.verdict}


@dataclass(frozen=True)
class Experiment:
    title: str
    claims: list[Claim]
    figures: dict[str, "Figure"]
