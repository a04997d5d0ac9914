"""The packets between a host and a job machine, which are the same on every link.

    request   session, number, commands, CRC
    reply     the board's session, the request's number, 0, 0, what was read, CRC

Everything is in little-endian 32-bit *values*, and each CRC is zlib's. A command is an operation
with a count above its lowest 4 bits, and then an address.

Request 0 begins a session. The board obeys only the next request of its own session, so none acts
twice or out of turn. It answers an earlier one again, with its reads alone, and ignores a later or
a corrupt one. To another session it sends an empty reply. A reset makes its session 0.

The zeros make every reply fill a frame of Ethernet, since LiteEth 2024.12 fails to pad some.
"""

import enum
from typing import NamedTuple

from amaranth.lib import data

from .design import PROGRESS

ADDRESS, UDP_PORT, SERIAL_BAUD = "192.168.1.50", 6171, 3_000_000
BUFFERED_VALUES = 2048
"""What the board holds of requests that it has yet to answer."""
BLOCK_WORDS, REPLY_HEADER = 16, 4


class LinkKind(NamedTuple):
    """How a host uses a link: with up to ``window`` packets unanswered.

    Each has ``room`` for so many values, beside its header and its CRC. ``turnaround`` is the
    seconds that a simulation or a forecast allows the host and its adapter, from a reply to the
    next request. It is assumed, and has not been measured. On Ethernet the machine, and not the
    wire, sets the ``bytes_a_second``.
    """

    name: str
    room: int
    window: int
    bytes_a_second: float
    turnaround: float


SERIAL = LinkKind("USB serial", 1020, 1, SERIAL_BAUD / 10, 1e-3)
ETHERNET = LinkKind("gigabit Ethernet", 360, 5, 2e7, 1e-4)


class Operation(enum.IntEnum):
    SET = 0
    """The values of ``count`` registers follow."""
    GET = 1
    WRITE = 2
    """Write up to ``BLOCK_WORDS`` words of memory. A mask of 64 bits follows, and then a value for
    each of its ones. The other values are those of the block before."""
    READ = 3
    CHECK = 4
    """Give only the CRC of ``count`` words of memory."""


class Registers(enum.IntEnum):
    """Where each region of registers begins."""

    STATUS = 0 << 14
    """It is read as ``STATUS``, and takes a ``Command``."""
    PARAMETERS = 1 << 14
    """Each value that is written shifts those before it down."""
    TERMS = 2 << 14
    SPANS = 3 << 14
    CSR = 4 << 14
    """LiteX's control and status registers."""


class Command(enum.IntFlag):
    START = 1
    STOP = 2
    NOTE_MEMORY_IS_READY = 4


STATUS = data.StructLayout(
    {"identity": 32, "board": 8, "clock_khz": 20, "outcome": 3, "memory_is_ready": 1}
    | {"clocks": 48, "progress": PROGRESS}
)
"""``clocks`` counts from the last start, for as long as that runs."""
