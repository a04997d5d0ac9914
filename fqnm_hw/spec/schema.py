"""The tables and keys of a spec, with their types and defaults. See docs/spec.md."""

import dataclasses
import difflib
import math
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    StrictStr,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from fqnm_hw.display import Rows, displayed
from fqnm_hw.golden.boundary import AXES
from fqnm_hw.golden.errors import InputError
from fqnm_hw.golden.formula import Formula
from fqnm_hw.golden.lattice import MAX_BITS
from fqnm_hw.golden.limiters import LIMITERS
from fqnm_hw.rtl_gen.verilog.keywords import KEYWORDS

from .boundaries import plain_kind, sides_by_axis
from .consistency import EDITION, check_law, law_defaults
from .explanations import explained, missing_key
from .flood_keys import Inflows, Levees, Losses, Outlets, Sections, Series
from .number_formulas import with_numbers
from .own_names import Names, NamesByAxis, by_name
from .parameter_table import Parameters
from .provenance import Provenance
from .systems import SCALAR_RULES, SYSTEMS, keys_of, primitive_names, rule_names
from .value_types import (
    Choice,
    Count,
    Finite,
    FormulaSource,
    Gauges,
    Intervals,
    NotNegative,
    Positive,
    Profile,
    Profiles,
    RuleName,
    UserTable,
    Whole,
    is_file_entry,
    is_list,
    one_of,
    one_or_more,
    plain_key,
    with_files,
)

FORMAT_VERSION = 1
MAX_CELLS = 100_000_000
MAX_STEPS = 100_000_000
MAX_LANES = 64
MAX_STAGES = 1024
MAX_TILE = 2**20

# Keys that say the same thing in two ways, so that setting one replaces the other.
_ALTERNATIVES = {
    "law": ("rule", "numerical_flux"),
    "initial": ("u", "file"),
    "time": ("cfl", "steps"),
    "quantisation": ("bits", "delta"),
}
_WITH_FILES = "grid", "initial", "inflows", "outlets", "levees", "output"
_LAW_FILES = "rain", "rain_scale", "infiltration"


def _key_of(section: type) -> str:
    return section.__name__.removesuffix("Table").lower()


class Section(BaseModel):
    """A frozen table of a spec. It refuses unknown keys, and suggests the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any, info: ValidationInfo) -> Any:
        if not isinstance(table, Mapping):
            return table
        known: dict[Any, Any] = {}
        # The user's own variables are keys of `[initial]`, and they keep their letter case.
        own = (info.context or ()) if cls is Initial else ()
        for written, value in table.items():
            key = written if written in own else plain_key(written)
            if own and key not in (*own, "file") and value is not None:
                fix = f"The keys here are {', '.join(map(str, own))}, or file"
                raise InputError(str(written), "it is not one of law.variables", fix)
            if key not in (*cls.model_fields, *cls._further_keys(), *own):
                raise InputError(str(written), "unknown key", _suggestion(str(key), cls))
            if key in known:
                raise InputError(str(written), "the key is given twice", "Keep one")
            known[key] = value
        first, second = _ALTERNATIVES.get(_key_of(cls), (None, None))
        if not own and known.get(first) is not None and known.get(second) is not None:
            raise InputError(str(second), f"both {first} and {second} are set", "Keep one")
        return known

    @classmethod
    def _further_keys(cls) -> list[str]:
        return []

    def _with_defaults(self, defaults: Mapping[str, Any]) -> Self:
        """Return a copy with these values at the keys that were not set. They stay unset."""
        copy, given = self.model_copy(), self._given()
        vars(copy).update({key: value for key, value in defaults.items() if key not in given})
        return copy

    def _given(self) -> dict[str, Any]:
        """Return the keys that were set."""
        return {k: v for k, v in self if k in self.model_fields_set and v is not None}


_FormulaByAxis = Annotated[Any, one_or_more(FormulaSource)]


class LawTable(Section):
    """The table ``[law]``: the equation, and the numerical flux and order that solve it."""

    flux: by_name(_FormulaByAxis, or_else=_FormulaByAxis) | None = None  # type: ignore[valid-type]
    system: Annotated[str, one_of(SYSTEMS.keys), Choice] | None = None
    gamma: Annotated[Positive, Field(gt=1, le=10)] = 1.4
    rule: Annotated[str, one_of(rule_names), RuleName] = SCALAR_RULES[0]
    numerical_flux: _FormulaByAxis | None = None
    alpha: Annotated[Any, one_or_more(Positive | None)] = None
    viscosity: NotNegative = 0.0
    order: Count = 2
    limiter: Annotated[str, one_of(LIMITERS.keys), Choice] = "mc"
    splitting: Annotated[Literal["strang", "lie"], Choice] = "strang"
    edition: Annotated[Count, Field(le=EDITION)] = EDITION
    source: by_name(FormulaSource, or_else=FormulaSource) | None = None  # type: ignore[valid-type]
    gravity: Annotated[Any, one_or_more(Finite)] | None = None
    manning: FormulaSource | None = None
    rain: Series | None = None
    rain_scale: Profile | None = None
    infiltration: Losses | None = None
    variables: Names | None = None
    define: by_name(FormulaSource) | None = None  # type: ignore[valid-type]
    speeds: Annotated[Any, one_or_more(_FormulaByAxis)] | None = None
    positive: Names | None = None
    reflect: NamesByAxis | None = None

    @field_validator("order")
    @classmethod
    def _first_or_second(cls, order: int) -> int:
        if order > 2:
            raise InputError("", f"there is no scheme of order {order}", "Use 1 or 2")
        return order


class Grid(Section):
    """The table ``[grid]``: the number of cells, the domain and the boundary conditions."""

    cells: Annotated[Any, one_or_more(Annotated[Count, Field(le=MAX_CELLS)])] = None
    """It is left out only where the bed's file gives it, and ``load`` then fills it in."""
    domain: Intervals = (0.0, 1.0)
    boundary: Annotated[Any, BeforeValidator(plain_kind)] = "periodic"

    @property
    def counts(self) -> tuple[int, ...]:
        """The number of cells along each axis, x first."""
        if self.cells is None:
            raise _not_loaded("cells")
        return self.cells if isinstance(self.cells, tuple) else (self.cells,)

    @property
    def extents(self) -> tuple[tuple[float, float], ...]:
        """The two ends of the domain along each axis, x first."""
        if self.domain is None:
            raise _not_loaded("domain")
        one = not isinstance(self.domain[0], tuple)
        return (self.domain,) * len(self.counts) if one else self.domain

    @property
    def sides(self) -> tuple[tuple[Any, Any], ...]:
        """The boundary conditions at the low and the high end of each axis, x first."""
        return sides_by_axis(self.boundary, len(self.counts))

    def _cell_of(self, point: tuple[float, ...], field: str) -> tuple[int, ...]:
        """Return the index, ``[z][y][x]``, of the cell that holds a point whose x comes first."""
        if len(point) != (axes := len(self.counts)):
            fix = f"Give [{', '.join(AXES[:axes])}]"
            raise InputError(field, f"{list(point)} is not a point of a {axes}-D grid", fix)
        cells = []
        for axis, x, (low, high), n in zip(AXES, point, self.extents, self.counts, strict=False):
            if not low <= x <= high:
                problem = f"{axis} = {x:.10g} is outside the domain, [{low:.10g}, {high:.10g}]"
                raise InputError(field, problem, "Move it, or change grid.domain")
            # A point on a face belongs to the cell above it, whatever the rounding of its place.
            cells.append(int(min((x - low) / (high - low) * n + 1e-9, n - 1)))
        return tuple(cells[::-1])

    @model_validator(mode="after")
    def _sound(self) -> Self:
        if self.cells is not None:
            self._check_axes()
        return self

    def _check_filled(self) -> None:
        """Check the cells and the domain once the bed's file has given them."""
        if math.prod(self.counts) > MAX_CELLS:
            size = " x ".join(map(str, self.counts))
            problem = f"the bed's file gives {size} cells, over the limit of {MAX_CELLS:,}"
            raise InputError("grid.cells", problem, "Set fewer, or a smaller grid.domain")
        try:
            self._check_axes()
        except InputError as error:
            raise InputError(f"grid.{error.field}", error.problem, error.fix) from None

    def _check_axes(self) -> None:
        axes = len(self.counts)
        if axes > 3:
            raise InputError("cells", f"{axes} axes are too many", "Give 1, 2 or 3")
        if math.prod(self.counts) > MAX_CELLS:
            problem = f"{math.prod(self.counts):,} cells are over the limit of {MAX_CELLS:,}"
            raise InputError("cells", problem, "Use fewer")
        if len(self.extents) != len(self.sides):
            problem = f"{len(self.extents)} intervals do not suit a {axes}-D grid"
            raise InputError("domain", problem, "Give one for each axis")


def _not_loaded(key: str) -> InputError:
    problem = "it is to come from the bed's file, which has not been read"
    return InputError(f"grid.{key}", problem, "Use fqnm_hw.load(spec), which reads it")


class Initial(Section):
    """The table ``[initial]``: the data at t = 0. A system's own variables are further keys."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Profile] = Field(init=False)

    u: Profile | None = None
    file: Path | None = None
    rho: Profile | None = None
    velocity: Profiles = "0"
    pressure: Profile | None = None

    @classmethod
    def _further_keys(cls) -> list[str]:
        return primitive_names()


class Time(Section):
    """The table ``[time]``: the end time, and either a CFL number or a number of steps."""

    end: Positive
    cfl: Positive | None = None
    steps: Annotated[Count, Field(le=MAX_STEPS)] | None = None

    @field_validator("cfl")
    @classmethod
    def _stable(cls, cfl: float | None) -> float | None:
        if cfl is not None and cfl > 1:
            raise InputError(
                "", f"a CFL number of {cfl:g} is above 1, which is unstable", "Use 1 or less"
            )
        return cfl


class Quantisation(Section):
    """The table ``[quantisation]``: the range, the width or the quantum, and the rounding."""

    bits: Annotated[Any, one_or_more(Annotated[Count, Field(le=MAX_BITS)] | None)] = None
    delta: Annotated[Any, one_or_more(Positive | None)] = None
    range: Intervals | None = None
    rounding: Annotated[Literal["monotone", "paper", "floor"], Choice] = "monotone"


class Hardware(Section):
    """The table ``[hardware]``: the shape of the core, and the FPGA resources that it uses."""

    lanes: Annotated[Count, Field(le=MAX_LANES)] | None = None
    stages: Annotated[Count, Field(le=MAX_STAGES)] = 4
    tables: Annotated[Literal["auto", "rom", "compact"], Choice] = "auto"
    dsp_lanes: Annotated[Whole, Field(le=MAX_LANES)] | None = None
    multipliers: Whole | None = None
    distributed_ram: bool = False
    pad_tdata: bool = False
    watches: bool = False
    memory: Annotated[Literal["on-chip", "external"], Choice] = "on-chip"
    tile: Annotated[Any, one_or_more(Annotated[Count, Field(le=MAX_TILE)])] | None = None

    @field_validator("distributed_ram", "pad_tdata", "watches", mode="before")
    @classmethod
    def _yes_or_no(cls, value: object) -> object:
        # A number here is most likely a width, and 1 must not pass for true.
        if not isinstance(value, bool):
            raise InputError("", f"{value!r:.60} is not allowed", "Write true or false, unquoted")
        return value

    @model_validator(mode="after")
    def _suits_the_memory(self) -> Self:
        if self.memory != "external" and self.tile is not None:
            raise InputError("tile", "it is only for external memory", 'Add memory = "external"')
        if (
            self.memory == "external"
            and "pad_tdata" in self.model_fields_set
            and not self.pad_tdata
        ):
            raise InputError("pad_tdata", "a word in external memory is always padded", "Remove it")
        return self


class OutputTable(Section):
    """The table ``[output]``: what a run records beside its last state."""

    gauges: Gauges = Field(default_factory=UserTable)
    sections: Sections = Field(default_factory=UserTable)
    maps: Names | None = None
    arrival_threshold: Positive | None = None


def _keys_set(spec: "Spec") -> Rows:
    rows: Rows = {"name": spec.name}
    for name, table in spec._as_written().items():
        if isinstance(table, Mapping):
            rows |= {f"{name}.{key}": value for key, value in table.items()}
        elif name != "version":
            rows[name] = table
    return rows


@displayed(_keys_set)
class Spec(Section):
    """The description of one problem, and of the core that solves it. It is immutable.

    Each keyword is a top-level key or a table of the TOML file, and docs/spec.md lists their keys.
    ``law``, ``grid``, ``initial`` and ``time`` state the problem. ``quantisation`` and ``hardware``
    may be left out. An unusable key raises ``InputError``, which names it.

    ``law.flux`` and ``initial.u`` may also be callables, and ``initial.u`` an array. Any number may
    be written as a formula of ``parameters``, and reads back as its value.

    A spec reads no file. If its grid is that of the bed's file, ``load(spec)`` fills it in.
    """

    version: Count = FORMAT_VERSION
    name: str = "fqnm_core"
    title: StrictStr | None = None
    parameters: Annotated[Parameters, PlainValidator(Parameters.of), PlainSerializer(dict)] = Field(
        default_factory=Parameters
    )
    coefficients: by_name(Profile) = Field(default_factory=UserTable)  # type: ignore[valid-type]
    law: LawTable
    grid: Grid = Field(default_factory=Grid)
    inflows: Inflows = Field(default_factory=UserTable)
    outlets: Outlets = Field(default_factory=UserTable)
    levees: Levees = Field(default_factory=UserTable)
    initial: Initial = Field(default_factory=Initial)
    time: Time
    quantisation: Quantisation = Quantisation()
    hardware: Hardware = Hardware()
    output: OutputTable = Field(default_factory=OutputTable)

    # The numbers that were written as formulas, by table and key. A copy evaluates them anew.
    _number_formulas: dict[tuple[str, str], Any] = PrivateAttr(default_factory=dict)
    _provenance: Provenance = PrivateAttr(default_factory=Provenance)

    def __init__(self, /, **tables: Any) -> None:
        _check_version(tables.get("version"))
        evaluated, formulas = with_numbers(tables)
        try:
            validator, variables = self.__pydantic_validator__, _variables_in(tables)
            validator.validate_python(evaluated, self_instance=self, context=variables)
        except ValidationError as error:
            raise explained(error, formulas) from None
        self._number_formulas = formulas
        self._complete()

    def __str__(self) -> str:
        return repr(self)

    def replace(self, **tables: Any) -> "Spec":
        """Return a copy with some keys changed, as in ``spec.replace(grid={"cells": 512})``.

        ``None`` restores a key's default. Setting one of two alternatives drops the other, as
        ``time.steps`` drops ``time.cfl``. Changing one of the ``parameters`` changes everything
        that is written in terms of it. A new ``initial.file`` replaces each key of ``[initial]``
        that it has values for, and a result replaces them all, once the spec is loaded or run.
        """
        merged = self._as_written()
        alternatives = {name: [pair] for name, pair in _ALTERNATIVES.items()}
        # A user's own variables may have any of these names.
        alternatives["initial"] = (
            [] if self.law.variables else [_ALTERNATIVES["initial"], ("surface", "depth")]
        )
        for name, changes in tables.items():
            if isinstance(changes, Mapping):
                given = {key for key, value in changes.items() if value is not None}
                pairs = alternatives.get(name, [])
                replaced = {key for pair in pairs if given.intersection(pair) for key in pair}
                kept = {k: v for k, v in merged.get(name, {}).items() if k not in replaced}
                changes = {k: v for k, v in {**kept, **changes}.items() if v is not None}
            merged[name] = changes
        spec, known = Spec(**merged), self._provenance
        initial, yielding = tables.get("initial", {}), frozenset[str]()
        if isinstance(initial, Mapping) and spec.initial.file:
            older = spec.initial._given() if initial.get("file") else known.yielding
            yielding = frozenset(older).difference(initial)
        file_grid = known.file_grid if spec._file_entries == self._file_entries else None
        return spec._with(
            place=known.place,
            files=known.files,
            file_grid=file_grid,
            yielding=yielding,
            has_earlier_physics=known.has_earlier_physics,
        )

    def _with(self, **found: Any) -> Self:
        """Return a copy with some of its provenance changed."""
        spec = self.model_copy()
        spec._provenance = dataclasses.replace(self._provenance, **found)
        new, old = spec._provenance, self._provenance
        if (new.file_grid, new.has_gaps) != (old.file_grid, old.has_gaps):
            spec._complete()
        return spec

    def _on_grid(self, **grid: Any) -> Self:
        """Return a copy for sampling data on other cells, which its other keys need not suit."""
        return self.model_copy(update={"grid": Grid()._with_defaults(grid)})

    def _with_law_defaults(self, **defaults: Any) -> Self:
        """Return a copy with defaults for ``[law]`` that depend on the shape of its flux."""
        return self.model_copy(update={"law": self.law._with_defaults(defaults)})

    @property
    def _passes(self) -> int:
        """The passes that a step makes over the axes. A tabulated law's axes commute."""
        takes_turns = self.law.order > 1 and len(self.grid.counts) > 1 and keys_of(self)
        return 2 if takes_turns and self.law.splitting == "strang" else 1

    @property
    def _has_units(self) -> bool:
        """Whether its variables are known quantities, such as a depth or a pressure."""
        return self.law.system is not None

    @property
    def _is_on_terrain(self) -> bool:
        return bool(self.law.system and SYSTEMS[self.law.system].is_on_terrain)

    @property
    def _metre(self) -> float | None:
        """Its unit of length in metres, if its gravity is the Earth's in metres or in feet."""
        gravity = self._is_on_terrain and (self.law.gravity or 9.81)
        return next(
            (x for x in (1.0, 0.3048) if np.ndim(gravity) == 0 and 9.7 <= gravity * x <= 10), None
        )

    @property
    def _data_names(self) -> set[str]:
        """The names of its variables and its coefficients."""
        return {*self.coefficients, *(self.law.variables or ())}

    @property
    def _file_entries(self) -> list[tuple[str, str, Any]]:
        """The field, the quantity and the keys of each file that has values in space, bed first."""
        found = [(f"coefficients.{k}", k, v) for k, v in self.coefficients.items()]
        found += [(f"initial.{k}", k, v) for k, v in self.initial._given().items()]
        if self.initial.file:
            names = SYSTEMS[self.law.system].primitives if self.law.system else self.law.variables
            found += [("initial.file", name, {"file": self.initial.file}) for name in names or "u"]
        return sorted((x for x in found if is_file_entry(x[2])), key=lambda x: x[1] != "bed")

    @property
    def _awaits_its_grid(self) -> bool:
        """Whether a terrain's file must give its cells or its domain, before it can be checked."""
        has_a_file = self._is_on_terrain and any(map(is_file_entry, self.coefficients.values()))
        return has_a_file and not {"cells", "domain"} <= self.grid._given().keys()

    @property
    def _stated_grid(self) -> Grid | None:
        """Its grid as it is without its files, or None if they give the cells."""
        return Grid(**given) if "cells" in (given := self.grid._given()) else None

    @property
    def _owner(self) -> Path | str:
        """What tells its outputs from another spec's, however its keys are edited."""
        return self._provenance.place or f"python: {self.name}"

    def _formula(self, source: Any, variables: tuple[str, ...], field: str) -> Formula:
        """The formula that this spec holds at ``field``, as a function of ``variables``."""
        return Formula(source, variables, field, self.parameters)

    def _with_files(self, moved: Callable[[Path], Path]) -> "Spec":
        """A copy in which the path of each data file is ``moved``."""
        return Spec(**self._as_written(moved))

    def _files(self) -> list[Path]:
        """The data files that it reads."""
        found: list[Path] = []
        self._as_written(lambda path: found.append(path) or path)  # type: ignore[func-returns-value]
        return found

    def _as_written(self, moved: Callable[[Path], Path] | None = None) -> dict[str, Any]:
        """Return only the keys that were set, with each formula as text and not as its value."""
        tables = {k: v._given() if isinstance(v, Section) else v for k, v in self._given().items()}
        if "parameters" in tables:
            tables["parameters"] = dict(self.parameters.as_written)
        for (table, key), formula in self._number_formulas.items():
            tables[table] = {**tables[table], key: formula}
        if moved:
            tables |= {k: with_files(tables[k], moved) for k in _WITH_FILES if k in tables}
            # A coefficient or a shorthand may itself be called file.
            for table, keys in ("coefficients", self.coefficients), ("law", _LAW_FILES):
                for key in tables.get(table, {}).keys() & keys:
                    tables[table] = {**tables[table], key: with_files(tables[table][key], moved)}
        return tables

    @field_validator("name")
    @classmethod
    def _module_name(cls, name: str) -> str:
        if name in KEYWORDS:
            raise InputError("", f"{name!r} is a Verilog keyword", f'Use "{name}_core", say')
        if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,63}", name):
            raise InputError(
                "",
                f"{name!r:.80} cannot name a Verilog module",
                "Use up to 64 letters and digits, joined by single underscores, a letter first",
            )
        return name

    def _complete(self) -> None:
        """Fill in the defaults that depend on other tables, and check the tables together."""
        usual: dict[str, Any] = {}
        if self.law.system:
            usual["boundary"] = SYSTEMS[self.law.system].usual_boundary
        if (found := self._provenance.file_grid) or self._awaits_its_grid:
            known = {key: self.grid._given().get(key) for key in ("cells", "domain")}
            usual |= found.completed(**known) if found else known
        elif self.grid.cells is None:
            raise missing_key(["grid", "cells"] if "grid" in self.model_fields_set else ["grid"])
        elif "domain" not in self.grid._given():
            usual["domain"] = 0.0, 1.0
        vars(self)["grid"] = grid = self.grid._with_defaults(usual)
        vars(self)["law"] = self.law._with_defaults(law_defaults(self))
        # Most checks need the grid, and so wait until it is known.
        if grid.cells is not None and grid.domain is not None:
            grid._check_filled()
            check_law(self)
            self._check_lanes()

    def _check_lanes(self) -> None:
        cells, lanes = self.grid.counts[0], self.hardware.lanes
        if lanes and cells % lanes:
            fewer = max(n for n in range(1, lanes) if cells % n == 0)
            raise InputError(
                "hardware.lanes",
                f"{cells} cells along x do not divide into {lanes} lanes",
                f"Use lanes = {fewer}, or {cells + -cells % lanes} cells",
            )


def _variables_in(tables: Mapping[str, Any]) -> list[Any]:
    """Return ``law.variables`` as it was written, before anything is checked."""
    found: Any = tables
    for wanted in ("law", "variables"):
        entries = dict(found).items() if isinstance(found, Mapping | Section) else ()
        found = next((value for key, value in entries if plain_key(key) == wanted), ())
    return [name for name in (found if is_list(found) else [found]) if isinstance(name, str)]


def _check_version(version: object) -> None:
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError("version", f"format {version} is too new", "Upgrade fqnm-hw")


def _suggestion(key: str, section: type[Section]) -> str:
    if close := difflib.get_close_matches(key, section.model_fields, n=1):
        return f"Write {close[0]} instead, or remove it"
    for table in (LawTable, Grid, Initial, Time, Quantisation, Hardware, OutputTable):
        if key in table.model_fields:
            return f"Move it to [{_key_of(table)}]"
    if key in Spec.model_fields:
        return "Move it above the first table"
    return f"The keys here are {', '.join(section.model_fields)}"
