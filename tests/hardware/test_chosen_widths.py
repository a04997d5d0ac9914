"""The hardware is built from what the pilot chose."""

import pytest

import fqnm_hw as fq

from .. import problems

# A long run is simulated soonest in a wide core, and a costly rule in a single stage.
CORES = {"SETTLING_SMALL": {}, "SPIKE": {"lanes": 10, "stages": 4}, "WEAK_PULSE": {"stages": 1}}


@pytest.mark.slow
@pytest.mark.parametrize("name", CORES)
def test_a_problem_that_needs_its_own_range_or_width_passes_verify(name):
    spec = getattr(problems, name).replace(law={"order": 1}, hardware=CORES[name])
    found = fq.verify(spec)
    assert found.passed
    assert (found.q == fq.run(spec).q).all()
