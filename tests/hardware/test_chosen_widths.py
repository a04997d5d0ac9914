"""The hardware is built from what the pilot chose."""

import pytest

import fqnm_hw as fq

from .. import problems


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SETTLING_SMALL", "SPIKE", "WEAK_PULSE"])
def test_a_problem_that_needs_its_own_range_or_width_passes_verify(name):
    spec = getattr(problems, name).replace(law={"order": 1})
    found = fq.verify(spec)
    assert found.passed
    assert (found.q == fq.run(spec).q).all()
