"""Tables that are read in 16-bit lanes, or at rows that come from memory, give NumPy's integers."""

from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from fqnm_hw.golden.boundary import Boundary, Side
from fqnm_hw.golden.columns import Column
from fqnm_hw.golden.compiled.ir import Array, Function, Value, constant
from fqnm_hw.golden.compiled.lines import is_short
from fqnm_hw.golden.compiled.look_ups import TableReader
from fqnm_hw.golden.compiled.machine import MachineCode, Target, optimised
from fqnm_hw.golden.compiled.plan import plan_for
from fqnm_hw.golden.compiled.stepper import CompiledScheme
from fqnm_hw.golden.compiled.steps import StepsWriter
from fqnm_hw.golden.errors import StateError
from fqnm_hw.golden.fixed.numbers import EXACT, Arithmetic
from fqnm_hw.golden.lattice import Lattice
from fqnm_hw.golden.recording import FaceFormula, record
from fqnm_hw.golden.rule import Rule
from fqnm_hw.golden.segments import Segments
from fqnm_hw.golden.solver import Scheme

from ..helpers import grid_spec, spec_of
from .compiled_helpers import lesser_targets, outcome, problem_of, table_graph

# Without AVX2 this is the baseline, and the same tests cover the plans for that.
TARGET = lesser_targets()["256-bit"]
LANES = 32


def looked_up(graph, rows, window, stored_bits, *, from_memory):
    """Return each of a graph's look-ups at rows that are stored in so many bits."""
    code, nodes = Function(TARGET), graph.look_ups
    tables = TableReader(code, window, {}, short=TARGET.has_avx2)
    with code.loop(Value(str(rows.size), 64), LANES) as at:
        source = code.offset(Array("%rows", stored_bits), at)
        x = code.resized(code.load(source, 0, LANES), 32, signed=False)
        found = tables.look_up(nodes, x, source if from_memory else None)
        for k, node in enumerate(nodes):
            code.store(
                code.offset(Array("%out", 32), k * rows.size), at, code.resized(found[node], 32)
            )
    code.finish(constant(0, 64))
    stored, out = rows.astype(f"uint{stored_bits}"), np.zeros((len(nodes), rows.size), np.int32)
    addresses = np.array([table.ctypes.data for table in tables.arrays], np.uintp)
    program = MachineCode(code.module(["ptr %rows", "ptr %out", "ptr %tables"]), TARGET)
    program(stored.ctypes.data, out.ctypes.data, addresses.ctypes.data)
    return out


def random_line(size, shift, steepest, *breaks):
    """Return a compact table whose rows have any slope up to the steepest, about a value of 0."""
    random = np.random.default_rng(shift)
    knots = np.union1d(np.arange(0, size, 2**shift), [*breaks, size - 1])
    slopes = np.r_[steepest, random.uniform(0, steepest, knots.size - 2)]
    heights = np.r_[0, np.cumsum(slopes * np.diff(knots))]
    return Segments.through(knots, heights - heights[-1] // 2, shift)


def noise(size, *widths):
    random = np.random.default_rng(size)
    return [Column.of(random.integers(-(2**n), 2**n, size)) for n in widths]


# Each has its size, whether its compact tables keep to 16 bits, and the tables.
FORMS = {
    "steepest short line": (2**16, True, [random_line(2**16, 6, 255 / 256)]),
    "too steep": (2**16, False, [random_line(2**16, 6, 1)]),
    "rows too long": (2**16, False, [random_line(2**16, 7, 0.4)]),
    "breaks": (50_000, True, [random_line(50_000, 5, 1, 77, 40_001), random_line(50_000, 0, 1)]),
    "breaks alone": (2**16, False, [random_line(2**16, 16, 0.9, 40_001)]),
    "a high break": (50_000, True, [random_line(50_000, 4, 1, 40_001)]),
    "one word": (2**16, True, noise(2**16, 15)),
    "three words": (3001, True, noise(3001, 3, 11, 15, 9)),
    "a wide word": (40_000, True, noise(40_000, 15, 16)),
}


@pytest.mark.parametrize(
    ("window", "stored_bits", "from_memory"), [(8, 16, True), (8, 32, False), (0, 32, True)]
)
@pytest.mark.parametrize(("size", "short", "tables"), FORMS.values(), ids=FORMS)
def test_every_row_beside_near_far_and_wrong_ones(
    size, short, tables, window, stored_bits, from_memory
):
    random, graph = np.random.default_rng(0), table_graph(size, *tables)
    assert all(is_short(n) == short for n in graph.look_ups if isinstance(n.settings[0], Segments))
    # One lane of each vector strays by up to a window and a half, so some only just miss.
    length = 2 ** getattr(tables[0], "shift", 0)
    strays = np.repeat(random.integers(size, size=2**12), LANES).reshape(-1, LANES)
    strays[np.arange(2**12), np.arange(2**12) % LANES] += length * random.integers(-6, 7, 2**12)
    wrong = random.integers(2**stored_bits, size=2**12)
    among_wrong = np.where(random.random(wrong.size) < 0.5, wrong, wrong % size)
    every = np.arange(size + -size % LANES)
    rows = np.r_[every, strays.ravel() % size, random.permutation(every), among_wrong]
    found, valid = looked_up(graph, rows, window, stored_bits, from_memory=from_memory), rows < size
    assert np.array_equal(found[:, valid], [table.look_up(rows[valid]) for table in tables])


def sixteen_bits(cells, **changes):
    spec = grid_spec(cells) if len(cells) > 1 else spec_of(grid={"cells": cells[0]})
    return spec.replace(quantisation={"bits": 16, "range": [-0.5, 1.5]}).replace(**changes)


SPECS = {
    "compact": ([3001], {}),
    "plain": ([3001], {"hardware": {"tables": "rom"}, "grid": {"boundary": [1.5, "outflow"]}}),
    "walls": ([3001], {"grid": {"boundary": "wall"}}),
    "2-D": ([61, 50], {}),
    "3-D": ([17, 14, 13], {"quantisation": {"bits": 12}}),
}


@pytest.mark.parametrize(("cells", "changes"), SPECS.values(), ids=SPECS)
def test_smooth_and_rough_levels_up_to_the_highest(cells, changes):
    problem = problem_of(sixteen_bits(cells, **changes))
    scheme, lattice, count = problem.scheme, problem.lattice, np.prod(cells)
    assert plan_for(scheme.rule, TARGET).short == TARGET.has_avx2
    ramp = np.linspace(lattice.q_min, lattice.q_max, count).round().astype(np.int64)
    q = np.roll(ramp, count * 3 // 4)
    q[1000:1500] = np.random.default_rng(0).integers(lattice.q_min, lattice.q_max + 1, 500)
    q = q.reshape(cells[::-1])
    expected = outcome(scheme, q, 3)
    assert isinstance(expected, list)
    assert outcome(CompiledScheme(scheme, 1, TARGET), q, 3) == expected


@pytest.mark.parametrize(
    ("top", "transfer", "level", "fails"),
    [(60_000, 999, 59_000, True), (60_000, 999, 1000, True), (65_535, 0, 65_535, False)],
)
def test_a_level_with_no_sign_is_checked_at_both_ends(top, transfer, level, fails):
    def range_error(step, place, row, q):
        return StateError(step, place, f"it is {q}", "Widen it", "range")

    def cell(x):
        # This keeps a table in the rule that moves nothing, too.
        x.look_up(table, (0, 1000)).at_most(999, "it is too full", "Empty it")
        return {"sent": x.look_up(table, (0, transfer))}

    lattice, table = Lattice(1.0, 0, top), Column.of(np.full(top + 1, transfer))
    faces = [FaceFormula(lambda left, right: [left["sent"]])]
    graphs = record({"u": lattice}, cell, faces, Arithmetic(EXACT), radius=1)
    rule = Rule(lattice, ("u",), *graphs, partial(SimpleNamespace, monotone=None), range_error)
    scheme, q = Scheme(rule, (Boundary(Side("wall"), Side("wall")),)), np.full(40, level)
    compiled, expected = CompiledScheme(scheme, 1, TARGET), outcome(scheme, q, 4)
    assert compiled.dtype == (np.uint16 if TARGET.has_avx2 else np.int32)
    assert isinstance(expected, tuple) == fails
    assert outcome(compiled, q, 4) == expected


@pytest.mark.parametrize("cells", [[300], [20, 9]], ids=str)
def test_avx512_keeps_its_own_plans(cells):
    target = Target("x86_64-unknown-linux-gnu", "skylake-avx512", "+avx2,+avx512bw")
    rule, machine = problem_of(sixteen_bits(cells)).scheme.rule, target.machine()
    plan = plan_for(rule, target)
    steps = StepsWriter(rule, plan, (False,) * len(cells), checked=False, kept=())
    assert not plan.short
    assert "zmm" in machine.emit_assembly(optimised(steps.text, machine))
