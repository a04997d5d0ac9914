"""The board's side of the protocol."""

import itertools
from typing import Any

from amaranth.hdl import Array, Cat, Module, Mux, Signal, Value, ValueLike
from amaranth.lib import crc, wiring
from amaranth.lib.wiring import In, Out

from ..blocks.beats import delayed, delayed_flag, register
from .design import ADDRESS_BITS
from .memories import Ram
from .mover import TAKING, Burst
from .protocol import BLOCK_WORDS, BUFFERED_VALUES, Operation

PACKETS = wiring.Signature({"valid": Out(1), "ready": In(1), "last": Out(1), "data": Out(32)})
REGISTER_LATENCY = 5
_LANES = 4


def _checksum(m: Module, name: str, start: Any, valid: Any, value: Any) -> crc.Processor:
    m.submodules[name] = found = crc.catalog.CRC32_ISO_HDLC(32).create()
    m.d.comb += [found.start.eq(start), found.valid.eq(valid), found.data.eq(value)]
    return found


class Inbox:
    """Holds the requests whose CRC is right. The line cannot wait, so one with no room is lost.

    ``value`` and ``is_last`` are those of the oldest while it is ``valid``, and ``pops`` takes it.

    Latency: 3 clocks a value. Widths: 32 bits.
    """

    def __init__(self, m: Module, i: Any) -> None:
        ram, self.pops = Ram(m, "inbox", 33, BUFFERED_VALUES), Signal()
        newest, whole, oldest = (
            Signal(range(BUFFERED_VALUES), name=x) for x in ("newest", "whole", "oldest")
        )
        valid = delayed_flag(m, i.valid, 1, "received")
        word = register(m, Cat(i.data, i.last), "value")
        ended, is_lost, is_full = delayed_flag(m, valid & word[-1], 1, "ended"), Signal(), Signal()
        matches = _checksum(m, "request_crc", ended, valid, word[:-1]).match_detected
        m.d.comb += i.ready.eq(1)
        m.d.sync += is_full.eq((oldest - newest - 1)[: len(newest)] < 4)
        ram.write(valid & ~is_full, newest, word)
        with m.If(ended):
            # A packet that follows with no gap loses its first value.
            m.d.sync += is_lost.eq(valid)
            with m.If(matches & ~is_lost):
                m.d.sync += whole.eq(newest)
            with m.Else():
                m.d.sync += newest.eq(whole)
        with m.Elif(valid):
            m.d.sync += [newest.eq(newest + ~is_full), is_lost.eq(is_lost | is_full)]
        with m.If(self.pops):
            m.d.sync += oldest.eq(oldest + 1)
        ages = Signal(Ram.latency)
        m.d.sync += ages.eq(Mux(self.pops, 0, Cat(oldest != whole, ages)))
        held = ram.read(oldest)
        self.valid, self.value, self.is_last = ages[-1], held[:-1], held[-1]


class Server:
    """Obeys the requests on ``i``, as ``protocol.py`` has them, and replies on ``o``.

    It ``sets`` a register's ``address`` to a ``value``, and reads it from ``register_value``,
    ``REGISTER_LATENCY`` clocks later. Memory passes through a buffer of one block.

    Latency: 3 clocks for each value that comes in, and 5 for each that goes out.
    """

    def __init__(self, m: Module, i: Any, o: Any, read_word: Value) -> None:
        self.reading, self.writing = Burst("host_reads"), Burst("host_writes", writes=True)
        self.sets, self.value, self.register_value = Signal(), Signal(32), Signal(32)
        self.address = address = Signal(ADDRESS_BITS)
        inbox, value, operation, left = Inbox(m, i), self.value, Signal(3), Signal(ADDRESS_BITS)
        session, expected, is_ours, is_new = Signal(32), Signal(32), Signal(), Signal()
        asked = Signal(32)
        mask = Signal(_LANES * BLOCK_WORDS)
        words = Signal(range(BLOCK_WORDS + 1))
        place, fills, timer = Signal(range(_LANES * BLOCK_WORDS + 1)), Signal(), Signal(3)
        lane, word = place[:2], place[2:]

        block = []
        for n in range(_LANES):
            ram = Ram(m, f"block_{n}", 32, BLOCK_WORDS)
            written = Mux(self.reading.moves, read_word.word_select(n, 32), inbox.value)
            ram.write(self.reading.moves | fills & (lane == n), word, written)
            block.append(ram.read(word))
        m.d.comb += self.writing.word.eq(delayed(m, Cat(block), TAKING - Ram.latency, "block"))
        for burst in (self.reading, self.writing):
            m.d.comb += [burst.address.eq(address), burst.words.eq(words)]
        with m.If(self.reading.moves | self.writing.moves):
            m.d.sync += word.eq(word + 1)

        # The block's values come through a pipeline, which waits only between blocks.
        fetches, is_checked = Signal(), operation == Operation.CHECK
        fetched = delayed_flag(m, fetches, Ram.latency + 1, "fetched")
        got = register(m, Array(block)[delayed(m, lane, Ram.latency, "lane")], "block_value")
        restarts = Signal()
        check = _checksum(m, "memory_crc", restarts, fetched, got)
        reply = _checksum(m, "reply_crc", o.valid & o.last, o.valid & o.ready & ~o.last, o.data)
        with m.If(o.ready):
            m.d.sync += [o.valid.eq(0), o.last.eq(0)]
        with m.If(fetched & ~is_checked):
            m.d.sync += [o.valid.eq(1), o.data.eq(got)]
        is_clear = ~o.valid & ~fetched & (timer == 0)
        m.d.sync += [self.sets.eq(0), timer.eq(timer - (timer != 0))]
        is_done, has_more = register(m, left == 0, "none_left"), register(m, mask.any(), "has_more")

        def send(what: ValueLike, then: str) -> None:
            with m.If(is_clear):
                m.d.sync += [o.valid.eq(1), o.data.eq(what)]
                m.next = then

        def taken(then: str) -> Any:
            """The CRC is no part of a command, so it ends even one that is cut short."""
            m.d.comb += inbox.pops.eq(inbox.valid)
            with m.If(inbox.valid):
                m.d.sync += value.eq(inbox.value)
                m.next = then
                with m.If(inbox.is_last):
                    m.next = "SEAL"
            return m.If(inbox.valid & ~inbox.is_last)

        with m.FSM(name="server") as fsm:
            with m.State("SESSION"), taken("NUMBER"):
                m.d.sync += [asked.eq(inbox.value), is_ours.eq(inbox.value == session)]
            with m.State("NUMBER"), taken("JUDGE"):
                pass
            with m.State("JUDGE"):
                with m.If(~is_ours & (value == 0)):
                    m.d.sync += [session.eq(asked), expected.eq(0), is_ours.eq(1)]
                with m.Elif(is_ours & (value > expected)):
                    m.next = "IGNORE"
                with m.Else():
                    m.d.sync += is_new.eq(value == expected)
                    m.next = "HEADER"
            header = {"HEADER": session, "ECHO": value, "FIRST_FILLER": 0, "FILLER": 0, "COUNT": 0}
            for (name, sent), (then, _) in itertools.pairwise(header.items()):
                with m.State(name):
                    send(sent, then)
            with m.State("COUNT"):
                m.d.sync += expected.eq(expected + (is_ours & is_new))
                m.next = "COMMAND"
            with m.State("IGNORE"):
                m.d.comb += inbox.pops.eq(inbox.valid)
                with m.If(inbox.valid & inbox.is_last):
                    m.next = "SESSION"
            with m.State("COMMAND"), taken("ADDRESS"):
                m.d.sync += [operation.eq(inbox.value), left.eq(inbox.value[4:])]
                with m.If(~is_ours):
                    m.next = "COMMAND"
            with m.State("ADDRESS"), taken("OBEY"):
                m.d.sync += address.eq(inbox.value)
                m.d.comb += restarts.eq(1)
            with m.State("OBEY"), m.If(timer == 0):
                m.d.sync += [place.eq(0), words.eq(Mux(left[4:].any(), BLOCK_WORDS, left[:4]))]
                with m.If(is_done & is_checked):
                    send(check.crc, "COMMAND")
                with m.Elif(is_done):
                    m.next = "COMMAND"
                with m.Else(), m.Switch(operation):
                    for case, state in enumerate(("SET", "GET", "MASK")):
                        with m.Case(case):
                            m.next = state
                    with m.Default():
                        m.next = "READ"
            with m.State("SET"), taken("STEP"):
                m.d.sync += [self.sets.eq(is_new), words.eq(1)]
            with m.State("GET"):
                m.d.sync += [timer.eq(REGISTER_LATENCY), words.eq(1)]
                m.next = "GOT"
            with m.State("GOT"):
                send(self.register_value, "STEP")
            with m.State("STEP"):
                m.d.sync += [address.eq(address + words), left.eq(left - words), timer.eq(3)]
                m.next = "OBEY"
            with m.State("MASK"), taken("MORE_MASK"):
                pass
            with m.State("MORE_MASK"), taken("FILL"):
                m.d.sync += mask.eq(Cat(value, inbox.value))
            with m.State("FILL"):
                with m.If(mask[0]):
                    with taken("FILL"):
                        m.d.comb += fills.eq(1)
                        m.d.sync += [mask.eq(mask[1:]), place.eq(place + 1)]
                with m.Elif(has_more | (place == 0)):
                    m.d.sync += [mask.eq(mask[1:]), place.eq(place + 1)]
                with m.Elif(is_new):
                    m.d.sync += place.eq(0)
                    m.next = "WRITE"
                with m.Else():
                    m.next = "STEP"
            for name, burst, then in (
                ("WRITE", self.writing, "STEP"),
                ("READ", self.reading, "SEND"),
            ):
                with m.State(name):
                    m.d.comb += burst.wanted.eq(1)
                    with m.If(burst.accepted):
                        m.next = f"AFTER_{name}"
                with m.State(f"AFTER_{name}"), m.If(word == words):
                    m.d.sync += place.eq(0)
                    m.next = then
            with m.State("SEND"):
                with m.If(word == words):
                    m.next = "STEP"
                with m.Elif(is_checked | is_clear):
                    m.d.comb += fetches.eq(1)
                    m.d.sync += [place.eq(place + 1), timer.eq(Ram.latency)]
            with m.State("SEAL"), m.If(is_clear):
                m.d.sync += [o.valid.eq(1), o.last.eq(1), o.data.eq(reply.crc)]
                m.next = "SESSION"
        self.is_idle = fsm.ongoing("SESSION")
