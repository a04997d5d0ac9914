"""The RAMs and the queues of a job machine. Each block is added to the caller's module."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Module, Signal, Value, ValueLike
from amaranth.lib import fifo, memory

from ..blocks.beats import register

IN_A_BLOCK = 512
"""A RAM of so many words is not made from LUTs."""


class Ram:
    """A RAM in which no word is read while it is written.

    Latency: 2 clocks from the address to the word.
    """

    latency = 2

    def __init__(
        self, m: Module, name: str, width: int, depth: int, first: Sequence[int] = ()
    ) -> None:
        self._m, self._name = m, name
        self._memory = m.submodules[name] = memory.Memory(
            shape=width, depth=depth, init=first, attrs={"no_rw_check": 1}
        )

    def write(self, enable: ValueLike, address: ValueLike, word: ValueLike) -> None:
        port = self._memory.write_port()
        self._m.d.comb += [port.en.eq(enable), port.addr.eq(address), port.data.eq(word)]

    def read(self, address: ValueLike, *, early: bool = False) -> Value:
        """An ``early`` word comes a clock sooner, with no register after the RAM."""
        port = self._memory.read_port()
        self._m.d.comb += port.addr.eq(address)
        return port.data if early else register(self._m, port.data, f"{self._name}_word")


def queued(m: Module, name: str, push: ValueLike, word: Value, pop: ValueLike, depth: int) -> Value:
    """Return the oldest word of a queue, 2 clocks later. Its users keep count of what it holds."""
    ram = Ram(m, name, len(word), depth)
    ram.write(push, count_of(m, f"{name}_newest", push, range(depth)), word)
    return ram.read(count_of(m, f"{name}_oldest", pop, range(depth)))


def count_of(m: Module, name: str, pulse: ValueLike, shape: Any) -> Signal:
    """Return the pulses so far, which wrap round."""
    count = Signal(shape, name=name)
    with m.If(pulse):
        m.d.sync += count.eq(count + 1)
    return count


def balance(m: Module, name: str, first: int, gain: ValueLike, loss: ValueLike) -> Signal:
    """Return a count of cells that is ``first`` at a reset. It shows a loss on the next clock."""
    count = Signal(range(-2048, 2048), name=name, init=first)
    m.d.sync += count.eq(count + gain - loss)
    return count


def short_queue(m: Module, name: str, width: int, depth: int) -> fifo.SyncFIFOBuffered:
    m.submodules[name] = found = fifo.SyncFIFOBuffered(width=width, depth=depth + 1)
    return found
