# amaranth: UnusedElaboratable=no
# A block whose Verilog is in the cache only lends its ports.
"""A job machine with LiteDRAM, and with LiteEth or a UART. This module needs the extra ``soc``.

The clocks and the PHYs' settings are those of each board's own target in litex-boards.
"""

import contextlib
import io
import logging
import math
import sys
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from amaranth.lib import wiring
from litedram import init, modules
from litedram.core import LiteDRAMCore
from litedram.core.controller import ControllerSettings
from litedram.phy import ECP5DDRPHY, GENSDRPHY
from liteeth.common import convert_ip, eth_udp_user_description
from liteeth.core import LiteEthUDPIPCore
from liteeth.phy.ecp5rgmii import LiteEthPHYRGMII
from litex.build.generic_platform import IOStandard, Misc, Pins
from litex.build.io import DDROutput
from litex.soc.cores.clock import ECP5PLL
from litex.soc.interconnect import csr_bus, stream
from litex.soc.interconnect.packet import PacketFIFO
from litex_boards.platforms import lambdaconcept_ecpix5, radiona_ulx3s, sipeed_tang_nano_20k
from migen import (
    ClockDomain,
    ClockDomainsRenamer,
    ClockSignal,
    If,
    Instance,
    Module,
    ResetSignal,
    Signal,
)
from migen.genlib.resetsync import AsyncResetSynchronizer

from fqnm_hw.golden.cache import cached
from fqnm_hw.golden.errors import InputError

from ..blocks.repeated import ports
from ..job.design import WORD_BITS, JobDesign
from ..job.machine import JobMachine
from ..job.protocol import UDP_PORT
from ..tools.generated import generated
from ..verilog.convert import convert
from .boards import BANKS, BOARDS, FpgaBoard, TangNano20k
from .framer import Framer
from .gowin_pll import GowinPll
from .uart import Receiver, Transmitter

TOP, MACHINE = "fqnm_board", "fqnm_job"
# A locally administered range. The rest of a board's address is its IP address.
_MAC_PREFIX = 0x02F9 << 32
_LONGEST_DATAGRAM = 512


class Dram(Module):
    """A board's DRAM controller, with the ``registers`` by which a host starts and calibrates it.

    ``phy`` drives the board's pins. A simulation passes a function that gives a model in its place.
    """

    def __init__(self, board: FpgaBoard, mhz: float, modelled: Any = None) -> None:
        assert board.dram
        self.platform, pads = _platform(board)
        self.phy = (ECP5DDRPHY if board.dram.kind == "DDR3" else GENSDRPHY)(pads, 1e6 * mhz)
        self.settings = self.phy.settings
        self.part = part = getattr(modules, board.dram.part)(
            1e6 * mhz, f"1:{self.settings.nphases}"
        )
        # LiteDRAM 2024.12 misses nearly every turn of this calibration, and its timer is slow.
        part.timing_settings.tZQCS = None
        self.submodules.used_phy = modelled(self) if modelled else self.phy
        # The controller's longest path goes through all its banks and their queues, and sets the
        # clock. Streams need few banks, short queues and no look-ahead.
        part.geom_settings.bankbits = (BANKS - 1).bit_length()
        queues = ControllerSettings(cmd_buffer_depth=4, with_auto_precharge=False)
        self.submodules.core = core = LiteDRAMCore(
            self.used_phy,
            part.geom_settings,
            part.timing_settings,
            1e6 * mhz,
            controller_settings=queues,
        )
        self.port = core.crossbar.get_port(data_width=WORD_BITS)
        phase, own = core.dfii.pi0, self.phy.get_csrs() if self.settings.read_leveling else []
        commands = phase._command, phase._command_issue, phase._address, phase._baddress
        used = [core.dfii._control, *commands, *own]
        self.bus = csr_bus.Interface(data_width=32, address_width=14)
        self.submodules += csr_bus.CSRBank(used, bus=self.bus)
        self.registers = {each.name: n for n, each in enumerate(used)}

    @property
    def start_up(self) -> list[tuple[str, int, int, str, int]]:
        """LiteDRAM's steps: a comment, an address, a bank, the flags, and a wait in clocks."""
        return list(init.get_sdram_phy_init_sequence(self.settings, self.part.timing_settings)[0])


class System(Module):
    """What a board and its simulation share. ``verilog`` has the modules that it instantiates."""

    def __init__(self, design: JobDesign, board: FpgaBoard, mhz: float, dram: Dram) -> None:
        self.submodules.dram, self.verilog, self._mhz = dram, list[str](), mhz
        self.machine = machine = self.block(JobMachine(design), MACHINE, design.build_key)
        cmd, wdata, rdata = dram.port.cmd, dram.port.wdata, dram.port.rdata
        self.comb += [
            machine.board.eq([*BOARDS].index(board.name)),
            machine.clock_khz.eq(round(1000 * mhz)),
            cmd.valid.eq(machine.dram_cmd_valid),
            cmd.we.eq(machine.dram_cmd_we),
            cmd.addr.eq(machine.dram_cmd_addr),
            wdata.valid.eq(machine.dram_wdata_valid),
            wdata.data.eq(machine.dram_wdata_data),
            machine.dram_rdata_valid.eq(rdata.valid),
            machine.dram_rdata_data.eq(rdata.data),
            dram.bus.adr.eq(machine.csr_adr),
            dram.bus.we.eq(machine.csr_we),
            dram.bus.dat_w.eq(machine.csr_dat_w),
            machine.dram_cmd_ready.eq(cmd.ready),
            machine.dram_wdata_ready.eq(wdata.ready),
            machine.csr_dat_r.eq(dram.bus.dat_r),
            wdata.we.eq(2 ** len(wdata.we) - 1),
            rdata.ready.eq(1),
        ]

    def block(
        self, component: wiring.Component, name: str, key: object = None, **joined: Any
    ) -> SimpleNamespace:
        """Add one of our own blocks, and return its ports. The ``key`` tells it from its kind."""
        own = ports(component)
        signals = {
            k: joined[k] if k in joined else Signal(len(x), name=k) for k, (x, _) in own.items()
        }
        wires = {f"{'i' if own[k][1] else 'o'}_{k}": x for k, x in signals.items()}
        self.sync += (reset := Signal(reset_less=True, name=f"{name}_reset")).eq(ResetSignal())
        self.specials += Instance(name, i_clk=ClockSignal(), i_rst=reset, **wires)
        self.verilog.append(generated([name, key], lambda: convert(component, name)))
        return SimpleNamespace(**signals)

    def framer(self) -> SimpleNamespace:
        """Join the machine to a stream of bytes."""
        joined = {
            k: x for k, x in vars(self.machine).items() if k.startswith(("requests", "replies"))
        }
        return self.block(Framer(), "fqnm_framer", **joined)

    def ethernet(self, phy: Any, address: str) -> None:
        """Join the machine to a UDP port. It replies to whoever sent the last datagram there.

        The stack has a clock of its own, ``net``, at half the rate.
        """
        ip, machine, in_net = convert_ip(address), self.machine, ClockDomainsRenamer("net")
        options = {"with_sys_datapath": True, "with_ip_broadcast": False, "with_icmp": False}
        core = LiteEthUDPIPCore(phy, mac_address(address), ip, 5e5 * self._mhz, dw=32, **options)
        port = core.udp.crossbar.get_port(UDP_PORT, dw=32)
        inwards = stream.ClockDomainCrossing([("data", 32)], "net", "sys", buffered=True)
        outwards = stream.ClockDomainCrossing([("data", 32)], "sys", "net", buffered=True)
        # A frame must not pause on the wire, and its length comes first.
        whole = PacketFIFO(eth_udp_user_description(32), _LONGEST_DATAGRAM, 2, buffered=True)
        self.submodules += in_net(core), inwards, outwards, in_net(whole)
        sender, sender_port, length = Signal(32), Signal(16), Signal(16)
        notes = sender.eq(port.source.ip_address), sender_port.eq(port.source.src_port)
        counts = length.eq(length + 4), If(whole.sink.last, length.eq(0))
        self.sync.net += If(port.source.valid, *notes)
        self.sync.net += If(whole.sink.valid & whole.sink.ready, *counts)
        self.comb += [
            port.source.connect(inwards.sink, keep={"valid", "ready", "last", "data"}),
            outwards.source.connect(whole.sink),
            whole.sink.length.eq(length + 4),
            whole.source.connect(port.sink, keep={"valid", "ready", "last", "data", "length"}),
            port.sink.last_be.eq(whole.source.last << 3),
            port.sink.ip_address.eq(sender),
            port.sink.dst_port.eq(sender_port),
            port.sink.src_port.eq(UDP_PORT),
            inwards.source.ready.eq(1),
            machine.replies_ready.eq(outwards.sink.ready),
        ]
        for name in ("valid", "last", "data"):
            self.comb += getattr(machine, f"requests_{name}").eq(getattr(inwards.source, name))
            self.comb += getattr(outwards.sink, name).eq(getattr(machine, f"replies_{name}"))


def board_source(design: JobDesign, board: FpgaBoard, mhz: float, link: Any) -> tuple[str, str]:
    """Return all the Verilog of an image, and the constraints on its pins and clocks.

    ``link`` is the board's IP address, or else the clocks of a bit on its serial line.
    """
    with quietly():
        system = System(design, board, mhz, dram := Dram(board, mhz))
        platform = dram.platform
        system.clock_domains.cd_sys = ClockDomain()
        clocking = _ecpix5 if board.has_ethernet else _ulx3s
        try:
            (_tang if isinstance(board, TangNano20k) else clocking)(
                system, platform, board, 1e6 * mhz
            )
        except ValueError:
            usual = ", ".join(f"{each:g}" for each in board.job_clocks_mhz)
            problem = f"the PLL cannot make {mhz:g} MHz"
            raise InputError("mhz", problem, f"Use one of {usual}") from None
        if board.has_ethernet:
            pads = platform.request("eth_clocks"), platform.request("eth")
            system.submodules.phy = phy = LiteEthPHYRGMII(
                *pads, rx_delay=0, with_hw_init_reset=True
            )
            system.ethernet(phy, link)
        else:
            pads, framer = platform.request("serial"), system.framer()
            heard = {"o_valid": framer.i_valid, "o_payload": framer.i_payload}
            system.block(Receiver(link), "fqnm_rx", link, rx=pads.rx, **heard)
            line = {f"i_{x}": getattr(framer, f"o_{x}") for x in ("valid", "ready", "payload")}
            system.block(Transmitter(link), "fqnm_tx", link, tx=pads.tx, **line)

        def write(folder: Path) -> None:
            platform.build(system, build_dir=str(folder), build_name=TOP, run=False)

        return with_litex(system, write, board.name, mhz, link)


def with_litex(system: System, write: Callable[[Path], None], *key: object) -> tuple[str, str]:
    """Return a system's whole Verilog and any constraints, given a way to ``write`` LiteX's part.

    That part is cached, since its names depend on the caller's stack and its comments on the date.
    """
    own = __name__, FpgaBoard.__module__, write.__module__
    sources = {Path(sys.modules[name].__file__ or "").read_text() for name in own}
    versions = [version(name) for name in ("migen", "litex", "litedram", "liteeth", "litex-boards")]
    folder = cached("litex", [*key, *sorted(sources), *versions], write)
    pins = "".join(x.read_text() for x in folder.glob(f"{TOP}.*") if x.suffix in (".lpf", ".cst"))
    return "\n".join([(folder / f"{TOP}.v").read_text(), *system.verilog]), pins


def mac_address(address: str) -> int:
    return int(_MAC_PREFIX | convert_ip(address))


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """LiteX prints and logs as it builds."""
    level = logging.root.manager.disable
    logging.disable(logging.INFO)
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            yield
    finally:
        logging.disable(level)


def _platform(board: FpgaBoard) -> tuple[Any, Any]:
    """Return litex-boards' platform, and the pads of its DRAM."""
    if isinstance(board, TangNano20k):
        platform = sipeed_tang_nano_20k.Platform(toolchain="apicula")
        # nextpnr knows the pads inside the package by these names.
        names = {x: f"O_sdram_{x}" for x in ("cke", "cs_n", "cas_n", "ras_n", "ba")}
        names |= {"we_n": "O_sdram_wen_n", "dm": "O_sdram_dqm", "a": "O_sdram_addr"}
        pads = {pad: platform.request(x) for pad, x in (names | {"dq": "IO_sdram_dq"}).items()}
        return platform, SimpleNamespace(**pads)
    if board.has_ethernet:
        platform = lambdaconcept_ecpix5.Platform("85F")
        return platform, platform.request("ddram")
    platform = radiona_ulx3s.Platform(f"LFE5U-{board.device.name[-3:].upper()}")
    return platform, platform.request("sdram")


def _tang(system: System, platform: Any, board: FpgaBoard, hz: float) -> None:
    pll, locked = GowinPll.nearest(board.oscillator_mhz, hz / 1e6), Signal()
    if not math.isclose(1e6 * pll.output_mhz, hz):
        raise ValueError
    system.verilog.append(pll.verilog())
    clock, oscillator = system.cd_sys.clk, platform.request("clk27")
    system.specials += [
        Instance("fqnm_pll", i_clkin=oscillator, o_clkout=clock, o_locked=locked),
        AsyncResetSynchronizer(system.cd_sys, ~locked),
        DDROutput(0, 1, platform.request("O_sdram_clk"), clock),
    ]


def _ulx3s(system: System, platform: Any, board: FpgaBoard, hz: float) -> None:
    system.submodules.pll = ECP5PLL()
    system.clock_domains.cd_sdram = ClockDomain()
    system.comb += system.pll.reset.eq(platform.request("rst"))
    system.pll.register_clkin(platform.request("clk25"), 25e6)
    system.pll.create_clkout(system.cd_sys, hz, margin=0)
    system.pll.create_clkout(system.cd_sdram, hz, phase=90, margin=0)
    system.pll.finalize()
    system.specials += DDROutput(1, 0, platform.request("sdram_clock"), ClockSignal("sdram"))
    for name, pin in board.pulled_up.items():
        platform.add_extension([(name, 0, Pins(pin), IOStandard("LVCMOS33"), Misc("PULLMODE=UP"))])
        platform.request(name)


def _ecpix5(system: System, platform: Any, board: FpgaBoard, hz: float) -> None:
    """The DDR3 PHY stops and resets its own edge clock, from which ``sys`` is divided.

    litex-boards and amaranth-boards disagree on the reset button's pin, so neither pin is used.
    """
    for name in ("init", "por", "sys2x", "sys2x_i", "net"):
        setattr(system.clock_domains, f"cd_{name}", ClockDomain(name))
    system.submodules.pll = pll = ECP5PLL()
    oscillator, start = platform.request("clk100"), system.dram.phy.init
    settling = Signal(16, reset=2**16 - 1)
    system.sync.por += If(settling != 0, settling.eq(settling - 1))
    system.comb += [system.cd_por.clk.eq(oscillator), pll.reset.eq(settling != 0)]
    pll.register_clkin(oscillator, 100e6)
    pll.create_clkout(system.cd_sys2x_i, 2 * hz, margin=0)
    pll.create_clkout(system.cd_init, 25e6, margin=0.1)
    pll.create_clkout(system.cd_net, hz / 2, margin=0, with_reset=False)
    pll.finalize()
    edge, clock = system.cd_sys2x.clk, system.cd_sys.clk
    system.specials += [
        Instance("ECLKSYNCB", i_ECLKI=system.cd_sys2x_i.clk, i_STOP=start.stop, o_ECLKO=edge),
        Instance(
            "CLKDIVF", p_DIV="2.0", i_ALIGNWD=0, i_CLKI=edge, i_RST=start.reset, o_CDIVX=clock
        ),
    ]
    for domain in (system.cd_sys, system.cd_net):
        system.specials += AsyncResetSynchronizer(domain, ~pll.locked | start.reset)
