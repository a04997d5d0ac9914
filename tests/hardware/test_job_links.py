"""Whatever a link or a board does, the driver gives the right result or a clear error."""

import contextlib
import os
import random
import select
import socket
import threading
import tty
from collections import Counter

import pytest

import fqnm_hw as fq
from fqnm_hw.host import dram
from fqnm_hw.rtl_gen.board.protocol import FLAG, framed, sealed, unframed
from fqnm_hw.sim.board import simulation

from ..helpers import arrays_in, spec_file
from .jobs import ETHERNET, SERIAL, LeftOn, assert_runs, channel, channel_job, switched_on

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("fqnm")]
SPEC = channel_job()
on_both = pytest.mark.parametrize("name", [SERIAL, ETHERNET])


class Faulty(LeftOn):
    """``outwards`` and ``inwards`` each turn a packet into those that arrive."""

    outwards = inwards = staticmethod(lambda packet: [packet])
    arrived = ()

    def send(self, packet):
        for each in self.outwards(packet):
            super().send(each)

    def receive(self, timeout):
        while not self.arrived:
            if (packet := super().receive(timeout)) is None:
                return None
            self.arrived = self.inwards(packet)
        return self.arrived.pop(0)


def flipped(packet, chance):
    bit = 1 << chance.randrange(8 * len(packet))
    return (int.from_bytes(packet) ^ bit).to_bytes(len(packet))


FAULTS = {
    "dropped": lambda packet, earlier, chance: [],
    "repeated": lambda packet, earlier, chance: [packet, packet],
    "corrupt": lambda packet, earlier, chance: [flipped(packet, chance)],
    "cut short": lambda packet, earlier, chance: [packet[: chance.randrange(1, len(packet))]],
    "repeated late": lambda packet, earlier, chance: [chance.choice(earlier), packet],
}


@on_both
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fifth_of_the_packets_may_be_spoilt(name, fault):
    chance, counts = random.Random(fault), Counter()

    def line(way):
        earlier = []

        def carry(packet):
            earlier.append(packet)
            counts[way] += (is_spoilt := chance.random() < 0.2)
            return FAULTS[fault](packet, earlier, chance) if is_spoilt else [packet]

        return carry

    with switched_on(SPEC, name, Faulty) as board:
        board.outwards, board.inwards = line("out"), line("in")
        retries = assert_runs(SPEC, board, timeout=20).retries
    assert min(counts["out"], counts["in"]) > 2
    assert retries > 0 or "repeated" in fault


def test_a_serial_line_may_lose_and_add_bytes(monkeypatch):
    chance = random.Random(1)

    def noisy(packet):
        frame, at = framed(packet), chance.randrange(len(packet))
        extra = chance.choice([b"", b"\0\0", bytes([FLAG])])
        return frame[:at] + extra + frame[at + 1 :] if chance.random() < 0.3 else frame

    monkeypatch.setattr(simulation, "framed", noisy)
    with switched_on(SPEC, SERIAL) as board:
        assert assert_runs(SPEC, board, timeout=20).retries > 3


def interrupting(board, number, act):
    """Act before a packet is sent, and return the list of those that are."""
    sent = []

    def carry(packet):
        sent.append(packet)
        if len(sent) == number:
            act()
        return [packet]

    board.outwards = carry
    return sent


@on_both
def test_a_reset_at_any_time_is_an_error_and_the_next_run_is_right(name):
    with switched_on(SPEC, name, Faulty) as board:
        sent = interrupting(board, 0, None)
        assert_runs(SPEC, board)
        board.reset()
        # The last few load the series, start the job, wait for it and read its results.
        for number in (2, len(sent) // 2, *range(len(sent) - 7, len(sent) + 1)):
            interrupting(board, number, board.reset)
            with pytest.raises(fq.ToolError, match="the board was reset"):
                assert_runs(SPEC, board)
        assert_runs(SPEC, board)


@on_both
def test_a_second_host_stops_the_first_ones_job_and_it_is_told(name):
    def take_over(message):
        if message.startswith("Step 0") and board.is_first:
            board.is_first = False
            assert_runs(SPEC, board)

    long = channel_job(steps=1000, u="0.5 - x")
    with switched_on(SPEC, name) as board, fq.Board(long, board) as first:
        board.is_first = True
        with pytest.raises(fq.ToolError, match="another program has taken the board"):
            first.run(progress=take_over)


def test_a_dead_line_another_design_and_a_bad_memory_are_named(monkeypatch):
    with switched_on(SPEC, ETHERNET, Faulty) as board:
        with pytest.raises(fq.InputError, match="holds another design"):
            fq.Board(SPEC.replace(law={"flux": "u**2 / 3"}), board)
        # The model reads wrongly at any other delay.
        monkeypatch.setattr(dram, "_level_reads", lambda *_: None)
        with pytest.raises(fq.ToolError, match="DRAM fails its test"):
            assert_runs(SPEC, board)
        board.inwards = lambda _: []
        with pytest.raises(fq.ToolError, match="no intact reply came from a simulated ecpix-5"):
            fq.Board(SPEC, board)


@contextlib.contextmanager
def relayed(board, end, heard, tell):
    """Join a simulated board to this ``end`` of a real line."""

    def relay():
        while not stop.is_set():
            for packet in heard() if select.select([end], [], [], 0.001)[0] else ():
                board.send(packet)
            while packet := board.receive(2e-3):
                tell(packet)

    stop, thread = threading.Event(), threading.Thread(target=relay)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def assert_command_runs(fqnm, port):
    done = fqnm("run", spec_file(**channel()), "--port", port, "--timeout", 20, "--json").json
    assert (arrays_in(done["result"])["gauges"] == fq.run(SPEC).gauges).all()
    assert done["board"]["clocks"] > 300 * 120


def test_over_udp_only_the_given_address_is_heard(fqnm):
    """A stranger answers first each time, and says that the board was reset."""
    host = []

    def heard():
        packet, host[:] = own.recvfrom(4096)
        stranger.sendto(sealed(bytes(4) + packet[4:8] + bytes(8)), tuple(host))
        return [packet]

    with (
        switched_on(SPEC, ETHERNET) as board,
        socket.socket(type=socket.SOCK_DGRAM) as own,
        socket.socket(type=socket.SOCK_DGRAM) as stranger,
    ):
        own.bind(("127.0.0.1", 0))
        stranger.bind(("127.0.0.1", 0))
        with relayed(board, own, heard, lambda packet: own.sendto(packet, tuple(host))):
            assert_command_runs(fqnm, "udp://{}:{}".format(*own.getsockname()))


def test_over_a_serial_port(fqnm):
    (near, far), line = os.openpty(), bytearray()
    tty.setraw(far)

    def heard():
        *frames, line[:] = (line + os.read(near, 8192)).split(bytes([FLAG]))
        return [unframed(bytes(frame)) for frame in frames if frame]

    with (
        switched_on(SPEC, SERIAL) as board,
        relayed(board, near, heard, lambda packet: os.write(near, framed(packet))),
    ):
        assert_command_runs(fqnm, os.ttyname(far))
    os.close(near)
    os.close(far)
