"""The Verilog of seeded random graphs against NumPy, with a new set of inputs on every clock."""

import itertools
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from amaranth.hdl import Module
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from fqnm_hw.golden.columns import Column
from fqnm_hw.golden.errors import InputError
from fqnm_hw.golden.fixed.numbers import EXACT, Arithmetic
from fqnm_hw.rtl_gen.fixed.pipeline import Pipeline
from fqnm_hw.rtl_gen.fixed.policy import CHAINED, SMALL, Policy
from fqnm_hw.rtl_gen.fixed.products import blocks, parts_in_adders
from fqnm_hw.rtl_gen.fixed.schedule import Schedule
from fqnm_hw.rtl_gen.fixed.values import shape_of
from fqnm_hw.rtl_gen.verilog.convert import convert

from ..helpers import needs_icarus, slow_if
from ..random_graphs import graph_of_logarithms, random_graph, random_inputs

PLAIN, CHAINS = Policy(), (CHAINED, SMALL)
CLOCKS = 64
BENCH = """module bench;
    reg clk = 0;
    reg [{bits}:0] words [0:{count}], word;
    integer n;
    graph dut(.clk(clk), .rst(1'b0), {connections});
    initial begin
        $readmemh("words.hex", words);
        for (n = 0; n < {clocks}; n = n + 1) begin
            word = words[n % ({count} + 1)];
            #1 $display("{formats}", {shown});
            clk = 1;
            #1 clk = 0;
        end
    end
endmodule
"""


class Alone(wiring.Component):
    """One graph's pipeline, with a struct of inputs, one of outputs and a fault for each lane."""

    def __init__(self, graph, lanes, policy=PLAIN, multipliers=None):
        budget = blocks([graph], policy.narrow_bits) if multipliers is None else multipliers
        policy = replace(policy, in_adders=parts_in_adders(budget, [graph], policy.narrow_bits))
        self.schedule = Schedule(graph, "graph", policy)
        self.latency = self.schedule.latency
        inputs, outputs = (
            data.StructLayout({name: shape_of(node) for name, node in nodes.items()})
            for nodes in (graph.inputs, graph.outputs)
        )
        ports = {"inputs": In(inputs), "outputs": Out(outputs), "fault": Out(1)}
        super().__init__({name: port.array(lanes) for name, port in ports.items()})

    def elaborate(self, platform):
        m = Module()
        lanes = [{name: port[name] for name in self.schedule.graph.inputs} for port in self.inputs]
        for lane, (outputs, fault) in enumerate(Pipeline(m, self.schedule, lanes).results()):
            m.d.comb += [self.outputs[lane][name].eq(value) for name, value in outputs.items()]
            m.d.comb += self.fault[lane].eq(fault)
        return m


def packed(nodes, values):
    """One word for each set of values, with the first node in the lowest bits."""
    words, start = 0, 0
    for node in nodes.values():
        width = shape_of(node).width
        words += np.asarray(values[node]).astype(object) % 2**width << start
        start += width
    return words


def simulated(pipeline, words, folder):
    """For each clock and lane, the outputs' word and the fault flag."""
    lanes, size = words.shape[1], pipeline.inputs[0].shape().size
    lines = (sum(word << lane * size for lane, word in enumerate(row)) for row in words)
    (folder / "words.hex").write_text("".join(f"{line:x}\n" for line in lines))
    bench = BENCH.format(
        bits=lanes * size - 1,
        count=len(words) - 1,
        clocks=len(words) + pipeline.latency,
        connections=", ".join(f".inputs_{n}(word[{n * size} +: {size}])" for n in range(lanes)),
        formats="%h %h " * lanes,
        shown=", ".join(f"dut.outputs_{n}, dut.fault_{n}" for n in range(lanes)),
    )
    (folder / "all.v").write_text(convert(pipeline, "graph") + bench)
    subprocess.run(["iverilog", "-o", "bench", "all.v"], cwd=folder, check=True)
    shown = subprocess.check_output(["vvp", "bench"], cwd=folder, text=True).splitlines()
    found = [[int(text, 16) for text in line.split()] for line in shown[pipeline.latency :]]
    return np.array(found, dtype=object).reshape(-1, lanes, 2)


def assert_agrees(graph, lanes, seed, folder, *, policy=PLAIN, multipliers=None):
    drawn = random_inputs(graph, seed, CLOCKS * lanes)
    inputs = {name: values.reshape(CLOCKS, lanes) for name, values in drawn.items()}
    values = graph.values(inputs)
    pipeline = Alone(graph, lanes, replace(policy, dsp_lanes=seed % 2), multipliers)
    found = simulated(pipeline, packed(graph.inputs, values), folder)
    assert (found[..., 0] == packed(graph.outputs, values)).all()
    assert (found[..., 1] == graph.faulty(inputs)).all()


@needs_icarus
@pytest.mark.parametrize("first", slow_if(range(0, 200, 20), bool))
def test_random_graphs_agree_with_numpy(first, tmp_path):
    graphs = {seed: random_graph(seed) for seed in range(first, first + 20)}
    assert any(graph.faults for graph in graphs.values())
    for seed, graph in graphs.items():
        if graph.inputs:
            assert_agrees(graph, 1 + seed % 3, seed, tmp_path)


@needs_icarus
@pytest.mark.parametrize("first", slow_if(range(0, 60, 10), bool))
def test_chained_graphs_agree_with_numpy(first, tmp_path):
    for seed in range(first, first + 10):
        if (graph := random_graph(seed)).inputs:
            assert_agrees(graph, 1 + seed % 3, seed, tmp_path, policy=CHAINS[seed % 2])


@needs_icarus
@pytest.mark.parametrize("policy", [PLAIN, *CHAINS])
def test_rough_logarithms_and_powers_agree_with_numpy(policy, tmp_path):
    assert_agrees(graph_of_logarithms(), 3, 0, tmp_path, policy=policy)


@needs_icarus
@pytest.mark.parametrize("multipliers", [0, 7])
def test_products_keep_to_a_budget_of_blocks_and_their_values(multipliers, tmp_path):
    arithmetic = Arithmetic(EXACT)
    ranges = [(0, 2**11 - 1), (-(2**17), 2**17 - 1), (-3, 2**19), (-(2**24), 5)]
    factors = [arithmetic.input(f"x{n}", *ends) for n, ends in enumerate(ranges)]
    products = [a * b for a, b in itertools.combinations(factors, 2)]
    products += [factors[2] * constant for constant in (52429, -183501, 3 * 2**17 + 6, -5)]
    graph = arithmetic.graph.pruned({f"y{n}": each.node for n, each in enumerate(products)})
    assert_agrees(graph, 1, 0, tmp_path, multipliers=multipliers)
    assert (tmp_path / "all.v").read_text().count(" * ") == multipliers


@pytest.mark.parametrize("solves_timing", [False, True])
def test_chaining_works_a_wide_value_out_just_before_it_is_read(solves_timing):
    arithmetic = Arithmetic(EXACT)
    late, narrow = arithmetic.input("late", -99, 99), arithmetic.input("narrow", 0, 3)
    wide = narrow + 1000
    graph = arithmetic.graph.pruned({"sum": (abs(abs(abs(late) - 50) - 20) + wide).node})
    schedule = Schedule(graph, "graph", replace(CHAINED, solves_timing=solves_timing))
    assert (schedule.latency, schedule.start[wide.node]) == (5, 4)


@needs_icarus
def test_tables_with_one_address_share_a_rom_whatever_they_are_called(tmp_path):
    arithmetic, rows = Arithmetic(EXACT), np.arange(100)
    x = arithmetic.input("wire", 0, 99)
    columns = {"fault": rows - 50, "a b": rows**2, "a_b": -rows}
    found = {
        name: x.look_up(Column.of(column), (column.min(), column.max())).named(name).node
        for name, column in columns.items()
    }
    graph = arithmetic.graph.pruned(found)
    assert_agrees(graph, 4, 0, tmp_path)
    text = convert(Alone(graph, 4), "graph")
    assert (text.count("rom_style"), text.count(".word_1(")) == (1, 2)


def test_a_table_too_deep_for_a_rom_is_refused():
    arithmetic = Arithmetic(EXACT)
    word = arithmetic.input("x", 0, 2**16).look_up(Column.counting(2**17), (0, 2**16))
    with pytest.raises(InputError, match="limited to 16 bits"):
        Schedule(arithmetic.graph.pruned({"word": word.node}), "graph", PLAIN)
