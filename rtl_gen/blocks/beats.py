"""The stream inside the core. It has no ready: once a beat is in, nothing stalls it."""

from amaranth.hdl import Module, ShapeLike, Signal, Value, ValueLike
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


def beats(shape: ShapeLike, lanes: int) -> wiring.Signature:
    """``lanes`` items a clock, the lowest cell first. ``last`` means nothing without ``valid``."""
    return wiring.Signature({"valid": Out(1), "last": Out(1), "data": Out(shape).array(lanes)})


def axi_stream(width: int, user_bits: int = 0) -> wiring.Signature:
    """The stream at a port, which does stall."""
    members = {"tdata": Out(width), "tvalid": Out(1), "tready": In(1), "tlast": Out(1)}
    return wiring.Signature(members | ({"tuser": Out(user_bits)} if user_bits else {}))


def register(m: Module, value: ValueLike, name: str, shape: ShapeLike | None = None) -> Signal:
    """``value`` a clock later, cut to ``shape``. Like all data, it has no reset."""
    result = Signal(value.shape() if shape is None else shape, name=name, reset_less=True)
    m.d.sync += result.eq(value)
    return result


def delayed(m: Module, value: ValueLike, clocks: int, name: str) -> Value:
    """Data, ``clocks`` later."""
    for clock in range(1, clocks + 1):
        value = register(m, value, f"{name}_{clock}")
    return value


def delayed_flag(m: Module, flag: Value, clocks: int, name: str) -> Value:
    """A control bit, ``clocks`` later. Reset clears it on the way."""
    for clock in range(1, clocks + 1):
        later = Signal(name=f"{name}_{clock}")
        m.d.sync += later.eq(flag)
        flag = later
    return flag


def pass_framing(m: Module, i: wiring.PureInterface, o: wiring.PureInterface, clocks: int) -> None:
    """Carry ``valid`` and ``last`` alongside a datapath that takes ``clocks``."""
    m.d.comb += [
        o.valid.eq(delayed_flag(m, i.valid, clocks, "valid")),
        o.last.eq(delayed(m, i.last, clocks, "last")),
    ]
