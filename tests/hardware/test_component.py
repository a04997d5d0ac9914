"""`fq.component` inside a user's own Amaranth design."""

import subprocess
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import pytest
from amaranth.back import verilog
from amaranth.hdl import (
    Array,
    Cat,
    ClockDomain,
    Const,
    DomainRenamer,
    EnableInserter,
    Module,
    Mux,
    ResetInserter,
    Signal,
)
from amaranth.sim import Simulator

import fqnm_hw as fq

from ..helpers import gas_spec, grid_spec, narrow, needs_icarus, spec_of

pytestmark = narrow

# All three have the default name, and the first two have ROMs of different words.
_SMALL = {"quantisation": {"bits": 5, "range": [-1, 2]}, "hardware": {"stages": 2}}
SPECS = {
    "line": spec_of(grid={"cells": 12, "boundary": "outflow"}, **_SMALL),
    "grid": grid_spec([4, 3], grid={"boundary": ["periodic", "outflow"]}, **_SMALL),
    "gas": gas_spec(grid={"cells": 6}, quantisation={"bits": 10}, hardware={"stages": 1}),
}


@dataclass
class Setting:
    """The wrappers around each core, the innermost first, and the clock domain that it is in."""

    wrappers: tuple[str, ...] = ()
    domain: str = "sync"
    options: dict = field(default_factory=dict)


SETTINGS = {
    "enable": Setting(("enable",)),
    "reset": Setting(("reset",)),
    "enable in reset": Setting(("enable", "reset")),
    "renamed to stage": Setting(("rename",), "stage"),
    "renamed, then reset in enable": Setting(("rename", "reset", "enable"), "fast"),
    "all three, then renamed": Setting(("enable", "reset", "rename"), "fast"),
    "asynchronous reset": Setting(("enable",), options={"async_reset": True}),
    "no reset in the domain": Setting(("reset",), options={"reset_less": True}),
}


@cache
def model_of(kind):
    return fq.Model(SPECS[kind])


def stream_order(q, kind):
    return (q.T if kind == "gas" else q).ravel()


class Rig:
    """Sends each core its first state again and again, and shows what comes out on ``seen``.

    The bits of ``controls`` are the enable, the source's valid, the sink's ready and the reset.
    """

    def __init__(self, kinds, setting):
        self.m, self.setting = Module(), setting
        self.m.domains += (domain := ClockDomain(setting.domain, **setting.options))
        self.clk, self.controls, self.cores, self.seen = domain.clk, Signal(4), {}, {}
        if "reset" not in setting.wrappers:
            self.m.d.comb += domain.rst.eq(self.controls[3])
        for kind in kinds:
            self._add(kind)

    def _add(self, kind):
        m, (enable, valid, ready, reset) = self.m, self.controls
        self.cores[kind] = core = fq.component(SPECS[kind])
        wrapped, domain = core, "sync"
        for wrapper in self.setting.wrappers:
            if wrapper == "rename":
                domain = self.setting.domain
                wrapped = DomainRenamer(domain)(wrapped)
            elif wrapper == "enable":
                wrapped = EnableInserter({domain: enable})(wrapped)
            else:
                wrapped = ResetInserter({domain: reset})(wrapped)
        m.submodules[f"{kind}_core"] = wrapped

        facts = core.manifest
        words = stream_order(model_of(kind).q0, kind).reshape(-1, facts.lanes * facts.components)
        cells = Array(Cat(Const(int(q), facts.field_bits) for q in word) for word in words)
        place = Signal(range(len(words)))
        m.d.comb += [
            core.i.payload.eq(Cat(cells[place], place == len(words) - 1)),
            core.i.valid.eq(valid),
            core.o.ready.eq(ready),
        ]
        with m.If(reset):
            m.d[domain] += place.eq(0)
        with m.Elif(enable & valid & core.i.ready):
            m.d[domain] += place.eq(Mux(core.i.payload.last, 0, place + 1))
        taken = enable & ready & core.o.valid
        shown = Cat(core.error, taken, Mux(taken, core.o.payload.as_value(), 0))
        self.seen[kind] = Signal(len(shown))
        m.d.comb += self.seen[kind].eq(shown)

    def schedule(self):
        """The controls of each clock, and the clock of a reset that finds the cores full."""
        wrappers, latency = self.setting.wrappers, max(self._latencies())
        bits = np.random.default_rng(1).random((4 * latency + 120, 4)) < [0.7, 0.8, 0.8, 0]
        bits[:, 0] |= "enable" not in wrappers
        moment = 2 * latency
        # Only a reset inside the enable has to wait for it.
        order = [wrapper for wrapper in wrappers if wrapper != "rename"]
        bits[moment] = [order == ["reset", "enable"] or "enable" not in order, 1, 1, 1]
        return (bits @ [1, 2, 4, 8]).tolist(), moment

    def _latencies(self):
        return [core.manifest.latency for core in self.cores.values()]

    def check(self, rows):
        """After the reset, two frames of each core must be the golden model's."""
        for (kind, core), seen in zip(self.cores.items(), zip(*rows, strict=True), strict=True):
            facts, model = core.manifest, model_of(kind)
            assert not any(value & 1 for value in seen)
            result = facts.rotated(model.step(model.q0, facts.stages), facts.stages)
            words = stream_order(result, kind).reshape(-1, facts.lanes * facts.components)
            expected = [
                Const.cast(Cat(*(Const(int(q), facts.field_bits) for q in word), last)).value
                for word, last in zip(words, [0] * (len(words) - 1) + [1], strict=True)
            ]
            assert [value >> 2 for value in seen if value & 2][: 2 * len(words)] == 2 * expected


def in_amaranths_simulator(rig, schedule, _folder):
    rows, active = [], rig.setting.options.get("clk_edge") != "neg"

    async def bench(ctx):
        for controls in schedule:
            ctx.set(rig.clk, not active)
            ctx.set(rig.controls, controls)
            rows.append([ctx.get(seen) for seen in rig.seen.values()])
            ctx.set(rig.clk, active)

    simulator = Simulator(rig.m)
    simulator.add_testbench(bench)
    simulator.run()
    return rows


def through_amaranths_verilog(rig, schedule, folder):
    ports = {"clk": rig.clk, "controls": rig.controls, **rig.seen}
    text = verilog.convert(rig.m, ports=[(name, port, None) for name, port in ports.items()])
    show = f'$display("{" %h" * len(rig.seen)}", {", ".join(f"top.{kind}" for kind in rig.seen)});'
    clocks = "\n".join(f"controls = {c}; #1 {show} clk = 1; #1 clk = 0;" for c in schedule)
    (folder / "rig.v").write_text(
        f"{text}\nmodule bench; reg clk = 0; reg [3:0] controls = 0;\n"
        f"top top (.clk(clk), .controls(controls));\ninitial begin\n{clocks}\nend endmodule\n"
    )
    command = "iverilog -o rig rig.v && vvp rig"
    out = subprocess.check_output(command, shell=True, cwd=folder, text=True, timeout=300)
    return [[int(value, 16) for value in line.split()] for line in out.splitlines()]


def assert_right(kinds, setting, run, folder):
    rig = Rig(kinds, SETTINGS[setting])
    schedule, reset = rig.schedule()
    rig.check(run(rig, schedule, folder)[reset + 1 :])


@pytest.mark.parametrize("setting", SETTINGS)
def test_two_cores_of_one_name_in_amaranths_simulator(setting, tmp_path):
    assert_right(["line", "grid"], setting, in_amaranths_simulator, tmp_path)


@needs_icarus
@pytest.mark.slow
@pytest.mark.parametrize("setting", ["enable in reset", "renamed, then reset in enable"])
def test_two_cores_of_one_name_through_amaranths_verilog(setting, tmp_path):
    assert_right(["line", "grid"], setting, through_amaranths_verilog, tmp_path)


def test_a_gas_under_all_three_wrappers(tmp_path):
    assert_right(["gas"], "all three, then renamed", in_amaranths_simulator, tmp_path)


def test_a_falling_edge_gives_the_same_words_on_the_same_clocks(tmp_path):
    rigs = [Rig(["line"], Setting(options={"clk_edge": edge})) for edge in ("pos", "neg")]
    rising, falling = (in_amaranths_simulator(rig, rig.schedule()[0], tmp_path) for rig in rigs)
    assert any(seen for (seen,) in rising)
    assert falling == rising
