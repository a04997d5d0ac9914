"""The mass of a frame, which is the sum of its cells."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed

from ...blocks.beats import delayed, delayed_flag
from ...blocks.sums import Term, summed, tree_latency


def mass_latency(lanes: int) -> int:
    """Return the clocks from a word until the sum includes it."""
    return tree_latency(lanes) + 2


def frame_mass(
    m: Module, valid: Value, last: Value, restart: Value, qs: Sequence[Value], bits: int, name: str
) -> Value:
    """Return a register with the sum of the signed ``qs``, one a lane, over the latest whole frame.

    ``valid`` and ``last`` frame the words, and ``restart`` drops the sum of an unfinished frame.

    Latency: ``mass_latency`` clocks from a frame's last word. Widths: the sum has ``bits`` bits.
    """
    clocks, word_bits = tree_latency(len(qs)), len(qs[0]) + (len(qs) - 1).bit_length()
    terms = [Term(Cat(q, q[-1].replicate(word_bits - len(q)))) for q in qs]
    word = summed(m, terms, word_bits, clocks, f"{name}_word").as_signed()
    valid = delayed_flag(m, valid, clocks, f"{name}_valid")
    ended = delayed_flag(m, valid & delayed(m, last, clocks, f"{name}_last"), 1, f"{name}_ended")
    running, total = (Signal(signed(bits), name=f"{name}_{kind}") for kind in ("running", "total"))
    with m.If(valid):
        m.d.sync += running.eq(Mux(ended, 0, running) + word)
    with m.Elif(ended | restart):
        m.d.sync += running.eq(0)
    with m.If(ended):
        m.d.sync += total.eq(running)
    return total
