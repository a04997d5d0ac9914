"""The compiled engine's operations give the integers that NumPy's do."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from fqnm_hw.golden.columns import Column
from fqnm_hw.golden.compiled.folding import folded
from fqnm_hw.golden.compiled.ir import Array, Function, Value, constant
from fqnm_hw.golden.compiled.look_ups import TableReader
from fqnm_hw.golden.compiled.machine import MachineCode, Target, host
from fqnm_hw.golden.compiled.operations import Evaluator
from fqnm_hw.golden.compiled.staircases import Staircase
from fqnm_hw.golden.fixed.graph import OPERATIONS, Fault, Graph
from fqnm_hw.golden.segments import Segments

from ..helpers import slow_if
from ..random_graphs import graph_of_logarithms, random_graph, random_inputs
from .compiled_helpers import lesser_targets, table_graph

LANES = 32
BASELINE = Target(host().triple)


def compiled_values(graph, inputs, variant, processor=None):
    """The outputs and then the fault flags. The variants cover every way to write a graph."""
    here = processor or host()
    target, window = [(here, 0), (here, 8), (here, 16), (BASELINE, 4)][variant % 4]
    climbs = target.has_avx512 and not window
    staircases = {node: s for node in graph.look_ups if climbs and (s := Staircase.of(node))}
    code, count = Function(target), max(map(len, inputs.values()), default=LANES)
    tables, data = TableReader(code, window, staircases), Array("%data", 64)
    halves = target.has_avx2 and window != 8
    # No plan takes more than two registers at a time, and four take LLVM much longer to compile.
    lanes = 2 * target.register_bits // 32 if halves else LANES
    evaluator = Evaluator(code, tables, lanes, 32 if variant % 3 == 2 else 16, halves=halves)
    with code.loop(Value(str(count), 64), lanes) as at:
        rows = (code.offset(data, n * count) for n in range(len(inputs) + len(graph.results)))
        values = evaluator.values(graph, {n: code.load(next(rows), at, lanes) for n in inputs})
        for node, row in zip(graph.results, rows, strict=True):
            code.store(row, at, code.resized(values[node], 64))
    code.finish(constant(0, 64))
    memory = np.array([*inputs.values(), *np.zeros((len(graph.results), count), np.int64)])
    addresses = np.array([table.ctypes.data for table in tables.arrays], np.uintp)
    program = MachineCode(code.module(["ptr %data", "ptr %tables"]), target)
    program(memory.ctypes.data, addresses.ctypes.data)
    return memory[len(inputs) :]


def assert_agrees(graph, inputs, variant, processor=None):
    expected, found = graph.values(inputs), compiled_values(graph, inputs, variant, processor)
    for node, row in zip(graph.results, found, strict=True):
        assert (row == expected[node]).all(), (node.operation, node.low, node.high, variant)


@pytest.mark.parametrize("first", slow_if(range(0, 1000, 40), lambda first: first > 0))
def test_random_graphs_give_numpys_outputs_and_faults(first):
    for seed in range(first, first + 40):
        graph = random_graph(seed)
        assert_agrees(graph, random_inputs(graph, seed), seed)


@pytest.mark.parametrize("bits", [15, 16, 31, 32, 61])
@pytest.mark.parametrize("variant", [0, 3])
def test_each_operation_at_the_edges_of_a_lane(bits, variant):
    graph, top = Graph(), 2**bits - 1
    x, y = graph.input("x", -top - 1, top), graph.input("y", -top - 1, top)
    by, size = graph.input("by", 0, 70), graph.input("size", 0, min(top, 2**53 - 1))
    small = graph.input("small", -2, 1)
    binary = "add", "subtract", "maximum", "minimum", "minmod", "less"
    cases = [(name, (x, y), ()) for name in binary]
    cases += [("absolute", (x,), ()), ("shift_to_odd", (x, by), ()), ("bit_length", (size,), ())]
    cases += [("multiply", (size, small), ()), ("shift_left", (small,), (bits - 1,))]
    cases += [("outside", (x,), ends) for ends in [(-top - 1, top - 1), (-top, top), (1, 1)]]
    length = graph.input("length", -(126 << 15), (min(bits, 31) + 1 << 15) - 1)
    cases += [("rough_log", (graph.input("narrow", 0, min(top, 2**31 - 1)),), (15,))]
    cases += [("rough_exp", (length,), (15,))]
    for n in (1, bits - 1, bits, bits + 1):
        cases += [(name, (x,), (n,)) for name in ("round_to_odd", "round_to_nearest")]
        cases += [("signed_bits", (x,), (n,)), ("bits", (x,), (n, 9)), ("bits", (x,), (1, n))]
    inputs = random_inputs(graph, bits, 1024)
    given = {node: inputs[name] for name, node in graph.inputs.items()}
    for number, (name, operands, settings) in enumerate(cases):
        # The range is as tight as it can be, so that the lanes are as narrow as they can be.
        values = OPERATIONS[name](*(given[node] for node in operands), *settings)
        graph.outputs[str(number)] = graph.add(name, operands, values, *settings)
    graph.outputs["setting"] = graph.add("setting", (), (-top, top), 1 - top, "scale")
    elsewhere = {"constant", "select", "look_up"}
    assert {node.operation for node in graph.results} | elsewhere == set(OPERATIONS)
    assert_agrees(graph, inputs, variant)


@pytest.mark.parametrize("variant", [0, 3])
def test_rough_logarithms_round_down_and_a_choice_may_be_put_off(variant):
    inputs = random_inputs(graph := graph_of_logarithms(), variant, 4096)
    # A float rounds these up, into the bits that count.
    inputs["a"][:31] = 2 ** np.arange(1, 32) - 1
    lengths = [(x, x.bit_length()) for x in inputs["a"].tolist()]
    expected = [(n - 1 << 15) + (x << 16 >> n) % 2**15 for x, n in lengths]
    assert graph.evaluate(inputs)[0]["log"].tolist() == expected
    assert_agrees(graph, inputs, variant)


@pytest.mark.parametrize("variant", [0, 3])
def test_a_wide_product_that_is_rounded_to_32_bits(variant):
    graph = Graph()
    x, y = graph.input("x", -(2**31), 2**31 - 1), graph.input("y", -(2**29), 2**29)
    for by in (1, 14, 15, 31, 32, 33):
        size = 2 ** min(by - 1, 29)
        factor = graph.add("minimum", (y, graph.add("constant", (), [size])), (-(2**29), size))
        factor = graph.add("maximum", (factor, graph.add("constant", (), [-size])), (-size, size))
        product = graph.add("multiply", (x, factor), (-size << 31, size << 31))
        span = product.low >> by, product.high >> by
        graph.outputs[str(by)] = graph.add("round_to_odd", (product,), span, by)
    assert_agrees(graph, random_inputs(graph, 0, 1024), variant)


def tight_output(graph, inputs, name, operands, *settings):
    """Add an output whose range is just that of its values for these inputs."""
    values = replace(graph).values(inputs)
    found = np.ravel(OPERATIONS[name](*(values[node] for node in operands), *settings))
    graph.outputs[str(len(graph.outputs))] = node = graph.add(name, operands, found, *settings)
    return node


@pytest.mark.parametrize("bits", [16, 24, 25])
def test_each_way_to_shorten_a_wide_value_at_the_edges_of_its_halves(bits):
    graph, top = Graph(), 2**bits
    x, y = graph.input("x", -top, top - 1), graph.input("y", -top, top - 1)
    near, far = graph.input("near", 0, 31), graph.input("far", 0, 33)
    inputs = random_inputs(graph, bits, 2048)
    tightly = partial(tight_output, graph, inputs)
    product = tightly("multiply", (x, y))
    for wide in (product, tightly("shift_left", (x,), 31), tightly("shift_left", (x,), 32)):
        shifted = [tightly("shift_to_odd", (wide, by)) for by in (near, far)]
        kept = [tightly("signed_bits", (wide,), n) for n in (20, 32, 33, 40)]
        for each in (wide, shifted[0], kept[-1]):
            for n in (1, 17, 22, 23, 31, 32):
                tightly("bits", (tightly("round_to_odd", (each,), n),), 0, 31)
                tightly("bits", (each,), n, 30)
            for ends in [(0, 2**19), (-(2**31), 2**31 - 1), (-(2**36), 2**36 - 1), (-1, 2**33)]:
                tightly("outside", (each,), *ends)
    assert_agrees(graph, inputs, 0)


@pytest.mark.parametrize("processor", [host(), lesser_targets()["256-bit"]], ids=["own", "256-bit"])
def test_quotients_and_roundings_of_wide_values_that_are_rewritten(processor):
    graph = Graph()
    x, y = graph.input("x", -(2**24), 2**24 - 1), graph.input("y", -(2**24), 2**24 - 1)
    by, size = graph.input("by", 0, 29), graph.input("size", 0, 2**31 - 1)
    inputs = random_inputs(graph, 0, 4096)
    # These products are halves, or are one more or one less, at the shifts below.
    inputs["x"][:6], inputs["y"][:6] = [1, -1] * 3, np.repeat(2**21 + np.arange(-1, 2), 2)
    inputs["size"][:64] = np.minimum(np.add.outer(2 ** np.arange(32), [-1, 0]).ravel(), size.high)
    tightly = partial(tight_output, graph, inputs)
    product = tightly("multiply", (x, y))
    for shift in (2, 3, 22, 34, 35):
        tightly("round_to_nearest", (product,), shift)
    for more in (1, 2, 3):
        quotient = tightly("round_to_odd", (tightly("shift_to_odd", (product, by)),), more)
        for low, high in [(-(2**31), 2**31 - 1), (-5, 2**20)]:
            ends = [graph.add("constant", (), [end]) for end in (low, high)]
            tightly("maximum", (tightly("minimum", (quotient, ends[1])), ends[0]))
            tightly("minimum", (ends[1], tightly("maximum", (ends[0], quotient))))
    for width in (28, 29):
        tightly("bits", (tightly("shift_to_odd", (tightly("shift_left", (x,), width), by)),), 0, 31)
    words = Column.of(np.random.default_rng(0).integers(-(2**50), 2**50, 32))
    word = tightly("look_up", (tightly("bit_length", (size,)),), words, None)
    for field in [(0, 30), (30, 21), (9, 40)]:
        tightly("bits", (word,), *field)
    assert_agrees(graph, inputs, 0, processor)


def tables_of(bits):
    random, x = np.random.default_rng(bits), np.arange(2**bits - 3)
    curve, kink = x**2 / 2 ** (bits + 2), 0.4 * np.maximum(x - x.size // 3, 0)
    lines = [Segments.fitted(y, 0.12) for y in (curve, curve + kink, x / 2, 0.9 * x, kink)]
    noise = [random.integers(-(2**n), 2**n, x.size) for n in (3, 11, 15, 31, 40)]
    stairs = np.cumsum(random.integers(2, size=x.size)) - 99
    raised = [lines[0].raised(by) for by in (-(2**bits) // 8, 2**29, -(2**40))]
    return x.size, [*lines, *raised, *map(Column.of, [*noise, stairs])]


@pytest.mark.parametrize(("bits", "variant"), [(5, 0), (12, 0), (14, 0), (15, 1), (18, 3), (21, 2)])
def test_every_form_of_table_with_near_and_far_rows(bits, variant):
    size, tables = tables_of(bits)
    near = np.r_[0:512, size - 512 : size, size // 3 - 512 : size // 3 + 512] % size
    rows = np.r_[near, np.random.default_rng(0).integers(size, size=2**14)]
    assert_agrees(table_graph(size, *tables), {"row": rows}, variant)


@pytest.mark.parametrize("variant", [1, 3])
def test_compact_tables_with_different_rows_share_one_read(variant):
    x = np.arange(2**15 + 1)
    curve = x**2 / 2**17 + 0.3 * np.maximum(x - 777, 0)
    plans = [(4, [777]), (7, [777, 4112]), (9, [])]
    knots = [(np.union1d(x[:: 2**shift], np.array(more, int)), shift) for shift, more in plans]
    tables = [Segments.through(at, curve[at], shift) for at, shift in knots]
    rows = np.r_[x[1:], np.random.default_rng(0).integers(x.size, size=2**10)]
    assert_agrees(table_graph(x.size, *tables), {"row": rows}, variant)


@pytest.mark.parametrize("variant", range(4))
def test_a_row_outside_a_table_is_harmless_to_the_other_lanes(variant):
    size, tables = tables_of(12)
    graph = table_graph(size, *tables)
    wrong = np.repeat([-1, -(2**15), size, size + 8, 2**15 - 1, 2**31 - 1, -(2**31), 2**30], LANES)
    rows = np.r_[wrong, np.where(np.arange(wrong.size) % 2, 77, wrong)]
    found = compiled_values(graph, {"row": rows}, variant)[:, rows == 77]
    assert ([table.look_up(np.array([77]))[0] for table in tables] == found.T).all()


def test_folding_keeps_outputs_and_faults():
    size, tables = tables_of(9)
    graph = table_graph(size, *tables[:2])
    flag = graph.add("less", tuple(graph.outputs.values()), (0, 1))
    graph.faults.append(Fault(flag, "it is less", "Make it more", "overflow"))
    graph.outputs |= {"level": graph.inputs["row"], "seven": graph.add("constant", (), [7])}
    table, inputs = folded(graph), {"row": np.arange(509)}
    assert {node.operation for node in table.nodes} == {"look_up", "constant"}
    (found, found_fault), (expected, fault) = table.evaluate(inputs), graph.evaluate(inputs)
    assert all(np.all(found[name] == expected[name]) for name in expected)
    assert (found_fault[0], found_fault[1].problem) == (fault[0], fault[1].problem)
