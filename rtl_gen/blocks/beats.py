"""The streams at and inside the core, and the registers that delay their signals.

A *beat* is what a stream carries on one clock. The stream inside the core has no ready signal, so
nothing stalls a beat once it is in.
"""

from amaranth.hdl import Module, ShapeLike, Signal, Value, ValueLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


def beats(shape: ShapeLike, lanes: int) -> wiring.Signature:
    """Return the signature of the inner stream, whose ``data`` has ``lanes`` items of ``shape``.

    The lowest cell comes first. ``last`` ends a frame, and means nothing without ``valid``.
    """
    return wiring.Signature({"valid": Out(1), "last": Out(1), "data": Out(shape).array(lanes)})


def axi_stream(width: int, user_bits: int = 0) -> wiring.Signature:
    """Return the signature of an AXI4-Stream port, which can stall. ``tuser`` is optional."""
    members = {"tdata": Out(width), "tvalid": Out(1), "tready": In(1), "tlast": Out(1)}
    return wiring.Signature(members | ({"tuser": Out(user_bits)} if user_bits else {}))


def register(m: Module, value: ValueLike, name: str, shape: ShapeLike | None = None) -> Signal:
    """Return ``value`` a clock later, cut to ``shape``. Like all data, it has no reset."""
    result = Signal(value.shape() if shape is None else shape, name=name, reset_less=True)
    m.d.sync += result.eq(value)
    return result


def delayed(m: Module, value: ValueLike, clocks: int, name: str) -> Value:
    """Return ``value``, ``clocks`` later, through registers of its own width that have no reset."""
    for clock in range(1, clocks + 1):
        value = register(m, value, f"{name}_{clock}")
    return value


def delayed_flag(m: Module, flag: Value, clocks: int, name: str) -> Value:
    """Return a control bit, ``clocks`` later, through registers that a reset clears."""
    for clock in range(1, clocks + 1):
        later = Signal(name=f"{name}_{clock}")
        m.d.sync += later.eq(flag)
        flag = later
    return flag
