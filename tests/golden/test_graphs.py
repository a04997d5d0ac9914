"""A scalar rule's graphs, against the transfer maps that they were made from."""

import numpy as np
import pytest

import fqnm_hw as fq

from ..recorded import specs

SCALAR = {
    name: spec
    for name, spec in specs().items()
    if not spec.law.system and (spec.quantisation.bits or name.startswith(("compact", "two")))
}


@pytest.mark.parametrize("name", SCALAR)
def test_graphs_give_the_maps_transfers_and_keep_within_their_ranges(name):
    rule = fq.Model._as_specified(SCALAR[name])._problem.scheme.rule
    lattice, random = rule.lattice, np.random.default_rng(0)
    pairs = random.integers(lattice.q_min, lattice.q_max + 1, (2, 3000))
    pairs[:, :4] = np.array([[0, 0, 1, 1], [0, 1, 0, 1]]) * (lattice.size - 1) + lattice.q_min
    cells = [rule.cell.values(rule.levels([q])) for q in pairs]
    for face, maps in zip(rule.faces, rule.maps.axes, strict=True):
        inputs = {key: cells[k][rule.cell.outputs[field]] for key, (field, k) in face.reads.items()}
        values, ((leaving, _, constant),) = face.graph.values(inputs), face.transfers
        assert (values[leaving] + constant == maps.transfer(*pairs)).all()
        for node, value in (cells[0] | cells[1] | values).items():
            assert node.low <= np.min(value) and np.max(value) <= node.high
