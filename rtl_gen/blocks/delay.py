"""Long delays, in RAM."""

from amaranth.hdl import Module, Signal, Value, ValueLike
from amaranth.lib import memory

from .beats import delayed, register

# Shorter or narrower than this, flip-flops take less room than a RAM and its address.
_FEWEST_CLOCKS = 8
_FEWEST_BITS = 4
# A pipeline this short has too few long delays to pay for the addresses.
_SHORTEST_PIPELINE = 24
# Where flip-flops are what runs out, a RAM pays sooner.
_FEWEST_FRUGAL_CLOCKS = 4


def is_in_ram(longest: int, clocks: int, bits: int, *, frugal: bool = False) -> bool:
    """Return whether ``Delays`` with this ``longest`` puts a delay in RAM, and not in registers."""
    if frugal:
        return clocks >= _FEWEST_FRUGAL_CLOCKS and bits >= _FEWEST_BITS
    return longest >= _SHORTEST_PIPELINE and clocks >= _FEWEST_CLOCKS and bits >= _FEWEST_BITS


class Delays:
    """``y[t] = x[t - clocks]``, for any number of values, with ``clocks`` up to ``longest``.

    Long delays are ring buffers that share one free-running address, and short ones are registers.
    ``frugal`` ones spare flip-flops: shorter delays are in RAM too, with no register after its own.
    """

    def __init__(self, m: Module, longest: int, name: str, *, frugal: bool = False) -> None:
        self._m, self._longest, self._name, self._frugal = m, longest, name, frugal
        self._now = Signal(range(longest + 2), name=f"{name}_now", reset_less=True)
        self._earlier: dict[int, Value] = {}
        m.d.sync += self._now.eq(self._now + 1)

    def of(self, value: ValueLike, clocks: int, name: str) -> Value:
        """Return ``value``, ``clocks`` later. A last register is called ``{name}_{clocks}``."""
        m, word = self._m, Value.cast(value)
        if not is_in_ram(self._longest, clocks, len(word), frugal=self._frugal):
            return Value.cast(delayed(m, value, clocks, name))
        # The read takes one of the clocks, and so does any register after it.
        stored = clocks - (1 if self._frugal else 2)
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
        return read.data if self._frugal else register(m, read.data, f"{name}_{clocks}")
