"""A job machine's registers and memory, over a line that cannot be trusted."""

import itertools
import secrets
import zlib
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..golden.errors import ToolError
from ..rtl_gen.board.protocol import sealed
from ..rtl_gen.job.protocol import BLOCK_WORDS, REPLY_HEADER, STATUS, LinkKind, Operation, Registers
from .channels import Channel
from .link import Silence

Words = NDArray[np.uint32]
"""Memory, indexed ``[word][value]``. A word has ``VALUES``."""
VALUES = 4
# So many words are checked well within any timeout.
_CHECKED_WORDS = 2**16
_FIRST_WAIT, _LEAST_TRIES = 0.05, 5


class Request(NamedTuple):
    """Some commands, and the values that they read."""

    values: Sequence[int]
    reads: int = 0


def setting(address: int, *values: int) -> Request:
    return Request([Operation.SET | len(values) << 4, address, *values])


def getting(address: int, count: int = 1) -> Request:
    return Request([Operation.GET | count << 4, address], count)


def reading(address: int, words: int) -> Request:
    return Request([Operation.READ | words << 4, address], VALUES * words)


def pieces(start: int, count: int, most: int) -> Iterator[tuple[int, int]]:
    """Yield the start and the length of each part of a range."""
    return ((at, min(most, start + count - at)) for at in range(start, start + count, most))


def writings(address: int, words: Words, period: int, link: LinkKind) -> Iterator[Request]:
    """Yield packets that write words. They are short if words repeat with this ``period``.

    Each packet begins with a whole block, so it does not depend on the one before.
    """
    size = BLOCK_WORDS // period * period or BLOCK_WORDS
    blocks = np.zeros((-(-len(words) // size), size * VALUES), np.uint32)
    blocks.flat[: words.size] = words.flat
    changed, packet = blocks != np.roll(blocks, 1, axis=0), list[int]()
    masks = (changed << np.arange(size * VALUES, dtype=np.uint64)).sum(axis=1).tolist()
    for (at, count), block, chosen, mask in zip(
        pieces(address, len(words), size), blocks, changed, masks, strict=True
    ):
        if len(packet) + 4 + mask.bit_count() > link.room:
            yield Request(packet)
            packet = []
        values, mask = (block[chosen], mask) if packet else (block, 2**block.size - 1)
        packet += Operation.WRITE | count << 4, at, mask & 0xFFFFFFFF, mask >> 32, *values.tolist()
    if packet:
        yield Request(packet)


class Session:
    """Each request is obeyed once and in order, or else a ``ToolError`` is raised.

    ``timeout`` is the seconds of silence to allow. ``rtl_gen/job/protocol.py`` has the packets.
    """

    def __init__(self, channel: Channel, timeout: float) -> None:
        self.channel, self.timeout, self.link = channel, timeout, channel.link
        self._key, self._number = 1 + secrets.randbelow(2**32 - 1), 0
        self.retries = self.bytes_sent = self.bytes_received = 0
        self._began, self.seconds = channel.now(), 0.0

    def status(self) -> Any:
        values = self.exchange([getting(Registers.STATUS, -(-STATUS.size // 32))])
        return STATUS.from_bits(int.from_bytes(values.tobytes(), "little") % 2**STATUS.size)

    def set(self, address: int, values: Sequence[int]) -> None:
        parts = pieces(0, len(values), self.link.room - 2)
        self.exchange(setting(address + at, *values[at : at + count]) for at, count in parts)

    def get(self, address: int, count: int) -> NDArray[np.uint32]:
        return self.exchange(getting(*x) for x in pieces(address, count, self.link.room))

    def read(self, ranges: Iterable[tuple[int, int]]) -> Words:
        """Return the words of some ranges, each of which is an address and a count."""
        parts = (x for each in ranges for x in pieces(*each, self.link.room // VALUES))
        return self.exchange(reading(*x) for x in parts).reshape(-1, VALUES)

    def write(self, address: int, words: Words, period: int = 1) -> None:
        """Write some words, and check that the memory holds them."""
        self.exchange(writings(address, words, period, self.link))
        for at, count in pieces(0, len(words), _CHECKED_WORDS):
            (found,) = self.exchange([Request([Operation.CHECK | count << 4, address + at], 1)])
            if found != zlib.crc32(words[at : at + count].astype("<u4").tobytes()):
                raise bad_memory()

    def exchange(self, requests: Iterable[Request]) -> NDArray[np.uint32]:
        """Send requests, as many to a packet as fit, and return all that they read.

        A packet that is sent again reads again. So none may change what an earlier one reads.
        """
        unsent, unanswered = self._packets(requests), deque[tuple[int, bytes, int]]()
        replies, tries, heard = list[bytes](), 0, self.channel.now()
        while True:
            while len(unanswered) < self.link.window and (packet := next(unsent, None)):
                unanswered.append(packet)
                self._send(packet[1])
            if not unanswered:
                return np.frombuffer(b"".join(replies), "<u4")
            wait = min(_FIRST_WAIT * 2**tries, self.timeout / _LEAST_TRIES)
            if (reply := self._reply(*unanswered[0][::2], wait)) is not None:
                replies.append(reply)
                unanswered.popleft()
                tries, heard = 0, self.channel.now()
                self.seconds = heard - self._began
                continue
            tries, self.retries = tries + 1, self.retries + 1
            if tries >= _LEAST_TRIES and self.channel.now() - heard >= self.timeout:
                raise Silence(
                    f"no intact reply came from {self.channel.name} in {tries} tries. Check the "
                    "cable, and that the board holds an image from `fqnm bitstream`, or allow a "
                    "longer timeout."
                )
            for _, again, _ in unanswered:
                self._send(again)

    def _packets(self, requests: Iterable[Request]) -> Iterator[tuple[int, bytes, int]]:
        """Yield each packet's number, its bytes, and the values that it reads."""
        values, reads, room = list[int](), 0, self.link.room
        for request in itertools.chain(requests, [Request([0] * (room + 1))]):
            if values and max(len(values) + len(request.values), reads + request.reads) > room:
                self._number += 1
                body = np.array([self._key, self._number - 1, *values], "<u4").tobytes()
                yield self._number - 1, sealed(body), reads
                values, reads = [], 0
            values += request.values
            reads += request.reads

    def _send(self, packet: bytes) -> None:
        self.bytes_sent += len(packet)
        self.channel.send(packet)

    def _reply(self, number: int, reads: int, wait: float) -> bytes | None:
        deadline = self.channel.now() + wait + 8 * self.link.room / self.link.bytes_a_second
        while (left := deadline - self.channel.now()) > 0:
            packet = self.channel.receive(left) or b""
            self.bytes_received += len(packet)
            if len(packet) < 4 * (REPLY_HEADER + 1) or packet != sealed(packet[:-4]):
                continue
            key, answered = np.frombuffer(packet, "<u4", 2)
            if answered == number and key != self._key and number:
                cause = "another program has taken the board" if key else "the board was reset"
                raise ToolError(f"{cause}, so the job is lost. Run it again.")
            if (key, answered, len(packet)) == (self._key, number, 4 * (REPLY_HEADER + reads + 1)):
                return packet[4 * REPLY_HEADER : -4]
        return None


def bad_memory() -> ToolError:
    return ToolError("the board's DRAM fails its test. Build the image with a lower --mhz.")
