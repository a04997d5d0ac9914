"""The monotonicity lemma and the equivalence theorem, on cases."""

import numpy as np

from ..golden.maps.certificate import Certificate
from ..model import check, equivalence, run
from .claims import Claim, Experiment
from .problems import BURGERS, burgers_spec


def experiment() -> Experiment:
    """Test the paper's theorems on monotonicity and on equivalent rules."""
    return Experiment("Theorems", [_monotonicity(), _equivalence()], {})


def _monotonicity() -> Claim:
    spec = burgers_spec(32, 9, 0.1875, rule="lax-friedrichs", alpha=1.5).replace(time={"steps": 10})
    paper, joint = (
        check(spec.replace(quantisation={"delta": 1 / 256, "rounding": rounding}))
        for rounding in ("paper", "monotone")
    )
    assert isinstance(paper, Certificate) and isinstance(joint, Certificate)
    return Claim(
        "monotonicity",
        "Tables that are rounded one by one are monotone at any CFL number up to 1",
        "Burgers, Lax-Friedrichs, alpha 1.5, delta 1/256, CFL 0.9, u from -0.5 to 1.5",
        "no level breaks monotonicity",
        {
            "levels": paper.q_range[1] - paper.q_range[0] + 1,
            "levels that break it": paper.violations,
            "levels that break it when the tables are rounded together": joint.violations,
        },
        paper.monotone,
    )


def _equivalence() -> Claim:
    measurements, consistent = {}, []
    for other, end in (("engquist-osher", 0.05), ("engquist-osher", 0.3), ("lax-friedrichs", 0.3)):
        specs = [burgers_spec(128, 10, end, rule=rule) for rule in ("godunov", other)]
        parting = equivalence(*specs).parting
        differing = np.count_nonzero(run(specs[0]).q != run(specs[1]).q)
        case = f"{other} to t = {end}"
        measurements[f"{case}: step at which they part, or 0"] = parting.step if parting else 0
        measurements[f"{case}: cells that differ at the end"] = int(differing)
        if parting is None:
            consistent.append(differing == 0)
    return Claim(
        "equivalence",
        "Two rules that agree on the states that a run visits give the same run",
        f"{BURGERS}, 128 cells, 10 bits; Godunov's rule against another",
        "some pair never parts, and no cell of such a pair differs",
        dict(measurements),
        bool(consistent) and all(consistent),
    )
