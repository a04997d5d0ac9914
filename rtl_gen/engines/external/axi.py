"""The AXI4 master port, and the two address channels that issue its bursts."""

from amaranth.hdl import Module, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..shared.axi_channels import address_channel

ADDRESS_BITS = 32
MAX_DATA_BITS = 1024
PAGE_BYTES = 4096
MOST_BEATS = 16
"""The longest burst, which is all that an AXI3 port takes, such as a Zynq-7000's.

Each burst stays within an aligned block of this many words, so none crosses a 4 KB boundary.
"""
BEAT = range(MOST_BEATS)
"""The shape of a beat's place in its burst."""
_INCREMENTING = 1
# Modifiable but not bufferable, so that a write's response comes from the memory itself.
_CACHE = 0b0010
_UNANSWERED_BITS = 8


def join(
    m: Module, part: wiring.PureInterface, bus: wiring.PureInterface, prefix: str = ""
) -> None:
    """Join each signal of a ``part`` of a master to that of ``bus`` with a ``prefix`` before it."""
    for name, member in part.signature.members.items():
        ours, theirs = getattr(part, name), getattr(bus, prefix + name)
        m.d.comb += ours.eq(theirs) if member.flow == In else theirs.eq(ours)


def word_address_bits(data_bits: int) -> int:
    """Return the width of an address that counts whole words, as all do inside the engine."""
    return ADDRESS_BITS - (data_bits // 8 - 1).bit_length()


def burst_layout(data_bits: int) -> data.StructLayout:
    """A burst's first word, and how many ``more`` follow it."""
    return data.StructLayout({"start": word_address_bits(data_bits), "more": BEAT})


class AddressChannel(wiring.Component):
    """Puts each of ``bursts`` on ``channel`` while that is ``allowed``, and counts the answers.

    ``issued`` pulses as a burst is committed, after which it stays on the channel until it is
    taken. Pulse ``answered`` for its last beat or response. ``idle`` says that all are answered.

    Latency: 1 clock. Widths: bursts count words of ``data_bits``, and the channel counts bytes.
    """

    def __init__(self, data_bits: int) -> None:
        self._byte_bits = ADDRESS_BITS - word_address_bits(data_bits)
        super().__init__(
            {
                "bursts": In(stream.Signature(burst_layout(data_bits))),
                "channel": Out(address_channel(ADDRESS_BITS)),
                "allowed": In(1),
                "answered": In(1),
                "issued": Out(1),
                "idle": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        channel, bursts, unanswered = self.channel, self.bursts, Signal(_UNANSWERED_BITS)
        free = ~channel.valid | channel.ready
        m.d.comb += [
            channel.size.eq(self._byte_bits),
            channel.burst.eq(_INCREMENTING),
            channel.cache.eq(_CACHE),
            bursts.ready.eq(free & self.allowed & ~unanswered[-1]),
            self.issued.eq(bursts.ready & bursts.valid),
            self.idle.eq(unanswered == 0),
        ]
        with m.If(free):
            m.d.sync += channel.valid.eq(self.issued)
        with m.If(self.issued):
            m.d.sync += [
                channel.addr.eq(bursts.payload.start.shift_left(self._byte_bits)),
                channel.len.eq(bursts.payload.more),
            ]
        with m.If(self.issued != self.answered):
            m.d.sync += unanswered.eq(unanswered + (self.answered.replicate(_UNANSWERED_BITS) | 1))
        return m
