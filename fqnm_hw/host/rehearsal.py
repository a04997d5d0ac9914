"""A model of the time that requests take on a link, and in the board that obeys them."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..rtl_gen.board.boards import FpgaBoard
from ..rtl_gen.job.protocol import BLOCK_WORDS, REPLY_HEADER, Operation
from .session import VALUES, Request, Session, Words, writings

# These are counted in simulation.
_FRAME_BYTES, _FRAME_CLOCKS = 66, 150
_BLOCK_CLOCKS, _CLOCKS_IN, _CLOCKS_OUT = 36, 3, 5


class Rehearsal(Session):
    """Sends nothing, and adds up the seconds that its requests would have ``spent``."""

    def __init__(self, board: FpgaBoard) -> None:
        self.link, self._board, self.spent, self._key, self._number = board.link, board, 0.0, 1, 0

    def write(self, address: int, words: Words, period: int = 1) -> None:
        self.exchange(writings(address, words, period, self.link))
        if len(words):
            self.exchange([Request([Operation.CHECK | len(words) << 4, address], 1)])

    def exchange(self, requests: Iterable[Request]) -> NDArray[np.uint32]:
        link, hz, busy, serial = self.link, 1e6 * self._board.job_clocks_mhz[0], 0.0, 0.0
        packets = [*self._packets(requests)]
        for _, packet, reads in packets:
            work = sum(self._work(np.frombuffer(packet, "<u4")[2:-1].tolist())) / hz
            sizes = len(packet), 4 * (REPLY_HEADER + reads + 1)
            line = [n / link.bytes_a_second for n in sizes]
            if link.window > 1:
                line = [(n + _FRAME_BYTES + _FRAME_CLOCKS) / hz for n in sizes]
            busy, serial = busy + max(work, *line), serial + link.turnaround + work + sum(line)
        if at_once := min(link.window, len(packets)):
            self.spent += max(busy, serial / at_once) + (at_once > 1) * link.turnaround
        return np.zeros(sum(reads for *_, reads in packets), np.uint32)

    def _work(self, values: list[int]) -> Iterator[float]:
        """Yield the clocks of each command."""
        assert self._board.dram
        at, word = 0, self._board.dram.word_clocks
        while at < len(values):
            operation, count, given, clocks = values[at] & 15, values[at] >> 4, 2, 0.0
            if operation == Operation.WRITE:
                mask = values[at + 2] | values[at + 3] << 32
                given = 4 + mask.bit_count()
                clocks = mask.bit_length() - mask.bit_count() + count * word + _BLOCK_CLOCKS / 2
            elif operation in (Operation.SET, Operation.GET):
                given = given + count * (operation == Operation.SET)
                clocks = 2 * _CLOCKS_OUT * count
            else:
                each = VALUES * (_CLOCKS_OUT if operation == Operation.READ else 1)
                clocks = count * (word + each) + _BLOCK_CLOCKS * math.ceil(count / BLOCK_WORDS)
            yield clocks + _CLOCKS_IN * given
            at += given
