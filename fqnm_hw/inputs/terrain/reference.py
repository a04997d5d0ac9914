"""What a file says about its coordinates and its values: their system, units and direction."""

import re
from dataclasses import dataclass, replace

_LENGTHS = {
    r"m|met(er|re)s?": 1.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"km|kilomet(er|re)s?": 1000.0,
    r"ft|(international)?f(oo|ee)t": 0.3048,
    r"us(survey)?(ft|f(oo|ee)t)|(ft|f(oo|ee)t)us": 1200 / 3937,
    r"fathoms?": 1.8288,
}
_UNIT = re.compile(r'\b(?:LENGTH)?UNIT\s*\[\s*"[^"]*"\s*,\s*(\d+\.?\d*(?:[eE][-+]?\d+)?)')
_VERTICAL = re.compile(r"\bVERT(?:_?CS|CRS)\s*\[")
_DOWNWARD = re.compile(r'AXIS\["[^"]*",\s*down|"Direction",\s*-1', re.I)


@dataclass(frozen=True)
class Reference:
    """A file's coordinate system, as well-known text (WKT), and its units.

    Each unit is a length in metres, and is 1 where the file names none.
    """

    wkt: str | None = None
    is_geographic: bool = False
    """Whether the coordinates are longitudes and latitudes."""
    horizontal_unit: float = 1.0
    vertical_unit: float = 1.0
    is_downward: bool = False
    """Whether the values are depths."""

    @property
    def is_declared(self) -> bool:
        return self.wkt is not None or self.is_geographic

    def with_values_in(self, unit: str | None) -> "Reference":
        """Return a copy with the unit that the values themselves carry, if that is a length."""
        return replace(self, vertical_unit=metres_in(unit or "") or self.vertical_unit)


def metres_in(unit: str) -> float | None:
    """Return the length of a unit, or None if it is not a known one."""
    plain = re.sub(r"[^a-z0-9/]", "", re.split(r"\s(?:above|below|relative)", unit.lower())[0])
    return next((size for names, size in _LENGTHS.items() if re.fullmatch(names, plain)), None)


def reference_of(text: str) -> Reference:
    """Read WKT, or an older ``.prj`` file. This needs no library, and so nor does an ESRI grid."""
    if not re.match(r"\s*[A-Z_]+\s*\[", text):
        return _of_keywords(text)
    flat, vertical, *_ = (*_VERTICAL.split(text), "")
    is_geographic = bool(re.search(r"\bGEO(GCS|[GD]CRS)", flat)) and not re.search("PROJCR?S", flat)
    return Reference(
        text.strip(),
        is_geographic,
        1.0 if is_geographic else _last_unit(flat),
        _last_unit(vertical),
        bool(_DOWNWARD.search(vertical)),
    )


def _last_unit(wkt: str) -> float:
    """Return the last unit in WKT. Earlier ones are the ellipsoid's and the projection's."""
    return float([1, *_UNIT.findall(wkt)][-1])


def _of_keywords(text: str) -> Reference:
    """ArcInfo wrote lines such as "Projection GEOGRAPHIC" and "Units FEET"."""
    said = dict(re.findall(r"^\s*(\w+)[ \t]+(\w+)", text.lower(), re.M))
    return Reference(
        is_geographic=said.get("projection") == "geographic" or "+proj=longlat" in text,
        horizontal_unit=metres_in(said.get("units", "")) or 1.0,
    ).with_values_in(said.get("zunits"))
