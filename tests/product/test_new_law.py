"""A system that the product has never heard of is one short file, and then works everywhere."""

from pathlib import Path

import numpy as np
import pytest

import fqnm_hw as fq

from ..helpers import needs_icarus
from ..systems import isothermal
from ..systems.specs import isothermal_spec

SPEC = isothermal_spec(16, ["wall", {"rho": 1.2, "velocity": -30}], hardware={"stages": 2})


def test_it_is_one_file_of_under_80_lines():
    assert len(Path(isothermal.__file__).read_text().splitlines()) < 80


def test_it_runs_in_numpy_and_compiled_and_is_close_to_float():
    model = fq.Model(SPEC)
    oracle, compiled = (model.run(engine=engine) for engine in ("numpy", "compiled"))
    assert compiled.engine == "compiled"
    assert (compiled.q == oracle.q).all()
    assert (np.abs(oracle.u - model.baseline()).max(axis=1) < 0.01 * np.ptp(oracle.u, axis=1)).all()


@needs_icarus
@pytest.mark.slow
def test_it_passes_verify(tmp_path):
    found = fq.verify(SPEC, tmp_path, sim="icarus")
    assert found.failures == []
    assert (found.q == fq.run(SPEC).q).all()
    assert (tmp_path / "verify.png").exists()
