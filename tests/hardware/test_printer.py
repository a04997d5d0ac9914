# amaranth: UnusedElaboratable=no
# A refusal leaves parts of its design unelaborated.
"""Our Verilog printer gives what Amaranth's own back end gives, or refuses."""

import random
import re
import subprocess
from functools import partial

import pytest
from amaranth.back import verilog
from amaranth.hdl import (
    Assert,
    ClockDomain,
    ClockSignal,
    DomainRenamer,
    EnableInserter,
    Instance,
    IOBufferInstance,
    IOPort,
    Module,
    Print,
    ResetInserter,
    ResetSignal,
    Signal,
    signed,
)
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from fqnm_hw.rtl_gen.blocks.repeated import Repeated
from fqnm_hw.rtl_gen.verilog.convert import convert

from ..helpers import needs_icarus
from .random_designs import INPUT_BITS, OUTPUT_BITS, RandomDesign

PORTS = wiring.Signature({"i": In(INPUT_BITS), "o": Out(OUTPUT_BITS)})


class Block(wiring.Component):
    """Whatever ``fill(m, i, o)`` describes."""

    def __init__(self, fill, signature=PORTS):
        self._fill = fill
        super().__init__(signature)

    def elaborate(self, platform):
        m = Module()
        self._fill(m, *(getattr(self, name) for name in self.signature.members))
        return m


def icarus(text, folder):
    (folder / "bench.v").write_text(text)
    command = "iverilog -o bench bench.v && vvp bench"
    return subprocess.check_output(command, shell=True, cwd=folder, text=True, timeout=300)


def disagreements(makers, folder):
    """The names of the designs whose two Verilog forms ever differ, or give an X."""
    # One call of Amaranth's back end takes all the designs, since starting it is slow.
    m, shared, outputs, ours, compare = Module(), Signal(INPUT_BITS), {}, [], []
    m.domains.sync = sync = ClockDomain()
    for n, (name, make) in enumerate(makers.items()):
        m.submodules[f"design_{n}"] = theirs = make()
        m.d.comb += theirs.i.eq(shared)
        outputs[f"o_{n}"] = theirs.o
        ours.append(convert(make(), f"ours_{n}"))
        compare.append(
            f"ours_{n} ours_{n} (.clk(clk), .rst(rst), .i(i));\n"
            f"always @(look) if (^ours_{n}.o === 1'bx || ours_{n}.o !== theirs.o_{n})"
            f' $display("{name}");'
        )
    ports = {"clk": sync.clk, "rst": sync.rst, "i": shared, **outputs}
    theirs = verilog.convert(m, name="theirs", ports=[(*port, None) for port in ports.items()])

    # The reset comes and goes between edges too, which tells an asynchronous one apart.
    rng, events = random.Random(0), []
    for _ in range(120):
        inputs = f"i = {rng.getrandbits(INPUT_BITS)};"
        resets = [f"rst = {int(rng.random() < 0.08)};" for _ in range(2)]
        events += [f"#1 {e} #1 look = ~look;" for e in (inputs, *resets, "clk = ~clk;")]
    bench = [
        # The clock waits for the logic to settle before it leaves X, which is a rising edge.
        "module bench; reg clk, rst = 0, look;",
        f"reg [{INPUT_BITS - 1}:0] i = 0;",
        "theirs theirs (.clk(clk), .rst(rst), .i(i));",
        *compare,
        "initial begin #1 clk = 1; #1 look = 0;",
        *events,
        '#1 $display("end"); end endmodule',
    ]
    *names, end = icarus("\n".join([theirs, *ours, *bench]), folder).splitlines()
    assert end == "end"
    return sorted(set(names))


@needs_icarus
def test_random_designs_match_amaranths_own_verilog(tmp_path):
    makers = {f"seed {seed}": partial(RandomDesign, seed) for seed in range(48)}
    assert disagreements(makers, tmp_path) == []


def in_domain(**options):
    def fill(m, i, o):
        m.domains.other = other = ClockDomain(local=True, **options)
        m.d.comb += [other.clk.eq(ClockSignal()), other.rst.eq(ResetSignal())]
        m.d.other += o.eq(o + i)

    return fill


def reduced(reduction):
    def fill(m, i, o):
        m.d.comb += o.eq(getattr(~i[:2], reduction)())

    return fill


def never_written(m, i, o):
    m.submodules.ram = ram = memory.Memory(shape=signed(4), depth=2, init=[-3, 5])
    write, read = ram.write_port(), ram.read_port()
    m.d.comb += [write.data.eq(i), write.en.eq(0), read.addr.eq(i[4])]
    m.d.sync += (was_read := Signal(reset_less=True)).eq(1)
    with m.If(was_read):
        m.d.comb += o.eq(read.data)


ONCE_MISPRINTED = {
    "a falling edge": in_domain(clk_edge="neg"),
    "an asynchronous reset": in_domain(async_reset=True),
    **{f"{name} of an inverse": reduced(name) for name in ("xor", "any", "all")},
    "a write that is never enabled": never_written,
}


@needs_icarus
@pytest.mark.parametrize("name", ONCE_MISPRINTED)
def test_a_construct_matches_amaranths_own_verilog(name, tmp_path):
    assert disagreements({name: partial(Block, ONCE_MISPRINTED[name])}, tmp_path) == []


def adding(amount):
    def fill(m, i, o):
        m.d.sync += o.eq(i + amount)

    return Repeated("adder", PORTS, lambda: Block(fill))


def chain(*blocks):
    def fill(m, i, o):
        for block in blocks:
            m.submodules += block
            m.d.comb += block.i.eq(i)
            i = block.o
        m.d.comb += o.eq(i)

    return Block(fill)


def test_repeated_blocks_of_one_name_must_be_equal():
    equal = convert(chain(adding(1), adding(1)), "top")
    assert re.findall(r"^module (\w+)", equal, re.M) == ["top", "top_adder"]
    with pytest.raises(ValueError, match="two different blocks are named top_adder"):
        convert(chain(adding(1), adding(2)), "top")
    with pytest.raises(ValueError, match="two different blocks are named top_adder"):
        convert(chain(adding(1), Repeated("outer", PORTS, lambda: chain(adding(2)))), "top")


def repeated_under(wrapper, **options):
    def fill(m, i, o):
        m.domains.other = ClockDomain(local=True, **options)
        m.submodules.block = block = wrapper(i[0])(adding(1))
        m.d.comb += [block.i.eq(i), o.eq(block.o)]

    return fill


def statement(domain, make):
    def fill(m, i, o):
        m.d[domain] += make(i, o)

    return fill


def submodule(make):
    def fill(m, i, o):
        m.submodules += make(i)

    return fill


def to_other(_):
    return DomainRenamer("other")


REFUSED = {
    "Repeated under an enable": (repeated_under(EnableInserter), "top_adder"),
    "Repeated under a reset": (repeated_under(ResetInserter), "top_adder"),
    "Repeated on a falling edge": (repeated_under(to_other, clk_edge="neg"), "top_adder"),
    "Repeated, reset at once": (repeated_under(to_other, async_reset=True), "top_adder"),
    "a second clock": (statement("other", lambda i, o: o.eq(i)), "other_clk"),
    "an assertion": (statement("sync", lambda i, o: Assert(i[0])), "SyncProperty"),
    "a print": (statement("comb", lambda i, o: Print(i)), "AsyncPrint"),
    "a wire's attribute": (statement("comb", lambda i, o: Signal(attrs={"keep": 1}).eq(i)), "keep"),
    "a register's": (statement("sync", lambda i, o: Signal(attrs={"keep": 1}).eq(i)), "keep"),
    "an instance's": (submodule(lambda i: Instance("x", a_LOC="X1", i_a=i)), "LOC"),
    "a parameter": (submodule(lambda i: Instance("x", p_WIDTH=3, i_a=i)), "WIDTH"),
    "a pad": (submodule(lambda i: IOBufferInstance(IOPort(1, name="pad"), o=i[0])), "pad"),
    "an inout": (submodule(lambda i: Instance("x", i_a=i, io_b=IOPort(1, name="pad"))), "pad"),
    "a module's odd name": (submodule(lambda i: Instance("a b", i_a=i)), "a b"),
    "a shift": (statement("comb", lambda i, o: o.eq(i >> i[:2])), ">>"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_printed_is_refused_by_name(name):
    fill, culprit = REFUSED[name]
    with pytest.raises(NotImplementedError, match=f"no Verilog for .*{culprit}"):
        convert(Block(fill), "top")


@pytest.mark.parametrize(
    ("members", "culprit"),
    [
        ({"input": In(1)}, "input"),
        ({"clk": In(1)}, "clk"),
        ({"empty": Out(0)}, "empty"),
        ({"a_0": In(1), "a": In(1).array(1)}, "a_0"),
    ],
)
def test_a_port_that_verilog_cannot_have_is_refused(members, culprit):
    with pytest.raises(NotImplementedError, match=f"no Verilog for .*{culprit}"):
        convert(Block(lambda *_: None, wiring.Signature(members)), "top")
