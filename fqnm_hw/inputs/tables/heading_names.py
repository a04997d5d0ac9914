"""What a column's heading says about it."""

import re
from collections.abc import Callable, Collection, Sequence

_LENGTH = r"[kcdmunµμ]?m|ft|feet|(?:kilo|centi|milli)?met(?:er|re)s?"
_MEASURE = rf"{_LENGTH}|[khmg]?pa|kg[_/]m3|[mf]t?[23]?[_/]s|l[_/]s|(?:mm|in)(?:/|_per_|_)hr?|cfs"
_DURATION = r"m?s|m|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?"
_PLACE = r"c|cc|p|mid|pos(?:ition)?|coord(?:inate)?s?|cent(?:er|re|roid)s?|cells?|grid|points?|axis"
_POSITION = re.compile(rf"(?:(?:{_PLACE})_?)*([xyz])(?:_?(?:{_PLACE}|i|j|k))*(?:_(?:in|deg|rad))?")
_PARAVIEW = re.compile(r"(?:points?|coordinates|cell_?cent(?:er|re)s?)_([012])")
_ANGLE = re.compile(r"(?:(lon|long|longitude)|lat|latitude)(?:_(?:dd|deg\w*))?|[xy]_deg")
_COMPASS = {"easting": 0, "east": 0, "northing": 1, "north": 1, "distance": 0, "chainage": 0}
_INDICES = {
    name: axis
    for axis, names in enumerate(("i ix col column", "j iy jy row", "k iz kz layer"))
    for name in (*names.split(), f"structured_coordinates_{axis}")
}
_CLOCK = re.compile(
    r"(?:(?:elapsed|sim|simulation)_?)?(?:t|times?|elapsed|timestep|date(?:_?time)?|timestamp|"
    rf"seconds|secs?|minutes?|mins|hours?|hrs?|days?)(?:_(?:in_)?(?:{_DURATION}))?"
)
_OTHER_NAMES = {"u": "u0", "bed": "elevation elev z", "pressure": "p pres press"}
_OTHER_NAMES["rho"] = "density dens \N{GREEK SMALL LETTER RHO}"
# ParaView and OpenFOAM number a vector's parts, as in Velocity:0 and U:0.
_OTHER_NAMES |= {
    f"velocity_{x}": f"velocity_{n} {x}_velocity velocity{x} vel_{x} vel{x} {letter} "
    f"{letter}_velocity u{x} u_{x} v{x} v_{x} u_{n}"
    for n, (x, letter) in enumerate(zip("xyz", "uvw", strict=True))
}
_OTHER_NAMES["velocity"] = f"vel velocity_x {_OTHER_NAMES['velocity_x']} v"


def spelling(heading: str) -> str:
    """A heading in its own letter case, without a unit in brackets: ``U:0 [m/s]`` is ``U_0``."""
    return "_".join(re.findall(r"[^\W_]+", re.split(r"[(\[{/,]", heading)[0]))


def plain_name(heading: str) -> str:
    """A heading in lower case and without any unit: ``Depth_m`` is ``depth``."""
    # A single letter before a space is the whole name, as in "u at the start".
    if found := re.match(r"(?i)([xyzu]|u0)\s(?!vel)", heading):
        return found[1].lower()
    # Punctuation alone must not pass for the empty heading of a row number.
    return re.sub(rf"_(in_)?({_MEASURE})$", "", spelling(heading).lower()) or heading


def unit_of(heading: str, *, is_time: bool = False) -> str:
    """Return what a heading has in brackets, or else a usual unit at its end, as in ``z_ft``."""
    if found := re.search(r"[(\[](.*[^-\s].*)[)\]]", heading):
        return found[1].strip()
    ending = rf"(?:^|[\s_/,])({_DURATION})$" if is_time else rf"\w[\s_/,]+({_MEASURE})$"
    return re.sub("_(per_)?", "/", found[1]) if (found := re.search(ending, heading, re.I)) else ""


def position_axis(name: str | None) -> int | None:
    """The axis, from 0 for x, along which a column of this plain name gives positions."""
    if found := _POSITION.fullmatch(name or ""):
        return "xyz".index(found[1])
    if found := _PARAVIEW.fullmatch(name or ""):
        return int(found[1])
    return (
        int(not found[1]) if (found := _ANGLE.fullmatch(name or "")) else _COMPASS.get(name or "")
    )


def is_angle(name: str | None) -> bool:
    return bool(_ANGLE.fullmatch(name or ""))


def index_axis(name: str | None) -> int | None:
    """The axis, from 0 for x, along which a column of this name counts cells."""
    return _INDICES.get(name or "")


def is_row_number(name: str | None) -> bool:
    """pandas leaves the heading of its index empty."""
    return name is not None and bool(
        re.fullmatch(r"|unnamed_\d+|index|idx|(point_|cell_)?id", name)
    )


def is_bookkeeping(name: str | None) -> bool:
    """Whether this is a column that ParaView adds to the data."""
    added = r"vtk\w+|arc_length|cell_type|block_name|process_id|\w+_magnitude"
    return bool(re.fullmatch(added, name or ""))


def is_clock(heading: str) -> bool:
    """A capital T is a temperature, unless it has a unit of time."""
    if spelling(heading) == "T":
        return bool(re.fullmatch(_DURATION, unit_of(heading, is_time=True), re.I))
    return bool(_CLOCK.fullmatch(spelling(heading).lower()))


def matching(
    quantity: str, labels: Sequence[str], peers: Collection[str] = (), *, exact: bool = False
) -> list[int]:
    """Return the index of each heading that names a quantity as closely as any does.

    One that is the very name of one of its ``peers`` is left to that. Unless the name must be
    ``exact``, another usual name will do.
    """
    own, taken = spelling(quantity), set(map(spelling, peers)) - {spelling(quantity)}
    free = {n: label for n, label in enumerate(labels) if label and spelling(label) not in taken}
    ways: list[tuple[Callable[[str], str], str]] = [(str, quantity.strip()), (spelling, own)]
    for name in (own.lower(), *("" if exact else _OTHER_NAMES.get(own.lower(), "")).split()):
        ways += [(lambda label: spelling(label).lower(), name), (plain_name, name)]
    found = ([n for n in free if form(free[n]) == name] for form, name in ways)
    return next(filter(None, found), [])
