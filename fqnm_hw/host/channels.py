"""The lines that carry a job machine's packets."""

import contextlib
import socket
import time
from typing import Protocol, runtime_checkable
from urllib.parse import urlsplit

from ..golden.errors import InputError, ToolError
from ..rtl_gen.board.protocol import FLAG, framed, unframed
from ..rtl_gen.job.protocol import ADDRESS, ETHERNET, SERIAL, UDP_PORT, LinkKind
from .link import lost_port, open_port


@runtime_checkable
class Channel(Protocol):
    """A line that may lose, repeat, reorder or change packets. Times are in seconds."""

    name: str
    link: LinkKind

    def send(self, packet: bytes) -> None: ...
    def receive(self, timeout: float) -> bytes | None: ...
    def pause(self, seconds: float) -> None: ...
    def now(self) -> float: ...
    def close(self) -> None: ...


class _InRealTime:
    def pause(self, seconds: float) -> None:
        time.sleep(seconds)

    def now(self) -> float:
        return time.monotonic()


class UdpChannel(_InRealTime):
    """A connected socket, which sends to and hears from one address alone. It cannot broadcast."""

    link = ETHERNET

    def __init__(self, url: str) -> None:
        self.name, self._socket = url, socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            parts = urlsplit(url)
            has_more = url[len("udp://") :].rstrip("/") != parts.netloc or parts.username
            if not parts.hostname or parts.port == 0 or has_more:
                raise ValueError("it must have a host, and perhaps a port")
            self._socket.connect((parts.hostname, parts.port or UDP_PORT))
        except (OSError, ValueError) as error:
            self.close()
            fix = f"Write udp://{ADDRESS}"
            raise InputError("port", f"cannot use {url} ({error})", fix) from None

    def send(self, packet: bytes) -> None:
        self._socket.settimeout(None)
        try:
            # A refusal is of an earlier packet, and is as good as a loss.
            with contextlib.suppress(ConnectionError):
                self._socket.send(packet)
        except OSError as error:
            raise ToolError(f"cannot reach {self.name} ({error}). Check the cable.") from None

    def receive(self, timeout: float) -> bytes | None:
        self._socket.settimeout(max(timeout, 1e-6))
        with contextlib.suppress(OSError):
            return self._socket.recv(2**16)
        return None

    def close(self) -> None:
        self._socket.close()


class SerialChannel(_InRealTime):
    def __init__(self, port: str, baud: int, timeout: float) -> None:
        self.name, self._port, self._heard = port, open_port(port, baud, timeout), bytearray()
        self.link = SERIAL._replace(bytes_a_second=baud / 10)
        # Otherwise Linux lets an FTDI bridge hold each reply for 16 ms.
        with contextlib.suppress(AttributeError, NotImplementedError, OSError, ValueError):
            self._port.set_low_latency_mode(True)

    def send(self, packet: bytes) -> None:
        with lost_port(self.name):
            self._port.write(framed(packet))

    def receive(self, timeout: float) -> bytes | None:
        deadline = self.now() + timeout
        while FLAG not in self._heard and (left := deadline - self.now()) > 0:
            with lost_port(self.name):
                self._port.timeout = left
                self._heard += self._port.read(max(self._port.in_waiting, 1))
        frame, flag, self._heard = self._heard.partition(bytes([FLAG]))
        return unframed(bytes(frame)) if flag else None

    def close(self) -> None:
        self._port.close()
