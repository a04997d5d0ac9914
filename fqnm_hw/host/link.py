"""Requests and replies over a serial port that may lose or change bytes."""

import itertools
import random
import time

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


class Link:
    """A serial port on which a reply counts only with its request's tag and a right checksum.

    ``timeout`` is in seconds, and ``longest_frame`` is the size of the grid in bytes.
    """

    def __init__(self, port: str, baud: int, timeout: float, longest_frame: int) -> None:
        for name, value in (("baud", baud), ("timeout", timeout)):
            if not 0 < value < 1e9:
                raise InputError(name, f"{value} is out of range", "Use a positive number")
        try:
            self._serial = serial.Serial(port, baud, timeout=timeout, exclusive=True)
        except (OSError, ValueError) as error:
            fix = "Check the cable and the name, and that you may use it and nothing else is"
            raise InputError("port", f"cannot open {port} ({error})", fix) from None
        self._port, self._baud, self._timeout = port, baud, timeout
        # What is left of an earlier reply may come first. More than that is noise.
        self._most_bytes = 2 * longest_frame + 4096
        # Tags start at random, so that a late reply to the port's last user is unlikely to match.
        self._tags = itertools.count(random.SystemRandom().randrange(256))
        self.retries = 0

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
        try:
            self._serial.reset_input_buffer()
            self._serial.write_timeout = self._timeout + 2 * sending
            arrives = time.monotonic() + sending
            self._serial.write(sent)
            while len(received) < self._most_bytes:
                more = self._serial.read(max(self._serial.in_waiting, 1))
                if not more and time.monotonic() > arrives + self._timeout:
                    break
                received += more
                if reply := request.reply_in(received, tag):
                    return reply
        except serial.SerialTimeoutException:
            pass
        except (OSError, _TerminalError) as error:
            raise ToolError(f"{self._port} was lost ({error}). Check the cable.") from None
        self.retries += 1
        return None

    def silence(self) -> ToolError:
        """Return the error for a board that gave no intact reply in any try."""
        return ToolError(
            f"time-out or checksum error: no intact reply came from {self._port} in {TRIES} tries. "
            "Check that the board holds "
            f"an image from `fqnm bitstream` for {self._baud} baud, or allow a longer timeout. "
            "An iCEBreaker's UART is its second port, usually ttyUSB1."
        )
