"""Watch a core's ports on every clock."""

from typing import Any

from cocotb.triggers import RisingEdge

from fqnm_hw.rtl_gen.manifest import Manifest


class PortViolation(AssertionError):
    """The core misbehaved at its ports."""


def known(dut: Any, port: str, clock: int) -> int:
    """Return the value of a port. An X or a Z in it is a violation."""
    bits = str(getattr(dut, port).value)
    try:
        return int(bits, 2)
    except ValueError:
        raise PortViolation(f"clock {clock}: {port} is {bits}") from None


class PortMonitor:
    """Checks the stream rules, and notes the clocks on which frames start and end."""

    def __init__(self, dut: Any, facts: Manifest) -> None:
        self._dut, self._timeout = dut, facts.timeout
        self._inputs = ["s_axis"] + ["s_axis_ghost"] * bool(facts.driven)
        self._outputs = ["m_axis"] + ["m_axis_tap"] * bool(facts.taps)
        self._stalled: dict[str, tuple[int, int] | None] = {}
        self.cycles = 0
        self.waiting = False
        """Whether output is due, so that a long silence means a hang."""
        self.starts_in: list[int] = []
        self.starts_out: list[int] = []
        self.words_out = 0
        self.words_before_error: int | None = None
        """The words that had left when ``error`` rose, or None while it is low."""

    def restart(self) -> None:
        self.starts_in, self.starts_out = [], []
        self.words_out = 0
        self.words_before_error = None

    async def watch(self) -> None:
        """Raise ``PortViolation`` at the first clock that breaks a rule. This never returns."""
        dut = self._dut
        edge = RisingEdge(dut.clk)
        in_frame = out_frame = was_reset = False
        in_flight = silence = 0
        while True:
            await edge
            self.cycles += 1
            valid, ready, error = map(self._known, ("m_axis_tvalid", "s_axis_tready", "error"))
            for port in self._inputs:
                if self._known(f"{port}_tready") and was_reset:
                    raise self._violation(f"{port}_tready is high on the clock after a reset")
            was_reset = str(dut.rst.value) == "1"
            if str(dut.rst.value) != "0":
                self._stalled, in_frame, out_frame, in_flight, silence = {}, False, False, 0, 0
                self.words_before_error = None
                continue

            if error and self.words_before_error is None:
                self.words_before_error = self.words_out
            elif not error and self.words_before_error is not None:
                raise self._violation("error fell without a reset")

            (word, taking), *others = map(self._offered, self._outputs)
            if valid and not in_flight:
                raise self._violation("m_axis offered more words than s_axis took")

            if ready and dut.s_axis_tvalid.value:
                if not in_frame:
                    self.starts_in.append(self.cycles)
                in_frame = not dut.s_axis_tlast.value
                in_flight += 1
                silence = 0
            if word and taking:
                if not out_frame:
                    self.starts_out.append(self.cycles)
                out_frame = not word[1]
                in_flight -= 1
                self.words_out += 1
                silence = 0
            if any(reading and is_taken for reading, is_taken in others):
                silence = 0
            silence += self.waiting and taking and all(is_ready for _, is_ready in others)
            if silence > self._timeout:
                raise self._violation(f"no word moved for {self._timeout} clocks")

    def _offered(self, port: str) -> tuple[tuple[int, int] | None, bool]:
        """Return any word on an output, with its ``tlast``, and whether the sink is ready."""
        word, taking = None, bool(getattr(self._dut, f"{port}_tready").value)
        if self._known(f"{port}_tvalid"):
            word = self._known(f"{port}_tdata"), self._known(f"{port}_tlast")
        if self._stalled.get(port) not in (None, word):
            raise self._violation(f"{port} changed or withdrew a word that had not been taken")
        self._stalled[port] = None if taking else word
        return word, taking

    def _known(self, port: str) -> int:
        return known(self._dut, port, self.cycles)

    def _violation(self, what: str) -> PortViolation:
        return PortViolation(f"clock {self.cycles}: {what}")
