"""Long delays, in RAM."""

from amaranth.hdl import Module, Signal, Value, ValueLike
from amaranth.lib import memory

from .beats import delayed, register

# Shorter or narrower than this, flip-flops take less room than a RAM and its address.
_FEWEST_CLOCKS = 8
_FEWEST_BITS = 4
# A pipeline this short has too few long delays to pay for the addresses.
_SHORTEST_PIPELINE = 24


def is_in_ram(longest: int, clocks: int, bits: int) -> bool:
    """Return whether ``Delays`` with this ``longest`` puts a delay in RAM, and not in registers."""
    return longest >= _SHORTEST_PIPELINE and clocks >= _FEWEST_CLOCKS and bits >= _FEWEST_BITS


class Delays:
    """``y[t] = x[t - clocks]``, for any number of values, with ``clocks`` up to ``longest``.

    Long delays are ring buffers that share one free-running address, and short ones are registers.
    """

    def __init__(self, m: Module, longest: int, name: str) -> None:
        self._m, self._longest, self._name = m, longest, name
        self._now = Signal(range(longest + 2), name=f"{name}_now", reset_less=True)
        self._earlier: dict[int, Value] = {}
        m.d.sync += self._now.eq(self._now + 1)

    def of(self, value: ValueLike, clocks: int, name: str) -> Value:
        """Return ``value``, ``clocks`` later. Its last register is called ``{name}_{clocks}``."""
        m, word = self._m, Value.cast(value)
        if not is_in_ram(self._longest, clocks, len(word)):
            return Value.cast(delayed(m, value, clocks, name))
        # The read and the register after it take two of the clocks.
        stored = clocks - 2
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
        return register(m, read.data, f"{name}_{clocks}")
