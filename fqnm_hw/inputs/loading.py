"""Find a spec by its path or its preset's name, parse it, and fill in what its files give."""

import difflib
import os
import re
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

from fqnm_hw.golden.errors import InputError
from fqnm_hw.rtl_gen.verilog.keywords import KEYWORDS

from ..spec.schema import Spec
from ..spec.value_types import plain_choice, plain_key
from .earlier import keys_also_in_file
from .fields import grid_of_files
from .held_files import HeldFiles, files_of
from .text import decode, read_bytes

SpecLike = Spec | str | os.PathLike[str]

_PRESETS = resources.files("fqnm_hw.spec.presets")


def presets() -> list[str]:
    """Return the names of the specs that come with the package, in alphabetical order."""
    names = (entry.name for entry in _PRESETS.iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def preset_text(name: str) -> str:
    """Return a preset's TOML, or raise ``InputError`` with the nearest name if it is unknown."""
    if plain_choice(name) not in presets():
        close = difflib.get_close_matches(name, presets(), n=1)
        raise InputError(
            "spec",
            f"{name!r} is neither a file nor a preset",
            f"Check the path, or use the preset {', '.join(close or presets())}",
        )
    return (_PRESETS / f"{plain_choice(name)}.toml").read_text(encoding="utf-8")


def preset_summary(name: str) -> str:
    """Return what a preset shows, which is the first sentence of the comment at its top."""
    return re.split(r"(?<=\.) (?=[A-Z])", preset_text(name).splitlines()[0].lstrip("# "))[0]


def load_preset(name: str) -> Spec:
    """Return a preset, even if a file has its name."""
    tables = tomllib.loads(preset_text(name))
    return load(_beside(Path(str(_PRESETS)), tables)._with(place=f"preset: {plain_choice(name)}"))


def load(spec: SpecLike) -> Spec:
    """Return the ``Spec`` in a TOML file, or the preset of that name if there is no such file.

    The data files that a spec names are relative to its own folder, and its ``name`` defaults to
    the stem of its file. A ``Spec`` may be given too. Either way, the one that is returned has the
    grid that its files give. An unusable spec raises ``InputError``.
    """
    if isinstance(spec, Spec):
        return _with_its_files(spec) if spec._files() else spec
    path = Path(spec)
    if not os.path.exists(path) or os.path.isdir(path):  # noqa: PTH110, PTH112 (never raise)
        return load_preset(str(spec))
    try:
        tables = tomllib.loads(decode(read_bytes(path, "spec")))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        fix = "Correct that line; text and formulas go in straight double quotes"
        raise InputError(str(path), f"not valid TOML: {error}", fix) from None

    if "name" not in map(plain_key, tables):
        tables["name"] = _module_name(path.stem)
    return load(_beside(path.parent, tables)._with(place=path.resolve()))


def _beside(folder: Path, tables: dict[str, Any]) -> Spec:
    """Return the spec of parsed TOML tables, whose data files are relative to ``folder``."""
    return Spec(**tables)._with_files(folder.absolute().joinpath)


def _with_its_files(spec: Spec) -> Spec:
    """Return a copy for one run. What an earlier call has read is kept, unless it has changed."""
    current = HeldFiles({path: file for path, file in files_of(spec).items() if file.is_current})
    spec = spec._with(files=current)
    spec = spec._with(file_grid=grid_of_files(spec._with(file_grid=None)))
    if not (yielding := spec._provenance.yielding):
        return spec
    given = yielding.intersection(keys_also_in_file(spec))
    return spec._with(yielding=frozenset()).replace(initial=dict.fromkeys(given))


def _module_name(stem: str) -> str:
    name = re.sub(r"[^A-Za-z0-9]+", "_", stem)[:48].strip("_")
    return name if name[:1].isalpha() and name not in KEYWORDS else f"core_{name}".strip("_")
