"""What a run watches, as accumulators and taps of its rule: maps, gauges, sections and accounts."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ..golden.accumulators import Accumulator, accumulating
from ..golden.arrays import Ints
from ..golden.errors import InputError, listed
from ..golden.rule import Rule
from ..golden.solver import Scheme
from ..golden.taps import Patch, Tap
from ..laws.law import Discretisation, GridMap, Law, Meter
from ..spec.schema import Spec


class Watch(NamedTuple):
    maps: Mapping[str, GridMap] = {}
    gauges: tuple[Tap, ...] = ()
    """For each variable in turn, the cell that holds each gauge's point."""
    sections: tuple[Tap, ...] = ()
    """Two for each, as ``Views.sections`` has them."""
    meters: tuple[Meter, ...] = ()
    accounts: tuple[str, ...] = ()

    @classmethod
    def of(cls, law: Law, chosen: Discretisation, rule: Rule) -> "Watch":
        """Return what the spec's ``[output]`` asks for. By default that is all the law's maps."""
        output, views, makers = chosen.spec.output, law.views, law.views.map_makers
        names = tuple(makers) if output.maps is None else output.maps
        for name in (name for name in names if name not in makers):
            fix = f"Use {listed(makers, 'or')}" if makers else "Remove it"
            raise InputError("output.maps", f"this law has no map called {name}", fix)
        boxes = [tuple(range(k, k + 1) for k in cell[::-1]) for cell in gauge_cells(chosen.spec)]
        rows = range(len(chosen.lattice.visible.parts))
        gauges = tuple(Tap(row, (Patch(box),)) for row in rows for box in boxes)
        maps = {name: makers[name](law.data, chosen) for name in names}
        sections = tuple(tap for pair in views.sections.values() for tap in pair)
        return cls(maps, gauges, sections, views.meters(rule), views.accounts)

    @property
    def accumulators(self) -> list[Accumulator]:
        """Those of every map. Maps share the ones that have the same name."""
        return [*{x.name: x for kept in self.maps.values() for x in kept.accumulators}.values()]

    def added_to(self, scheme: Scheme) -> Scheme:
        taps = *self.gauges, *self.sections, *(meter.tap for meter in self.meters)
        return accumulating(scheme, self.accumulators).with_taps(taps)

    def counting(self, known: Collection[str]) -> tuple[str, ...]:
        """Return the accounts whose sums so far are ``known``, or that no meter feeds."""
        fed = {name for meter in self.meters for name in meter[1:]}
        return tuple(name for name in self.accounts if name in known or name not in fed)

    def lacking(self, rule: Rule, q: Ints) -> str | None:
        """Return an accumulator that a map would rather read than any of a rule's last state."""
        rows = dict(zip(rule.rows, rule.lattice.rows(q), strict=True))
        wanted = (kept.reads(rows) for kept in self.maps.values())
        return next((name for name in wanted if name and name not in rows), None)

    def within(self, held: Collection[str]) -> "Watch":
        """Return the maps that can go on from a stored run, which ``held`` some accumulators."""
        maps = {
            name: kept._replace(
                accumulators=[x for x in kept.accumulators if x.name in held or not x.update]
            )
            for name, kept in self.maps.items()
            if kept.accumulators[-1].name in held
        }
        return self._replace(maps=maps)


def gauge_cells(spec: Spec) -> tuple[tuple[int, ...], ...]:
    """Return each gauge's index in a row of the state."""
    return tuple(spec.grid._cell_of(at, "output.gauges") for at in spec.output.gauges.values())
