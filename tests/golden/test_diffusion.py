import numpy as np
import pytest
from scipy.special import ive

import fqnm_hw as fq
from fqnm_hw.diagnostics import errors

from ..helpers import grid_spec


@pytest.mark.parametrize("axes", [pytest.param(1, marks=pytest.mark.slow), 2])
def test_the_heat_equation_converges_at_second_order(axes):
    def error(cells):
        data = "*".join(f"sin(2*pi*{axis})" for axis in "xy"[:axes])
        law, widths = {"flux": "0", "viscosity": 0.05}, {"bits": None, "range": None}
        model = fq.Model(
            grid_spec([cells] * axes, law=law, initial={"u": data}, quantisation=widths)
        )
        wave = np.sin(2 * np.pi * model.x)
        exact = np.exp(-axes * 0.05 * 4 * np.pi**2 * 0.2) * (
            np.outer(wave, wave) if axes > 1 else wave
        )
        assert errors(model.exact(), exact).linf < 1e-12
        return errors(model.run().u, exact).l1

    orders = -np.diff(np.log2([error(cells) for cells in (16, 32, 64, 128)]))
    assert orders == pytest.approx(2, abs=0.25)


def test_cole_hopf_is_the_bessel_series():
    model = fq.Model(fq.load("viscous-burgers").replace(law={"viscosity": 0.05}))
    k = 2 * np.pi * np.arange(1, 40)[:, None]
    terms = 2 * ive(k / (2 * np.pi), 1 / (4 * np.pi * 0.05)) * np.exp(-0.05 * k**2 * 0.3)
    x = model.x - 0.5 * 0.3
    heat = ive(0, 1 / (4 * np.pi * 0.05)) + (terms * np.cos(k * x)).sum(axis=0)
    series = 0.5 + 2 * 0.05 * (terms * k * np.sin(k * x)).sum(axis=0) / heat
    assert errors(model.exact(), series).linf < 1e-7


@pytest.mark.parametrize("rule", ["engquist-osher", "godunov"])
def test_viscous_burgers_converges_to_cole_hopf(rule):
    def error(cells):
        model = fq.Model(
            fq.load("viscous-burgers").replace(law={"rule": rule}, grid={"cells": cells})
        )
        return errors(model.run().u, model.exact()).l1

    assert -np.diff(np.log2([error(cells) for cells in (64, 128, 256)])) == pytest.approx(
        1, abs=0.2
    )


def test_the_stability_limit_is_the_combined_one():
    spec = fq.load("viscous-burgers").replace(quantisation={"range": [-0.5, 1.5]})
    least = 0.3 * (1.5 * 128 + 2 * 0.01 * 128**2)
    assert fq.check(spec.replace(time={"steps": int(least) + 1})).monotone
    with pytest.raises(fq.InputError, match=f"Use {int(least) + 1} steps"):
        fq.check(spec.replace(time={"steps": int(least)}))


def test_a_width_at_which_diffusion_stalls_gets_a_warning():
    spec = fq.load("heat").replace(time={"end": 60})
    with pytest.warns(fq.FqnmWarning, match="stop diffusing"):
        stalled = fq.run(spec.replace(quantisation={"bits": 9}))
    assert np.ptp(stalled.u) > 20 * np.ptp(fq.run(spec).u)


def test_walls_insulate():
    spec = fq.load("heat").replace(grid={"boundary": "wall"}, initial={"u": "cos(pi*x)"})
    result = fq.run(spec)
    assert result.q.sum() == result.q0.sum()
    assert errors(result.u, np.exp(-0.01 * np.pi**2 * 0.5) * np.cos(np.pi * result.x)).linf < 1e-3
