"""The quantities that a spec asks of a file, and the headings that name them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

from . import heading_names

_OTHER_NAMES = {
    "u": "u0",
    "rho": "density dens \N{GREEK SMALL LETTER RHO}",
    "pressure": "p pres press",
}
# ParaView and OpenFOAM number a vector's parts, as in Velocity:0 and U:0.
_OTHER_NAMES |= {
    f"velocity_{x}": f"velocity_{n} {x}_velocity velocity{x} vel_{x} vel{x} {letter} "
    f"{letter}_velocity u{x} u_{x} v{x} v_{x} u_{n}"
    for n, (x, letter) in enumerate(zip("xyz", "uvw", strict=True))
}
_OTHER_NAMES["velocity"] = f"vel velocity_x {_OTHER_NAMES['velocity_x']} v"


@dataclass(frozen=True)
class Sought:
    """The ``quantities`` that are to be read. With none, it is a scalar law's ``u``."""

    quantities: tuple[str, ...] = ()
    is_column: bool = False
    """Whether the spec gave the heading itself, so that no other name for it will do."""
    is_series: bool = False
    """Whether the rows are times, and not cells."""

    @property
    def name(self) -> str:
        """What messages call the column of values."""
        return self.quantities[0] if self.quantities else "u"

    def is_value(self, name: str) -> bool:
        """Whether a plain name shows a column to hold values, and so its line to be a heading."""
        return heading_names.is_value(name) or self.is_quantity(name)

    def is_quantity(self, name: str) -> bool:
        """Whether a plain name may be that of one of the quantities."""
        return not self._plain_names.isdisjoint((name, heading_names.without_unit(name)))

    def is_known(self, name: str) -> bool:
        is_place = (
            heading_names.is_clock(name) if self.is_series else heading_names.is_coordinate(name)
        )
        return is_place or self.is_value(name)

    def matches(self, quantity: str, labels: Sequence[str]) -> list[int]:
        """Return the index of each heading that names a quantity as closely as any does.

        A heading that is the very name of another of the quantities is left to that one.
        """
        others = {heading_names.spelling(each) for each in self.quantities} - {
            heading_names.spelling(quantity)
        }
        if heading_names.spelling(quantity).lower() not in map(str.lower, others):
            others |= {
                each for each in map(heading_names.spelling, labels) if each.lower() in others
            }
        free = {
            n: label
            for n, label in enumerate(labels)
            if heading_names.spelling(label) not in others
        }
        return next(filter(None, self._candidates(quantity, free)), [])

    def _candidates(self, quantity: str, labels: dict[int, str]) -> Iterator[list[int]]:
        """Yield the headings that name a quantity in each way, from the closest."""
        spelt = {n: heading_names.spelling(label) for n, label in labels.items()}
        yield [n for n, label in labels.items() if label == quantity.strip()]
        yield [n for n in spelt if spelt[n] == heading_names.spelling(quantity)]
        for name in self._names_of(quantity):
            yield [n for n in spelt if spelt[n].lower() == name]
            yield [n for n in spelt if heading_names.without_unit(spelt[n].lower()) == name]

    def _names_of(self, quantity: str) -> list[str]:
        name = heading_names.spelling(quantity).lower()
        return [name, *("" if self.is_column else _OTHER_NAMES.get(name, "")).split()]

    @cached_property
    def _plain_names(self) -> set[str]:
        return {name for quantity in self.quantities for name in self._names_of(quantity)}
