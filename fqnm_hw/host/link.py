"""Requests and replies over a serial port that may lose or change bytes."""

import contextlib
import itertools
import random
import time
from collections.abc import Iterator

import serial

from ..golden.errors import InputError, ToolError
from ..rtl_gen.board.protocol import Reply, Request

# When a port is unplugged, pySerial lets this error through, on systems that have it.
try:
    from termios import error as _TerminalError
except ImportError:
    _TerminalError = OSError  # type: ignore[assignment, misc]

TRIES = 5
_BITS_A_BYTE = 10


class Silence(ToolError):
    """No intact reply came."""


def another_design(found: int, wanted: int) -> InputError:
    fix = "Program it with the image that `fqnm bitstream` builds from this spec"
    return InputError("port", f"the board holds another design: {found:08X}, not {wanted:08X}", fix)


def check_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < 1e9:
            raise InputError(name, f"{value} is out of range", "Use a positive number")


def open_port(port: str, baud: int, timeout: float) -> serial.Serial:
    check_positive(baud=baud, timeout=timeout)
    try:
        return serial.Serial(port, baud, timeout=timeout, write_timeout=timeout, exclusive=True)
    except (OSError, ValueError) as error:
        fix = "Check the cable and the name, and that you may use it and nothing else is"
        raise InputError("port", f"cannot open {port} ({error})", fix) from None


@contextlib.contextmanager
def lost_port(port: str) -> Iterator[None]:
    """Word the error of a port that is unplugged. A write that times out is only a lost packet."""
    try:
        with contextlib.suppress(serial.SerialTimeoutException):
            yield
    except (OSError, _TerminalError) as error:
        raise ToolError(f"{port} was lost ({error}). Check the cable.") from None


class Traffic:
    """What has passed to and from a board, in the ``seconds`` since this was made."""

    def __init__(self) -> None:
        self.retries = self.bytes_sent = self.bytes_received = 0
        self._began, self.seconds = time.monotonic(), 0.0

    def note(self, sent: int = 0, received: int = 0) -> None:
        self.bytes_sent += sent
        self.bytes_received += received
        self.seconds = time.monotonic() - self._began


class Link(Traffic):
    """A serial port on which a reply counts only with its request's tag and a right checksum.

    ``timeout`` is in seconds, and ``longest_frame`` is the size of the grid in bytes.
    """

    def __init__(self, port: str, baud: int, timeout: float, longest_frame: int) -> None:
        self._serial = open_port(port, baud, timeout)
        self._port, self._baud, self._timeout = port, baud, timeout
        # What is left of an earlier reply may come first. More than that is noise.
        self._most_bytes = 2 * longest_frame + 4096
        # Tags start at random, so that a late reply to the port's last user is unlikely to match.
        self._tags = itertools.count(random.SystemRandom().randrange(256))
        self.exchanges = 0
        super().__init__()

    def close(self) -> None:
        self._serial.close()

    def exchange(self, request: Request) -> Reply:
        """Repeat a request until it is answered. It must do no harm if it is acted on twice."""
        for _ in range(TRIES):
            if reply := self.attempt(request):
                return reply
        raise self.silence()

    def attempt(self, request: Request) -> Reply | None:
        """Send a request once. Return its reply, or None if no intact one comes in time."""
        tag = next(self._tags) % 256
        sent = request.on_the_line(tag)
        sending = len(sent) * _BITS_A_BYTE / self._baud
        received = bytearray()
        self.exchanges, self.bytes_sent = self.exchanges + 1, self.bytes_sent + len(sent)
        with lost_port(self._port):
            self._serial.reset_input_buffer()
            self._serial.write_timeout = self._timeout + 2 * sending
            arrives = time.monotonic() + sending
            self._serial.write(sent)
            while len(received) < self._most_bytes:
                more = self._serial.read(max(self._serial.in_waiting, 1))
                if not more and time.monotonic() > arrives + self._timeout:
                    break
                received += more
                self.note(received=len(more))
                if reply := request.reply_in(received, tag):
                    return reply
        self.retries += 1
        return None

    def silence(self) -> Silence:
        return Silence(
            f"time-out or checksum error: no intact reply came from {self._port} in {TRIES} tries. "
            "Check that the board holds "
            f"an image from `fqnm bitstream` for {self._baud} baud, or allow a longer timeout. "
            "An iCEBreaker's UART is its second port, usually ttyUSB1."
        )
