"""The signals of AXI4, as a master sees them. AXI4-Lite has some of them."""

import re

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Member, Out

_NOT_IN_LITE = re.compile("(a?[rw]|b)(id|len|size|burst|lock|cache|prot|last)")


def address_channel(bits: int) -> wiring.Signature:
    burst = {"len": Out(8), "size": Out(3), "burst": Out(2), "lock": Out(1), "cache": Out(4)}
    members = {"id": Out(1), "addr": Out(bits), **burst, "prot": Out(3)}
    return wiring.Signature({**members, "valid": Out(1), "ready": In(1)})


def read_channels(address_bits: int, data_bits: int) -> dict[str, Member]:
    """Return the members of the read address and read data channels."""
    members = {f"ar{name}": x for name, x in address_channel(address_bits).members.items()}
    members |= {"rid": In(1), "rdata": In(data_bits), "rresp": In(2), "rlast": In(1)}
    return {**members, "rvalid": In(1), "rready": Out(1)}


def write_channels(address_bits: int, data_bits: int) -> dict[str, Member]:
    """Return the members of the write address, write data and response channels."""
    members = {f"aw{name}": x for name, x in address_channel(address_bits).members.items()}
    members |= {"wdata": Out(data_bits), "wstrb": Out(data_bits // 8), "wlast": Out(1)}
    members |= {"wvalid": Out(1), "wready": In(1), "bid": In(1), "bresp": In(2)}
    return {**members, "bvalid": In(1), "bready": Out(1)}


def master(address_bits: int, data_bits: int, *, lite: bool = False) -> wiring.Signature:
    """Return the signature of a master with all five channels."""
    members = write_channels(address_bits, data_bits) | read_channels(address_bits, data_bits)
    kept = (name for name in members if not (lite and _NOT_IN_LITE.fullmatch(name)))
    return wiring.Signature({name: members[name] for name in kept})
