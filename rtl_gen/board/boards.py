"""The boards that a bitstream can be built for."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, NamedTuple

from amaranth.build import Platform
from amaranth_boards import ecpix5, icebreaker, ulx3s

from fqnm_hw.golden.errors import InputError

from ..job.design import WORD_BITS
from ..job.protocol import ETHERNET, SERIAL, LinkKind
from ..mark import MARK
from ..synthesis import yowasp
from ..synthesis.devices import DEVICES, Device, ecp5_device, gowin_pins
from .ecp5_pll import Ecp5Pll
from .gowin_pll import GowinPll
from .usb_bridge import BL616, FT231X, FT2232H, UsbBridge

BANKS = 4
"""An image uses this many of its DRAM's banks."""


class Dram(NamedTuple):
    kind: str
    part: str
    """LiteDRAM's name for it."""
    megabytes: int
    banks: int
    word_clocks: float
    """What a word of a long burst takes, with refreshes and changes of row, in simulation."""


class FpgaBoard(ABC):
    """An FPGA board: its device, its pins, its PLL, and the commands that make its bitstream."""

    clocks_mhz: tuple[int, ...]
    """The clock rates to try in turn, unless the user asks for one."""
    pll_limits: tuple[int, int]
    pll_ports: tuple[str, str]
    """The input and the output of the module ``fqnm_pll``."""
    routing_options: tuple[str, ...]
    """The options that make nextpnr write ``routed.txt``."""
    packer: tuple[str, ...]
    """The command that turns ``routed.txt`` into ``image.bit``."""
    comment = ""
    """The prefix of a line that is added to the comments of ``routed.txt``, if it has any."""
    suffix = ".bit"
    """That by which a programmer knows the format of its image."""
    programmer: str
    usb_bridge: UsbBridge
    pulled_up: ClassVar[Mapping[str, str]] = {}
    """The ports that the image only pulls high, with their pins."""
    dram: Dram | None = None
    job_clocks_mhz: tuple[float, ...] = ()
    """Those to try for a job machine, which needs ``dram``."""
    has_ethernet = False

    def __init__(self, name: str, device: Device, mhz: float, pins: Mapping[str, object]) -> None:
        """``pins`` has ``rx``, ``tx``, and the ``oscillator``, which runs at ``mhz``."""
        self.name, self.device, self.oscillator_mhz, self._pins = name, device, mhz, pins

    @property
    def description(self) -> dict[str, str]:
        dram = self.dram
        memory = f"{dram.megabytes} MB of {dram.kind} SDRAM" if dram else "block RAM alone"
        return {
            "name": self.name,
            "device": self.device.name,
            "memory": memory,
            "link": self.link.name,
        }

    @property
    def words(self) -> int:
        """The words of a job machine that its DRAM holds."""
        dram = self.dram
        return dram.megabytes * 2**23 // WORD_BITS * BANKS // dram.banks if dram else 0

    @property
    def link(self) -> LinkKind:
        return ETHERNET if self.has_ethernet else SERIAL

    @abstractmethod
    def constraints(self) -> str:
        """Return the text of the file that gives nextpnr the pins and the oscillator's rate."""

    @abstractmethod
    def write_pll(self, mhz: float, folder: Path) -> float:
        """Write ``pll.v``, and return the frequency that it really makes."""

    def packed(self, routed: str, folder: Path) -> bytes:
        """Return the image of a ``routed`` design, with our mark among its comments."""
        marked = re.sub(r"(?m)^\.comment.*\n", rf"\g<0>{self.comment}{MARK}\n", routed, count=1)
        (folder / "routed.txt").write_text(marked)
        yowasp.run(self.packer[0], list(self.packer[1:]), folder)
        (folder / "routed.txt").unlink()
        return (folder / "image.bit").read_bytes()


def _clock_and_pins(platform: Platform) -> tuple[float, dict[str, str]]:
    """Return what amaranth-boards knows of a board's oscillator and its UART."""
    oscillator = platform.lookup(platform.default_clk)
    uart = {signal.name: signal.ios[0].names[0] for signal in platform.lookup("uart").ios}
    pins = {"oscillator": oscillator.ios[0].names[0], "rx": uart["rx"], "tx": uart["tx"]}
    return oscillator.clock.frequency / 1e6, pins


class Ecp5Board(FpgaBoard):
    clocks_mhz = (100, 75, 50, 25)
    pll_limits = (4, 400)
    pll_ports = ("clkin", "clkout0")
    routing_options = ("--textcfg", "routed.txt")
    packer = ("ecppack", "--compress", "routed.txt", "image.bit")
    comment = ".comment Tool: "

    def constraints(self) -> str:
        return f'FREQUENCY PORT "oscillator" {self.oscillator_mhz:g} MHz;\n' + "".join(
            f'LOCATE COMP "{port}" SITE "{pin}";\n'
            f'IOBUF PORT "{port}" IO_TYPE=LVCMOS33{" PULLMODE=UP" * (port in self.pulled_up)};\n'
            for port, pin in {**self._pins, **self.pulled_up}.items()
        )

    def write_pll(self, mhz: float, folder: Path) -> float:
        pll = Ecp5Pll.nearest(self.oscillator_mhz, mhz)
        (folder / "pll.v").write_text(pll.verilog())
        return pll.output_mhz


class Ulx3s(Ecp5Board):
    """The ULX3S, with an ECP5 whose ``size`` is 25, 45 or 85."""

    programmer = "openFPGALoader --board ulx3s"
    usb_bridge = FT231X
    dram = Dram("SDR", "MT48LC16M16", 32, 4, 9.3)
    # The serial line's 3 Mbaud divides each.
    job_clocks_mhz = (60, 45, 30)
    # An unused pin is pulled down, and if the ESP32's GPIO0 is low it may load the FPGA again.
    # GPIO0 is on L2 up to the board's v3.0, and on F1 from v3.1. On each, the other pin goes to the
    # ESP32 too, which may drive it. So both are pulled up, and neither is driven.
    pulled_up: ClassVar = {"wifi_gpio0_v30": "L2", "wifi_gpio0_v31": "F1"}

    def __init__(self, size: int) -> None:
        platform = getattr(ulx3s, f"ULX3S_{size}F_Platform")()
        device = ecp5_device(size, int(platform.speed))
        super().__init__(f"ulx3s-{size}f", device, *_clock_and_pins(platform))


class Ecpix5(Ecp5Board):
    """LambdaConcept's ECPIX-5, with the LFE5UM5G-85F. That part's fabric is faster than grade 8."""

    programmer = "openFPGALoader --board ecpix5"
    usb_bridge = FT2232H
    dram = Dram("DDR3", "MT41K256M16", 512, 8, 2.2)
    job_clocks_mhz = (110, 100, 90, 75)
    has_ethernet = True

    def __init__(self) -> None:
        platform = ecpix5.ECPIX585Platform()
        package = "--package", f"CA{platform.package.replace('BG', 'BGA')}"
        options = "--um5g-85k", *package, "--speed", platform.speed, "--lpf-allow-unconstrained"
        device = replace(ecp5_device(85), place_options=options)
        super().__init__("ecpix-5", device, *_clock_and_pins(platform))


class IceBreaker(FpgaBoard):
    """The iCEBreaker, with an iCE40 UP5K."""

    clocks_mhz = (36, 30, 24, 18)
    pll_limits = (16, 275)
    pll_ports = ("clock_in", "clock_out")
    routing_options = ("--asc", "routed.txt")
    packer = ("icepack", "routed.txt", "image.bit")
    programmer = "iceprog"
    usb_bridge = FT2232H

    def __init__(self) -> None:
        platform = icebreaker.ICEBreakerPlatform()
        options = ("--up5k", "--package", platform.package.lower())
        device = replace(DEVICES["ice40-up5k"], place_options=options)
        super().__init__("icebreaker", device, *_clock_and_pins(platform))

    def constraints(self) -> str:
        places = "".join(f"set_io {port} {pin}\n" for port, pin in self._pins.items())
        return f"{places}set_frequency oscillator {self.oscillator_mhz:g}\n"

    def write_pll(self, mhz: float, folder: Path) -> float:
        rates = ["-i", f"{self.oscillator_mhz:g}", "-o", f"{mhz:g}"]
        # The oscillator is on the PLL's own pad.
        yowasp.run("icepll", [*rates, "-p", "-m", "-n", "fqnm_pll", "-f", "pll.v"], folder)
        return float(re.findall(r"Achieved.*?([\d.]+) MHz", (folder / "pll.v").read_text())[0])


class TangNano20k(FpgaBoard):
    """Sipeed's Tang Nano 20K, whose GW2AR-18 has an SDRAM in its package."""

    clocks_mhz = (99, 75, 48, 27)
    pll_limits = (4, 400)
    pll_ports = ("clkin", "clkout")
    routing_options = ("--write", "routed.txt")
    packer = ("gowin_pack", "--device", "GW2A-18C", "--output", "image.bit", "routed.txt")
    suffix = ".fs"
    programmer = "openFPGALoader --board tangnano20k"
    usb_bridge = BL616
    dram = Dram("SDR", "M12L64322A", 8, 4, 5.2)
    # nextpnr does not time the SDRAM's pins, so this is no faster than LiteX's own target.
    job_clocks_mhz = (48, 36, 27)

    def __init__(self) -> None:
        pins = {"oscillator": 4, "rx": 70, "tx": 69}
        super().__init__("tang-nano-20k", DEVICES["gw2a-18"], 27, pins)

    def constraints(self) -> str:
        return gowin_pins(self._pins)

    def write_pll(self, mhz: float, folder: Path) -> float:
        pll = GowinPll.nearest(self.oscillator_mhz, mhz)
        (folder / "pll.v").write_text(pll.verilog())
        return pll.output_mhz

    def packed(self, routed: str, folder: Path) -> bytes:
        return f"//{MARK}\n".encode() + super().packed(routed, folder)


BOARDS = {x.name: x for x in (*map(Ulx3s, (25, 45, 85)), IceBreaker(), Ecpix5(), TangNano20k())}
"""A job machine gives its board as a place in this table, so new ones go at the end."""


def board_named(name: str) -> FpgaBoard:
    """Return the board of this name, in any case. An unknown one raises ``InputError``."""
    if name.lower() not in BOARDS:
        raise InputError("board", f"unknown board {name!r}", f"Use one of {', '.join(BOARDS)}")
    return BOARDS[name.lower()]
