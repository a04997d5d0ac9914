import pytest

from fqnm_hw.hardware.designs import design_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.sim.scenarios import Scenario
from fqnm_hw.sim.stimulus import Stimulus

from ..helpers import gas_spec, narrow, spec_of
from ..problems import gas

pytestmark = narrow

# Only a monotone rule can step every pair of levels without leaving its range.
_ENGQUIST_OSHER = "(max(uL, 0)**2 + min(uR, 0)**2) / 2"


def stimulus_of(spec):
    problem = prepare(spec)
    return Stimulus(design_of(problem), problem.q0, seed=0)


@pytest.mark.parametrize(
    "spec",
    [
        spec_of(),
        spec_of(law={"numerical_flux": _ENGQUIST_OSHER}, quantisation={"bits": 5}),
        spec_of(law={"flux": "sin(5*u)", "rule": "lax-friedrichs"}, quantisation={"bits": 18}),
        gas_spec(quantisation={"bits": 15}),
        gas_spec(law={"rule": "hlle"}, grid={"boundary": "wall"}, quantisation={"bits": 20}),
        gas(48, 8, 7e6, 8, 100, length=5000, boundary=["fixed", "wall"], gamma=1.31),
    ],
    ids=["plain", "pairs", "compact", "roe", "hlle", "a fixed side"],
)
def test_the_probes_read_every_rom_word_and_the_specs_own_data_does_not(spec):
    stimulus = stimulus_of(spec)
    assert stimulus.rom_coverage([next(stimulus.directed())]) == 1
    assert stimulus.rom_coverage([stimulus.problem(1)]) < 0.5


def test_coverage_counts_the_levels_of_frames_that_are_compared():
    stimulus = stimulus_of(spec_of(quantisation={"delta": 0.25, "range": [-0.5, 1.75]}))
    compared, faulty = (
        Scenario("", [[0, 1, 1, 5]], [1]),
        Scenario("", [[2, 3]], [1], error_expected=True),
    )
    assert stimulus.rom_coverage([compared, faulty]) == 3 / 10
