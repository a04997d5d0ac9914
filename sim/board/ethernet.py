"""The frames that a host's network stack would make, for a simulated board."""

import ipaddress
import struct
import zlib

_PREAMBLE, _SHORTEST = b"\x55" * 7 + b"\xd5", 60
_IPV4, _ARP, _UDP = b"\x08\x00", b"\x08\x06", 17
_HOST_MAC, _HOST_IP, _HOST_PORT = bytes.fromhex("020000000001"), bytes([192, 0, 2, 1]), 50000


def datagram(payload: bytes, board_mac: int, address: str, port: int) -> bytes:
    """Return the frame that takes a payload to a board."""
    udp = struct.pack("!HHHH", _HOST_PORT, port, 8 + len(payload), 0) + payload
    ends = _HOST_IP + ipaddress.IPv4Address(address).packed
    head = struct.pack("!BBHHHBB", 0x45, 0, 20 + len(udp), 0, 0, 64, _UDP)
    checksum = -sum(struct.unpack("!9H", head + ends)) % 0xFFFF
    return _frame(board_mac.to_bytes(6), _IPV4, head + checksum.to_bytes(2) + ends + udp)


def arp_reply(frame: bytes) -> bytes | None:
    """Return the answer, if a board's frame asks for the host's address."""
    if (body := frame[len(_PREAMBLE) :])[12:14] != _ARP or body[38:42] != _HOST_IP:
        return None
    return _frame(body[6:12], _ARP, body[14:20] + b"\0\2" + _HOST_MAC + _HOST_IP + body[22:32])


def payload_of(frame: bytes) -> bytes | None:
    """Return what a board's frame brings to the host's port, if it is whole."""
    body = frame[len(_PREAMBLE) : -4]
    if frame != _frame(_HOST_MAC, _IPV4, body[14:], body[6:12]) or body[30:34] != _HOST_IP:
        return None
    _, port, length = struct.unpack_from("!HHH", body, 34)
    is_sound = sum(struct.unpack_from("!10H", body, 14)) % 0xFFFF == 0
    return body[42 : 34 + length] if port == _HOST_PORT and is_sound else None


def _frame(to: bytes, kind: bytes, content: bytes, sender: bytes = _HOST_MAC) -> bytes:
    body = (to + sender + kind + content).ljust(_SHORTEST, b"\0")
    return _PREAMBLE + body + zlib.crc32(body).to_bytes(4, "little")
