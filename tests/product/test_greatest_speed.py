"""The map of the greatest speed, against exact flows, and bit for bit wherever it is made."""

import numpy as np
import pytest

import fqnm_hw as fq

from ..water_problems import water

G = 9.81


def test_a_dam_break_is_fastest_where_ritter_says():
    result = fq.run(water(400, 1000, 25, depth="where(x < 400, 10, 0)"))
    x, celerity = result.x - 400, np.sqrt(10 * G)
    upstream, downstream = (x > -200) & (x < -20), (x > 150) & (x < 350)
    exact = 2 / 3 * (celerity + x[upstream] / 25)
    assert result.max_speed[upstream] == pytest.approx(exact, abs=0.06)
    # The front is the fastest, and counts from when it is 10 cm deep.
    at_the_film = 2 * celerity - 2 * np.sqrt(0.1 * G)
    assert result.max_speed[downstream] == pytest.approx(at_the_film, rel=0.04)
    assert not result.max_speed[(x < -290) | (x > 520)].any()


def test_a_seiche_of_two_millimetres_in_a_deep_lake():
    period = 2 * 2000 / np.sqrt(20 * G)
    result = fq.run(water(40, 2000, period / 2, depth="20 + 0.002 * cos(pi * x / 2000)"))
    exact = 0.002 * np.sqrt(G / 20) * np.sin(np.pi * result.x / 2000)
    assert result.max_speed == pytest.approx(exact, abs=0.02 * exact.max())


@pytest.mark.parametrize(("width", "bits"), [(18, 16), (29.99, 16), (47, 38)])
def test_an_oblique_flow_on_oblong_cells_counts_both_its_parts(width, bits):
    spec = water([4, 4], 30, 2, boundary="periodic", depth="2", velocity=["-0.6", "0.8"])
    spec = spec.replace(grid={"domain": [[0, 30], [0, width]]}, quantisation={"bits": bits})
    assert fq.Model._as_specified(spec).run().max_speed == pytest.approx(1, rel=2e-3)


def test_a_sheet_of_water_beside_a_deep_pond_has_its_speed_though_it_is_a_film():
    pond = {"bed": "-4 * (x < 20)", "depth": "where(x < 20, 3, 0.06)"}
    result = fq.run(water(60, 120, 8, velocity="0.3 * (x > 20)", **pond))
    assert result.max_speed[(result.x > 50) & (result.x < 100)] == pytest.approx(0.3, rel=0.01)


def small_flood(**tables):
    tables |= {"quantisation": {"bits": 12}, "output": {"maps": ["max_speed"]}}
    law = {"order": 1}
    return water([8, 6], 16, 1.5, law=law, tables=tables, depth="where(x + y < 12, 1, 0)")


def test_the_engines_give_the_same_map_and_a_run_keeps_only_what_it_asks_for():
    model = fq.Model._as_specified(small_flood())
    ours, theirs = model.run(engine="numpy"), model.run(engine="compiled")
    assert list(ours.maps) == ["max_speed"] and ours.max_depth is None
    assert (ours.max_speed == theirs.max_speed).all() and len(np.unique(ours.max_speed)) > 20

    bare = fq.Model._as_specified(small_flood().replace(output={"maps": []}))
    assert bare._problem.watched.scheme.rule is bare._problem.scheme.rule
    assert not (plain := bare.run()).maps and (plain.q == ours.q).all()
    with pytest.raises(fq.InputError, match=r"output\.maps.*no map called top.*max_speed"):
        fq.run(small_flood().replace(output={"maps": ["top"]}))


@pytest.mark.slow
def test_the_core_keeps_the_same_map(tmp_path):
    spec = small_flood(hardware={"stages": 1, "lanes": 1, "watches": True})
    assert '"fastest"' in fq.generate(spec, tmp_path).manifest.read_text()
    assert fq.verify(spec).passed
