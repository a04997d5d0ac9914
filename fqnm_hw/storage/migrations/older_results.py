"""Results from before their setting, their maps' meanings or their header were stored."""

import json
import warnings
from collections.abc import Container, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ...golden.errors import FqnmWarning, InputError
from ...golden.gas.variables import primitive
from ..states import States

# The only maps that there were before a file listed its own.
_FIRST_MAPS = {
    "max_depth": ("greatest water depth", "m"),
    "arrival_time": ("time at which the depth first changed by the threshold", "s"),
}


def stored_setting(text: object, held: Container[str]) -> dict[str, Any]:
    """Parse a file's setting. If it lists no maps, they are found among the arrays ``held``."""
    maps = {name: meaning for name, meaning in _FIRST_MAPS.items() if name in held}
    return {"map_meanings": maps, **json.loads(str(text))}


def stored_counts(said: Mapping[str, Any]) -> dict[str, int]:
    """Return a file's accounts. Up to release 0.4, the sides alone might have one."""
    counts = said.get("counts", {"sides": said.get("entered")})
    return {str(name): int(quanta) for name, quanta in counts.items() if quanta is not None}


def inferred_setting(states: States) -> dict[str, Any]:
    """Return the rows and the extents that the arrays themselves tell."""
    extents = []
    for x in states._centres:
        half = (x[-1] - x[0]) / (2 * len(x) - 2) if len(x) > 1 else abs(x[0]) or 0.5
        extents.append((float(x[0] - half), float(x[-1] + half)))
    count, axes = np.size(states.delta), len(extents)
    rows = tuple(f"u{row}" for row in range(count)) if np.ndim(states.delta) else ("u",)
    if states.bed is not None:
        rows = ("h", "hu", "hv")[: 1 + axes]
    elif count == axes + 2 and _is_a_gas(states, extents):
        rows = ("rho", *(["m"] if axes == 1 else ["mx", "my", "mz"][:axes]), "E")
    return {"rows": rows, "extents": extents}


def _is_a_gas(states: States, extents: list[tuple[float, float]]) -> bool:
    """A gas has a positive pressure, and quanta that are powers of two in cells and steps."""
    along = zip(extents, states._centres, strict=True)
    ratio = states.dt / min((high - low) / len(x) for (low, high), x in along)
    delta, powers = np.ravel(states.delta), [0, *[1] * len(extents), 2]
    exponents = np.log2(delta * ratio ** np.array(powers) / delta[0])
    return np.allclose(exponents, exponents.round()) and primitive(states.u)[[0, -1]].min() > 0


def inferred_header(data: Any, path: Path, field: str) -> dict[str, Any]:
    """Tell which variable is which row, in a dataset from before the header was written."""
    q = next((each for each in data.values() if "delta" in each.attrs), None)
    if q is None:
        problem = f"{path} is from an earlier release, and holds real values but not the integers"
        raise InputError(field, problem, "Open it with xarray, or load the run's result.npz")
    delta, rows = q.attrs["delta"], list[str]()
    for row, quantum in zip(
        q.values if np.ndim(delta) else [q.values], np.ravel(delta), strict=True
    ):
        free = [name for name in sorted(data) if name not in (q.name, *rows)]
        # Water at rest on a flat bed has several maps alike, and its own rows come first.
        free.sort(key=lambda name: not name.startswith(("depth", "discharge")))
        rows.append(next(filter(lambda n: np.array_equal(data[n], row * quantum), free), ""))
    setting = {"title": data.attrs["title"]} | ({} if "max_depth" in data else {"rows": rows})
    if "crs" in data:
        setting["crs"] = data["crs"].attrs.get("crs_wkt")
    if "time" not in data.dims:
        message = (
            f"{path} is from an earlier release and lacks the first state, so q0 is a copy of q"
        )
        warnings.warn(message, FqnmWarning, stacklevel=5)
    header = {"delta": delta, "dt": data.attrs["end_time"] / data.attrs["steps"], "rows": rows}
    return header | {"names": {name: name for name in data}, "setting": json.dumps(setting)}
