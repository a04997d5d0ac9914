"""A spec's rain, losses and inflows, as the rows and the inputs of a rule's ``Supplies``."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...golden.arrays import Floats, Ints
from ...golden.errors import InputError
from ...golden.lattice import Lattice, round_half_up
from ...golden.water.staggered import UNSOAKED
from ...golden.water.supplies import INLETS_IN_A_ROW, SHARE_BITS, Supplies, Supply
from ...inputs.data_source import Advise
from ...inputs.histories import History, hyetograph
from ...inputs.on_grid import place_of, sampled, spacings
from ...inputs.places import Mask, Places
from ...spec.water import rain_is_a_source

# In SI, the most that is refused or warned of as a number in the wrong unit, with the right one.
_RATE = 'It is in m/s, so write "50e-3 / 3600" for 50 mm an hour, or head a column "rain (mm/h)"'
_LIKELY = {
    "law.rain": (0.1, 1e-3, _RATE),
    "law.infiltration.continuing": (
        0.1,
        1e-3,
        'It is in m/s, so write "2.5e-3 / 3600" for 2.5 mm/h',
    ),
    "law.infiltration.initial": (2, 0.5, "It is in metres, so write 0.015 for 15 mm"),
}
_ONLY_IN = "Keep it at 0 or above. Pumps and drains are not modelled"


class Feeds:
    """``rows`` has the first values of the further rows, and ``cells`` those of each inflow."""

    def __init__(self, places: Places, fields: Mapping[str, Floats], advise: Advise) -> None:
        self._places, self._fields, self._advise = places, fields, advise
        spec, self.rows, self.cells = places.spec, dict[str, Floats](), dict[str, Mask]()
        self._fed: dict[Supply, tuple[History, float, Any]] = {}
        """Each one's series, the factor that makes that a depth, and each cell's share."""
        law, losses, rain, loss = spec.law, spec.law.infiltration or {}, None, None
        if law.rain is not None and not rain_is_a_source(spec):
            storm = hyetograph(law.rain, "law.rain", spec, advise).not_negative(_ONLY_IN)
            self._check_unit("law.rain", storm.samples.max())
            scale = self._map("1" if law.rain_scale is None else law.rain_scale, "law.rain_scale")
            rain = self._everywhere("supply_rain", storm, scale)
        if "initial" in losses:
            self.rows[UNSOAKED] = self._map(losses["initial"], "law.infiltration.initial")
        if "continuing" in losses:
            rates = self._map(losses["continuing"], field := "law.infiltration.continuing")
            loss = self._everywhere("supply_loss", History.read(1, field, spec, advise, ""), rates)
        inflows = [self._inflow(n, *each) for n, each in enumerate(spec.inflows.items())]
        self.supplies = Supplies(rain, loss, tuple(inflows))
        self.inputs = [row for x in self._fed for row in (x.amount, *[x.phase] * x.scaled)]
        self.rows |= dict.fromkeys(self.inputs, np.zeros(()))

    def _map(self, written: Any, field: str) -> Floats:
        spec = self._places.spec
        found = sampled(written, field, spec, self._advise, self._fields) * self._places.active
        if found.min() < 0:
            problem = f"it is {found.min():g} at {place_of(int(found.argmin()), spec)}"
            raise InputError(field, problem, "Keep it at 0 or above")
        self._check_unit(field, found.max())
        return found

    def _check_unit(self, field: str, greatest: float) -> None:
        if field in _LIKELY and (metre := self._places.spec._metre):
            most, likely, fix = _LIKELY[field]
            error = InputError(field, f"it reaches {greatest:.4g}, which is far too much", fix)
            if greatest * metre > most:
                raise error
            if greatest * metre > likely:
                self._advise(str(error))

    def _everywhere(self, name: str, history: History, scale: Floats) -> Supply:
        supply, most = Supply(name, bool(np.ptp(scale[self._places.active]))), float(scale.max())
        self._fed[supply] = history, most, scale / (most or 1)
        if supply.scaled:
            self.rows[supply.share] = np.round(scale / most * 2**SHARE_BITS)
        return supply

    def _inflow(self, number: int, name: str, keys: Mapping[str, Any]) -> Supply:
        """Its cells have equal shares of it."""
        places, field, sizes = self._places, f"inflows.{name}", spacings(self._places.spec)
        if "at" in keys:
            cells = places.around(keys["at"], keys.get("radius", 0), field)
        else:
            cells = places.along(places.line(keys["line"], field), field)
        unit = f"m{len(sizes) + 1}/s"
        history = History.read(
            keys["discharge"], f"{field}.discharge", places.spec, self._advise, unit
        )
        row, bit = f"inlets_{number // INLETS_IN_A_ROW}", number % INLETS_IN_A_ROW
        self.rows[row], self.cells[name] = self.rows.get(row, 0) + cells * 2.0**bit, cells
        supply = Supply(f"supply_{number}", inlet=(row, bit))
        self._fed[supply] = (
            history.not_negative(_ONLY_IN),
            1 / cells.sum() / math.prod(sizes),
            cells,
        )
        return supply

    def gains(self) -> Iterator[tuple[History, Floats]]:
        """Yield the rain and each inflow, with the depth that a unit of it gives each cell."""
        for supply, (history, factor, shares) in self._fed.items():
            if supply is not self.supplies.continuing_loss:
                yield history, factor * shares

    def parts(self, depth: Lattice) -> dict[str, Lattice]:
        found = {row: whole_numbers(self.rows[row]) for row in self.supplies.inlet_rows}
        for each in self._fed:
            found |= {each.amount: depth, each.share: Lattice(1.0, 0, 2**SHARE_BITS)}
            found[each.phase] = Lattice(1.0, 0, 2**SHARE_BITS - 1)
        return found | {UNSOAKED: depth}

    def levels(self, starts: Floats, ends: Floats, depth: Lattice) -> Iterator[Ints]:
        """Yield each of the ``inputs`` for some steps. One that is too much fails its step."""
        for supply, (history, factor, _) in self._fed.items():
            before, after = round_half_up(
                history.total(np.array([starts, ends])) * factor / depth.delta
            )
            yield np.clip(after - before, 0, depth.q_max)
            if supply.scaled:
                yield before % 2**SHARE_BITS

    def in_float(self, start: float, end: float) -> dict[str, float]:
        spans = (
            (x.amount, k * h.total(np.array([start, end]))) for x, (h, k, _) in self._fed.items()
        )
        return {row: after - before for row, (before, after) in spans}


def whole_numbers(row: Floats | Ints) -> Lattice:
    """Return the levels of a row of flags."""
    return Lattice(1.0, 0, 2 ** max(int(row.max()).bit_length(), 1) - 1)
