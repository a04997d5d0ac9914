"""A file's values as a spec of any law would get them."""

import fqnm_hw as fq
from fqnm_hw.inputs.data_source import DataSource
from fqnm_hw.inputs.held_files import files_of
from fqnm_hw.inputs.on_grid import sampled
from fqnm_hw.inputs.series import read_series as series_in
from fqnm_hw.spec.value_types import file_entry


def read_values(path, shape, extents=None, advise=print, *, field="initial.file", **keys):
    """Read a field of a scalar law. With no ``extents``, the spec states no domain."""
    entry = file_entry({"file": path} | {k: v for k, v in keys.items() if v is not None})
    table, _, name = field.partition(".")
    tables = {"initial": {"file": path} if name == "file" and len(entry) == 1 else {"u": entry}}
    if table == "coefficients":
        tables = {"initial": {"u": 0}, "coefficients": {name: entry}}
    grid = {"cells": shape[::-1], "boundary": "outflow"} | ({"domain": extents} if extents else {})
    law = {"flux": ["u"] * len(shape)}
    spec = fq.load(fq.Spec(law=law, grid=grid, time={"end": 1}, **tables))
    return sampled(entry, field, spec, advise)


def read_series(path, advise=print, *, end=3, quantity="surface", law=None, **keys):
    """Read the times and the values at the left side, by default of water in metres."""
    entry = {"file": path} | {key: value for key, value in keys.items() if value is not None}
    sides = {"left": entry if law and "flux" in law else {quantity: entry}, "right": "outflow"}
    spec = fq.Spec(
        law=law or {"system": "shallow-water"},
        grid={"cells": 4, "boundary": sides},
        initial={"u" if law and "flux" in law else "depth": 1},
        time={"end": end},
    )
    side = spec.grid.sides[0][0]
    keys, field = side.get(quantity, side), "grid.boundary.left"
    return series_in(DataSource(spec, files_of(spec), keys, field, quantity, advise))[:2]
