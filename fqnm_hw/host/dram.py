"""Start, calibrate and test a board's DRAM, as LiteX's BIOS does in liblitedram/sdram.c."""

import itertools
import json
from collections.abc import Iterator

import numpy as np

from ..rtl_gen.board.boards import FpgaBoard
from ..rtl_gen.job.protocol import BLOCK_WORDS, Command, Registers
from ..rtl_gen.tools.generated import generated
from ..storage.extras import require_soc
from .session import (
    VALUES,
    Request,
    Session,
    Words,
    bad_memory,
    getting,
    reading,
    setting,
    writings,
)

_CONTROL, _COMMAND = ("SEL", "CKE", "ODT", "RESET_N"), ("CS", "WE", "CAS", "RAS")
# The BIOS counts its waits in turns of a loop, of about this many clocks.
_CLOCKS_A_TURN = 4
_RESET_TURNS = 10_000
_LANES = 2


def _random_words(count: int) -> Words:
    return np.random.default_rng(count).integers(2**32, size=(count, VALUES), dtype=np.uint32)


_PATTERN = _random_words(BLOCK_WORDS)


def start(session: Session, board: FpgaBoard, mhz: float) -> None:
    facts = json.loads(generated(["dram", board.name, mhz], lambda: _described(board, mhz)))
    registers = {name: Registers.CSR + n for name, n in facts["registers"].items()}
    reset = "Reset", 0, 0, "DFII_CONTROL_", _RESET_TURNS
    for _, address, bank, text, turns in [reset, *facts["start_up"]]:
        is_control, names = "CONTROL" in text, {x.split("_", 2)[2] for x in text.split("|")}
        flags = sum(
            1 << n for n, x in enumerate(_CONTROL if is_control else _COMMAND) if x in names
        )
        values = {"address": address, "baddress": bank}
        values |= {"control": flags} if is_control else {"command": flags, "command_issue": 1}
        session.exchange(setting(registers[name], value) for name, value in values.items())
        session.channel.pause(turns * _CLOCKS_A_TURN / (1e6 * mhz))
    session.set(registers["control"], [1 << _CONTROL.index("SEL")])
    if facts["tunings"]:
        _level_reads(session, registers, *facts["tunings"])
    test(session, board)
    session.set(Registers.STATUS, [Command.NOTE_MEMORY_IS_READY])


def _described(board: FpgaBoard, mhz: float) -> str:
    """Return what the host must know of a board's controller. LiteX takes seconds to tell it."""
    require_soc()
    from ..rtl_gen.board import soc

    phy = (dram := soc.Dram(board, mhz)).settings
    tunings = phy.read_leveling and (phy.bitslips, phy.delays)
    return json.dumps({"registers": dram.registers, "start_up": dram.start_up, "tunings": tunings})


def test(session: Session, board: FpgaBoard) -> None:
    """Test every line of the data and of the address. A job's own words are checked as they go."""
    addresses = [0, *(2**n for n in range((board.words - 1).bit_length()))]
    words = _random_words(len(addresses))
    each = zip(addresses, words[:, None], strict=True)
    session.exchange(x for at, word in each for x in writings(at, word, 1, session.link))
    if not np.array_equal(session.read((at, 1) for at in addresses), words):
        raise bad_memory()
    session.write(0, np.vstack([_PATTERN, ~_PATTERN]))


def _level_reads(session: Session, registers: dict[str, int], bit_slips: int, delays: int) -> None:
    """Try every bit slip and delay, and give each byte lane the middle of its widest window."""

    def tuned(lane: int, slips: int, delay: int) -> Iterator[Request]:
        steps = ["bitslip_rst", *["bitslip"] * slips, "rst", *["inc"] * delay]
        yield setting(registers["dly_sel"], 1 << lane)
        yield from (setting(registers[f"rdly_dq_{step}"], 1) for step in steps)
        # To select every lane for a moment puts their strobes back in step.
        yield from (setting(registers["dly_sel"], lanes) for lanes in (0, 0xFF, 0))

    session.exchange(writings(0, _PATTERN, 1, session.link))
    works = np.zeros((_LANES, bit_slips, delays), bool)
    for tried in np.ndindex(works.shape[1:]):
        trial = (
            setting(registers["burstdet_clr"], 1),
            reading(0, len(_PATTERN)),
            getting(registers["burstdet_seen"]),
        )
        found = session.exchange(
            [*(x for lane in range(_LANES) for x in tuned(lane, *tried)), *trial]
        )
        matches = (found[:-1].view(np.uint8) == _PATTERN.view(np.uint8).ravel()).reshape(-1, _LANES)
        works[:, *tried] = matches.all(axis=0) & (int(found[-1]) >> np.arange(_LANES) & 1)
    for lane, by_slip in enumerate(works):
        windows = [
            (len(window := [*run]), slips, window[len(window) // 2])
            for slips, row in enumerate(by_slip)
            for is_good, run in itertools.groupby(range(len(row)), row.__getitem__)
            if is_good
        ]
        if not windows:
            raise bad_memory()
        session.exchange(tuned(lane, *max(windows)[1:]))
