"""The serial protocol between a host and a board.

    request   FLAG, escaped(tag, operation, address, value, CRC [, frame, CRC])
    reply     tag, value, [frame,] CRC

Numbers are little-endian, and each CRC is zlib's. ``FLAG`` resets the board's side of the protocol,
whatever its state. A request with a wrong CRC gets no reply.
"""

import enum
import struct
import zlib
from typing import NamedTuple

FLAG, ESCAPE, ESCAPED_BIT = 0x7E, 0x7D, 0x20
REQUEST, REPLY, CRC = struct.Struct("<BBBI"), struct.Struct("<BI"), struct.Struct("<I")
BAUD = 1_000_000
# Each refill takes several requests, so a buffer should serve many steps.
_FEWEST_GHOST_CELLS = 511


class Operation(enum.IntFlag):
    """A register access, and then perhaps a frame."""

    READ = 0
    WRITE = 1
    THEN_LOAD = 2
    THEN_FETCH = 4
    THEN_FEED = 8
    """The frame is the ghost cells of ``value`` steps. They replace any that the board holds."""


def ghost_buffer_depth(stages: int, ghost_cells: int) -> int:
    """Return the depth of a board's FIFO for ghost cells.

    The FIFO holds one word less than its depth, and that is enough for a whole pass.
    """
    return 1 << max(stages * ghost_cells, _FEWEST_GHOST_CELLS).bit_length()


def sealed(content: bytes) -> bytes:
    """Return ``content`` with its CRC appended."""
    return content + CRC.pack(zlib.crc32(content))


def framed(body: bytes) -> bytes:
    """Return some bytes escaped, and between two of ``FLAG``."""
    for special in (ESCAPE, FLAG):
        body = body.replace(bytes([special]), bytes([ESCAPE, special ^ ESCAPED_BIT]))
    return bytes([FLAG, *body, FLAG])


def unframed(frame: bytes) -> bytes:
    body = frame.strip(bytes([FLAG]))
    for special in (FLAG, ESCAPE):
        body = body.replace(bytes([ESCAPE, special ^ ESCAPED_BIT]), bytes([special]))
    return body


class Reply(NamedTuple):
    value: int
    frame: bytes


class Request(NamedTuple):
    """An access to the register at ``address``. Its reply has a frame of ``expected`` bytes."""

    operation: Operation
    address: int
    value: int = 0
    frame: bytes = b""
    expected: int = 0

    def on_the_line(self, tag: int) -> bytes:
        """Return its bytes, escaped and with their ``FLAG``."""
        return framed(sealed(REQUEST.pack(tag, *self[:3])) + (self.frame and sealed(self.frame)))[
            :-1
        ]

    def reply_in(self, received: bytearray, tag: int) -> Reply | None:
        """Return its reply, if ``received`` ends with an intact one."""
        size = REPLY.size + self.expected + CRC.size
        if len(received) < size or received[-size] != tag:
            return None
        reply = bytes(received[-size:])
        if reply != sealed(reply[: -CRC.size]):
            return None
        return Reply(REPLY.unpack_from(reply)[1], reply[REPLY.size : -CRC.size])
