"""Counting in cycles."""

from amaranth.hdl import Const, Module, Mux, Signal, Value


def tally(m: Module, step: Value, period: int, name: str) -> tuple[Value, Value]:
    """The count of earlier ``step`` clocks modulo ``period``, and whether it is at its last."""
    if period == 1:
        return Const(0, 1), Const(1, 1)
    count, at_end = Signal(range(period), name=name), Signal(name=f"{name}_at_end")
    with m.If(step):
        m.d.sync += [count.eq(Mux(at_end, 0, count + 1)), at_end.eq(count == period - 2)]
    return count, at_end
