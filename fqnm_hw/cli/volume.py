"""The volume balance of a run of water."""

from typing import Any

from ..result import Result
from ..storage.states import BALANCE


def volume_findings(result: Result) -> tuple[str, dict[str, Any]]:
    """Return the balance as text and as data. A volume that was not counted is None."""
    counted, volumes, missing = result._balance, result.volumes, result._unexplained
    unit, lines = f" m{len(result._centres) + 1}" * result._setting.is_si, []
    for name, (label, way) in BALANCE.items():
        if name not in counted:
            lines.append(f"{label:<14}  not counted on a board, or by an earlier release")
        elif (is_held := name in ("start", "end")) or counted[name]:
            sign, volume, quanta = "+" * (not is_held), way * volumes[name], way * counted[name]
            lines.append(f"{label:<14}  {volume:{sign}.7g}{unit} ({quanta:{sign},} quanta)")
    if missing:
        lines.append(f"{missing:+,} quanta are UNEXPLAINED")
    elif missing == 0:
        lines.append("none is lost" if any(result._counts.values()) else "exactly unchanged")
    data = {
        name: {
            "volume": volumes.get(name),
            "quanta": counted.get(name),
            "found": "counted" if name in counted else None,
        }
        for name in (*BALANCE, "sources", "sides")
    }
    return "\n".join(lines), {"quantum": result._quantum, **data, "unexplained_quanta": missing}
