"""A board's design with models in place of its pins. This module needs the extra ``soc``."""

from pathlib import Path
from typing import Any

from litedram.phy.dfi import Interface
from litedram.phy.model import SDRAMPHYModel
from liteeth.common import eth_phy_description
from litex.build.sim import SimPlatform
from litex.gen.fhdl.verilog import convert
from litex.soc.interconnect import stream
from migen import Cat, ClockDomain, If, Module, Mux, Signal

from fqnm_hw.rtl_gen.board import soc
from fqnm_hw.rtl_gen.board.boards import FpgaBoard
from fqnm_hw.rtl_gen.board.protocol import FLAG
from fqnm_hw.rtl_gen.job.design import JobDesign

ADDRESS = "192.0.2.50"
EYES = (2, range(1, 5)), (1, range(4, 7))
"""For each byte lane of DDR3, the bit slip and the delays at which the model reads rightly."""


class _Memory(Module):
    """LiteDRAM's model, which has the latencies of the board's own PHY.

    It gives wrong data until the host has started it, and has found the ``EYES`` of a DDR3 PHY.
    """

    def __init__(self, dram: soc.Dram) -> None:
        self.settings, phy = dram.settings, dram.phy
        self.submodules.model = model = SDRAMPHYModel(dram.part, self.settings)
        first = model.dfi.p0
        self.dfi = Interface(
            len(first.address), len(first.bank), 1, len(first.wrdata), self.settings.nphases
        )
        self.comb += self.dfi.connect(model.dfi)
        is_started = Signal()
        sets_mode = (
            Cat(first.cs_n, first.ras_n, first.cas_n, first.we_n, first.bank, ~first.cke) == 0
        )
        self.sync += If(sets_mode, is_started.eq(1))
        if self.settings.read_leveling:
            self.comb += phy._burstdet_seen.status.eq(2 ** len(EYES) - 1)
        for lane, (slip, delays) in enumerate(EYES):
            is_right: Any = is_started
            if self.settings.read_leveling:
                slips = self._counted(phy, lane, 2, phy._rdly_dq_bitslip, phy._rdly_dq_bitslip_rst)
                delay = self._counted(phy, lane, 3, phy._rdly_dq_inc, phy._rdly_dq_rst)
                is_right &= (slips == slip) & (delay >= delays.start) & (delay < delays.stop)
            for own, read in zip(self.dfi.phases, model.dfi.phases, strict=True):
                for bits in (slice(n, n + 8) for n in range(8 * lane, len(own.rddata), 16)):
                    self.comb += own.rddata[bits].eq(Mux(is_right, read.rddata[bits], 0))

    def _counted(self, phy: Any, lane: int, bits: int, step: Any, reset: Any) -> Signal:
        count, is_chosen = Signal(bits), phy._dly_sel.storage[lane]
        self.sync += If(is_chosen & step.re, count.eq(count + 1)).Elif(
            is_chosen & reset.re, count.eq(0)
        )
        return count


class _Wire(Module):
    """An Ethernet PHY that passes a byte on each of the system's clocks."""

    dw = 8

    def __init__(self) -> None:
        self.sink, self.source = (stream.Endpoint(eth_phy_description(8)) for _ in range(2))


def model_verilog(design: JobDesign, board: FpgaBoard, mhz: float) -> str:
    """Return the module ``soc.TOP``, with the ports that ``harness.cpp`` drives."""
    widths = {"valid": 1, "last": 1, "data": 8}
    rx, tx = (
        {k: Signal(n, name_override=f"{way}_{k}") for k, n in widths.items()}
        for way in ("rx", "tx")
    )
    with soc.quietly():
        system = soc.System(design, board, mhz, soc.Dram(board, mhz, _Memory))
        own = {name: ClockDomain(name) for name in ("sys", "net", "eth_rx", "eth_tx")}
        system.clock_domains += own.values()
        system.comb += [own[x].rst.eq(own["sys"].rst) for x in ("net", "eth_rx", "eth_tx")]
        system.comb += [own[x].clk.eq(own["sys"].clk) for x in ("eth_rx", "eth_tx")]
        if board.has_ethernet:
            system.ethernet(wire := _Wire(), ADDRESS)
            system.comb += [getattr(wire.source, k).eq(x) for k, x in rx.items()]
            system.comb += [
                wire.sink.ready.eq(1),
                *(x.eq(getattr(wire.sink, k)) for k, x in tx.items()),
            ]
        else:
            line = system.framer()
            system.comb += [
                line.i_valid.eq(rx["valid"]),
                line.i_payload.eq(rx["data"]),
                line.o_ready.eq(1),
            ]
            system.comb += [
                tx["valid"].eq(line.o_valid),
                tx["data"].eq(line.o_payload),
                tx["last"].eq(line.o_payload == FLAG),
            ]
        system.comb += (is_busy := Signal(name_override="is_busy")).eq(system.machine.is_busy)
        ports = {
            *rx.values(),
            *tx.values(),
            is_busy,
            own["sys"].clk,
            own["sys"].rst,
            own["net"].clk,
        }

        def write(folder: Path) -> None:
            found = convert(system, ports, soc.TOP, SimPlatform("SIM", []), regular_comb=False)
            (folder / f"{soc.TOP}.v").write_text(found.main_source)

        return soc.with_litex(system, write, board.name, mhz)[0]
