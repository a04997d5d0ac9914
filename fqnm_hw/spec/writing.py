"""A spec as TOML."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from fqnm_hw.golden.errors import InputError

from .schema import FORMAT_VERSION, Spec


def as_toml(spec: Spec, folder: Path, comment: str) -> str:
    """Return the keys that were set as TOML, with data files named relative to ``folder``."""

    def plain(value: Any, field: str) -> Any:
        if isinstance(value, dict):
            return {key: plain(item, f"{field}.{key}".lstrip(".")) for key, item in value.items()}
        if isinstance(value, tuple | list | np.ndarray):
            return [plain(item, field) for item in value]
        if isinstance(value, Path):
            return os.path.relpath(value.resolve(), folder.resolve())
        if callable(value):
            fix = "Write it as a formula, or leave out the folder and keep the returned spec"
            raise InputError(field, "a callable cannot be saved in a TOML file", fix)
        return value.item() if isinstance(value, np.generic) else value

    written = spec._as_written(Path)
    tables = {"version": FORMAT_VERSION, "name": spec.name, **plain(written, "")}
    return f"# {comment}\n{tomlkit.dumps(tables)}"
