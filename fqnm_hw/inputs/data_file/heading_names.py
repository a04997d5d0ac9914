"""What a column's heading says about it."""

import re

_UNIT = r"[kcmunµμ]?m|ft|in|deg|rad|met(?:er|re)s?"
_PLACE = r"c|cc|p|mid|pos(?:ition)?|coord(?:inate)?s?|cent(?:er|re|roid)s?|cells?|grid|points?|axis"
_POSITION = re.compile(rf"(?:(?:{_PLACE})_?)*([xyz])(?:_?(?:{_PLACE}|i|j|k))*(?:_(?:{_UNIT}))?")
_PARAVIEW_POSITION = re.compile(r"(?:points?|coordinates|cell_?cent(?:er|re)s?)_([012])")
_GEOGRAPHIC = {"lon": 0, "long": 0, "longitude": 0, "easting": 0}
_GEOGRAPHIC |= {"lat": 1, "latitude": 1, "northing": 1}
_ANGLE = re.compile(r"(?:lon|long|longitude|lat|latitude)(?:_(?:dd|deg\w*))?|[xy]_deg")
_INDICES = {
    name: axis
    for axis, names in enumerate(("i ix col column", "j iy jy row", "k iz kz layer"))
    for name in (*names.split(), f"structured_coordinates_{axis}")
}
_ROW_NUMBER = re.compile(r"|unnamed_\d+|index|idx|id|(point|cell)_id")
_BOOKKEEPING = re.compile(r"vtk\w+|arc_length|cell_type|block_name|process_id|\w+_magnitude")
_UNIT_SUFFIX = re.compile(rf"_(?:{_UNIT}|m?s|secs?|[khmg]?pa|kg_m3|m_s)$")
_CLOCK = re.compile(
    r"(?:(?:elapsed|sim|simulation)_?)?(?:t|times?|elapsed|seconds|secs?|minutes|hours|days)"
    r"(?:_(?:in_)?(?:m?s|secs?|seconds|min|minutes|h|hrs?|hours|d|days))?"
)


def spelling(heading: str) -> str:
    """A heading in its own letter case, without a unit in brackets: ``U:0 [m/s]`` is ``U_0``."""
    return "_".join(re.findall(r"[^\W_]+", re.split(r"[(\[{/,]", heading)[0]))


def without_unit(name: str) -> str:
    """A plain name without a unit that is joined to it, as in ``depth_m``."""
    return _UNIT_SUFFIX.sub("", name)


def plain_name(heading: str) -> str:
    """A heading in lower case, without its unit: ``Points:0`` is ``points_0``."""
    name = spelling(heading.lower())
    # A single letter before a space is the whole name, as in "x in metres" and "u at the start".
    if name and re.match(r"([xyzu]|u0)\s", heading.lower()):
        return name.partition("_")[0]
    # Punctuation alone must not pass for the empty heading of a row number.
    return name or heading


def is_value(name: str) -> bool:
    """Return whether a column's name is that of a scalar law's variable."""
    return name in ("u", "u0")


def position_axis(name: str) -> int | None:
    """The axis, from 0 for x, along which a column of this name gives positions."""
    if found := _POSITION.fullmatch(name):
        return "xyz".index(found[1])
    if found := _PARAVIEW_POSITION.fullmatch(name):
        return int(found[1])
    return _GEOGRAPHIC.get(name)


def is_angle(name: str) -> bool:
    """Whether a column of this name gives longitudes or latitudes."""
    return bool(_ANGLE.fullmatch(name))


def index_axis(name: str) -> int | None:
    """The axis, from 0 for x, along which a column of this name counts cells."""
    return _INDICES.get(name)


def is_coordinate(name: str) -> bool:
    """Return whether a column's name is that of a position, or of a cell's index."""
    return position_axis(name) is not None or index_axis(name) is not None


def is_row_number(name: str) -> bool:
    """Whether a column of this name numbers the rows. pandas leaves its index's heading empty."""
    return bool(_ROW_NUMBER.fullmatch(name))


def is_bookkeeping(name: str) -> bool:
    """Whether this is a column that ParaView adds to the data."""
    return bool(_BOOKKEEPING.fullmatch(name))


def is_time(name: str) -> bool:
    """Return whether a column's name is that of a time or a step."""
    return name in ("t", "time", "timestep", "step")


def is_clock(name: str) -> bool:
    """Whether this column of a time series holds its times."""
    return bool(_CLOCK.fullmatch(name))
