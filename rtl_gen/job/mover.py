"""Bursts between a job machine's parts and the native port of LiteDRAM."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.beats import delayed_flag, register
from ..fixed.values import gated
from .design import ADDRESS_BITS, WORD_BITS
from .memories import short_queue

NATIVE_PORT = wiring.Signature(
    {
        "cmd_valid": Out(1),
        "cmd_ready": In(1),
        "cmd_we": Out(1),
        "cmd_addr": Out(ADDRESS_BITS),
        "wdata_valid": Out(1),
        "wdata_ready": In(1),
        "wdata_data": Out(WORD_BITS),
        "rdata_valid": In(1),
        "rdata_data": In(WORD_BITS),
    }
)
TAKING = 5
"""The clocks from a word's being taken to its being in ``Burst.word``."""
_WORDS_HELD, _READS_AHEAD = 16, 32


class Burst:
    """A part's request for some consecutive ``words``, which it holds until that is ``accepted``.

    ``moves`` then pulses for each word, at most every other clock. A word that is read is in
    ``Mover.words`` on that clock. One that is written must be in ``word``, ``TAKING`` clocks later.
    """

    def __init__(self, name: str, *, writes: bool = False) -> None:
        self.writes, self.wanted = writes, Signal(name=f"{name}_wanted")
        self.accepted, self.moves = Signal(name=f"{name}_accepted"), Signal(name=f"{name}_moves")
        self.address = Signal(ADDRESS_BITS, name=f"{name}_address", reset_less=True)
        self.words = Signal(13, name=f"{name}_words", reset_less=True)
        self.word = Signal(WORD_BITS, name=f"{name}_word", reset_less=True)


class Mover:
    """Serves one burst at a time, so a read sees every write that was accepted before it.

    The controller cannot wait for data, so a write's command follows its word.

    Latency: the controller's, and 4 clocks. Widths: ``WORD_BITS`` a word.
    """

    def __init__(self, m: Module, port: wiring.PureInterface, most_words: int) -> None:
        self._m, self._port = m, port
        self._arrives = delayed_flag(m, port.rdata_valid, 1, "word_arrives")
        word = register(m, port.rdata_data, "read_word")
        self._words = Signal(most_words * WORD_BITS, reset_less=True)
        with m.If(self._arrives):
            self._m.d.sync += self._words.eq(Cat(self._words[WORD_BITS:], word))

    def words(self, count: int) -> Value:
        """Return the last words that were read, the earliest in the lowest bits."""
        return self._words[len(self._words) - count * WORD_BITS :]

    def serve(self, bursts: Sequence[Burst]) -> None:
        """The first of the ``bursts`` that is wanted comes first."""
        m, port = self._m, self._port
        owner, left, to_take = Signal(len(bursts)), Signal(13), Signal(13)
        address, writes = Signal(ADDRESS_BITS, reset_less=True), Signal()
        owners = short_queue(m, "readers", len(bursts), _READS_AHEAD)
        words = short_queue(m, "written_words", WORD_BITS, _WORDS_HELD)
        held, ready = Signal(range(_WORDS_HELD + 1)), Signal(range(_WORDS_HELD + 1))
        takes, commands = Signal(), Signal()

        m.d.sync += [each.accepted.eq(0) for each in bursts]
        with m.If(left == 0):
            for number, each in reversed([*enumerate(bursts)]):
                with m.If(each.wanted):
                    m.d.sync += [owner.eq(1 << number), address.eq(each.address)]
                    m.d.sync += [left.eq(each.words), writes.eq(each.writes)]
                    m.d.sync += to_take.eq(each.words if each.writes else 0)
                    m.d.sync += Cat(x.accepted for x in bursts).eq(1 << number)
        # Neither flag is set on two clocks running, so each may follow from old counts.
        may_command = (left != 0) & gated(writes, ready != 0, owners.w_rdy)
        m.d.sync += commands.eq(may_command & ~commands & (~port.cmd_valid | port.cmd_ready))
        m.d.sync += takes.eq((to_take != 0) & (held != _WORDS_HELD) & ~takes)
        with m.If(commands):
            m.d.sync += [port.cmd_valid.eq(1), port.cmd_addr.eq(address), port.cmd_we.eq(writes)]
            m.d.sync += [address.eq(address + 1), left.eq(left - 1)]
        with m.Elif(port.cmd_ready):
            m.d.sync += port.cmd_valid.eq(0)
        with m.If(takes):
            m.d.sync += to_take.eq(to_take - 1)

        taken, sent = delayed_flag(m, takes, TAKING + 1, "taken"), Signal()
        writers = [gated(owner[n], x.word, 0) for n, x in enumerate(bursts) if x.writes]
        m.d.comb += [words.w_en.eq(taken), words.w_data.eq(register(m, _any(writers), "written"))]
        m.d.comb += [port.wdata_valid.eq(words.r_rdy), port.wdata_data.eq(words.r_data)]
        m.d.comb += words.r_en.eq(port.wdata_ready)
        m.d.sync += [sent.eq(words.r_rdy & port.wdata_ready), held.eq(held + takes - sent)]
        m.d.sync += ready.eq(ready + taken - (commands & writes))

        m.d.comb += [owners.w_en.eq(commands & ~writes), owners.w_data.eq(owner)]
        m.d.comb += owners.r_en.eq(self._arrives)
        for n, each in enumerate(bursts):
            if each.writes:
                m.d.comb += each.moves.eq(takes & owner[n])
            else:
                m.d.sync += each.moves.eq(self._arrives & owners.r_data[n])


def _any(words: Sequence[Value]) -> Value:
    return words[0] | _any(words[1:]) if words[1:] else words[0]
