"""Long delays, in RAM."""

from amaranth.hdl import Module, Signal, Value
from amaranth.lib import memory

from .beats import delayed, register

# Shorter or narrower than this, flip-flops take less room than a RAM and its address.
_FEWEST_CLOCKS = 8
_FEWEST_BITS = 4


class Delays:
    """``y[t] = x[t - clocks]``, in ring buffers that share one free-running address."""

    def __init__(self, m: Module, longest: int, name: str) -> None:
        self._m, self._name = m, name
        self._now = Signal(range(longest + 2), name=f"{name}_now", reset_less=True)
        self._earlier: dict[int, Value] = {}
        m.d.sync += self._now.eq(self._now + 1)

    def of(self, value: Value, clocks: int, name: str) -> Value:
        m = self._m
        if clocks < _FEWEST_CLOCKS or len(value) < _FEWEST_BITS:
            return delayed(m, value, clocks, name)
        # The read and the register after it take two of the clocks.
        stored = clocks - 2
        bits = stored.bit_length()
        if stored not in self._earlier:
            address = self._now + (1 - stored) % 2**bits
            self._earlier[stored] = register(m, address, f"{self._name}_{stored}_ago", bits)
        m.submodules[f"{name}_ring"] = ring = memory.Memory(
            shape=value.shape(), depth=2**bits, init=[], attrs={"no_rw_check": 1}
        )
        write, read = ring.write_port(), ring.read_port()
        m.d.comb += [write.addr.eq(self._now), write.data.eq(value), write.en.eq(1)]
        m.d.comb += read.addr.eq(self._earlier[stored])
        return register(m, read.data, f"{name}_{clocks}")
