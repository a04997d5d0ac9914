"""Delay lines, which are in RAM if they are long and in registers if they are short."""

from amaranth.hdl import Module, Signal, Value, ValueLike
from amaranth.lib import memory

from .beats import delayed, register

# Shorter or narrower than this, flip-flops take less room than a RAM and its address.
_FEWEST_CLOCKS = 8
_FEWEST_BITS = 4
# A pipeline this short has too few long delays to pay for the addresses.
_SHORTEST_PIPELINE = 24
# Where flip-flops are what runs out, a RAM pays sooner.
_FEWEST_DISTRIBUTED_CLOCKS = 4


def clocks_in_ram(longest: int, clocks: int, bits: int, distributed_ram: bool) -> int:
    """Return the clocks of a delay that ``Delays`` spends in RAM. The rest are in registers.

    The read takes one clock. A block RAM's output is slow, so one more register follows it.
    """
    if bits < _FEWEST_BITS:
        return 0
    if distributed_ram:
        return (clocks - 1) * (clocks >= _FEWEST_DISTRIBUTED_CLOCKS)
    return (clocks - 2) * (longest >= _SHORTEST_PIPELINE and clocks >= _FEWEST_CLOCKS)


class Delays:
    """``y[t] = x[t - clocks]``, for any number of values, with ``clocks`` up to ``longest``.

    Long delays are ring buffers that share one free-running address, and short ones are registers.
    With ``distributed_ram``, which is RAM that a device makes from its LUTs, shorter delays are
    ring buffers too.

    Latency: ``clocks``, in either form. Widths: each value keeps its own.
    """

    def __init__(self, m: Module, longest: int, name: str, distributed_ram: bool) -> None:
        self._m, self._longest, self._name = m, longest, name
        self._distributed_ram = distributed_ram
        self._now = Signal(range(longest + 2), name=f"{name}_now", reset_less=True)
        self._earlier: dict[int, Value] = {}
        m.d.sync += self._now.eq(self._now + 1)

    def of(self, value: ValueLike, clocks: int, name: str) -> Value:
        """Return ``value``, ``clocks`` later, as the signal ``{name}_{clocks}``."""
        m, word = self._m, Value.cast(value)
        stored = clocks_in_ram(self._longest, clocks, len(word), self._distributed_ram)
        if not stored:
            return Value.cast(delayed(m, value, clocks, name))
        bits = stored.bit_length()
        if stored not in self._earlier:
            address = self._now + (1 - stored) % 2**bits
            self._earlier[stored] = register(m, address, f"{self._name}_{stored}_ago", bits)
        m.submodules[f"{name}_ring"] = ring = memory.Memory(
            shape=word.shape(), depth=2**bits, init=[], attrs={"no_rw_check": 1}
        )
        write, read = ring.write_port(), ring.read_port()
        m.d.comb += [write.addr.eq(self._now), write.data.eq(word), write.en.eq(1)]
        m.d.comb += read.addr.eq(self._earlier[stored])
        result = Signal(word.shape(), name=f"{name}_{clocks}", reset_less=True)
        m.d["comb" if stored == clocks - 1 else "sync"] += result.eq(read.data)
        return result
