"""Everything on a board but its PLL."""

from amaranth.hdl import Module, Mux, ResetInserter, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..blocks.fifo import CreditFifo
from ..blocks.repeated import instance
from ..emit import verilog_file
from ..engines.shared.engine_design import EngineDesign
from .bridge import Bridge
from .protocol import ESCAPE, ESCAPED_BIT, FLAG, ghost_buffer_depth
from .uart import Receiver, Transmitter

# A load follows its command at once, so a byte must last longer than the engine takes to settle.
MIN_DIVISOR = 4


class BoardTop(wiring.Component):
    """The engine, served over a UART on ``rx`` and ``tx`` with ``divisor`` clocks a bit.

    It removes the protocol's escapes, and resets the ``Bridge`` at each ``FLAG``.

    Latency: the serial line's, at 10 bits a byte. Widths: ``rx`` and ``tx`` are one bit each.
    """

    def __init__(self, design: EngineDesign, divisor: int) -> None:
        self._design, self._divisor = design, divisor
        super().__init__({"rx": In(1, init=1), "tx": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        flagged, escaped = Signal(), Signal()
        engine = self._design.ports.create(path=("engine",))
        m.submodules.engine = instance(self._design.name, engine)
        m.submodules.receiver = receiver = Receiver(self._divisor)
        m.submodules.transmitter = transmitter = Transmitter(self._divisor)
        m.submodules.bridge = bridge = ResetInserter(flagged)(Bridge(self._design))
        m.d.comb += [receiver.rx.eq(self.rx), self.tx.eq(transmitter.tx)]
        wiring.connect(m, bridge.o, transmitter.i)
        wiring.connect(m, bridge.bus, engine.s_axil)
        wiring.connect(m, bridge.load, engine.s_axis)
        wiring.connect(m, engine.m_axis, bridge.fetch)
        if (core := self._design.core).driven:
            # The line cannot be stalled, so a run's ghost cells are all stored before it starts.
            depth = ghost_buffer_depth(core.stages, core.ghost_cells)
            fifo = ResetInserter(bridge.forget)(CreditFifo(core.ghost_tdata_bits, depth))
            m.submodules.ghosts = fifo
            wiring.connect(m, bridge.ghosts, fifo.i)
            m.d.comb += [
                engine.s_axis_ghost.tdata.eq(fifo.o.payload),
                engine.s_axis_ghost.tvalid.eq(fifo.o.valid),
                fifo.o.ready.eq(engine.s_axis_ghost.tready),
            ]

        arrived, byte = receiver.o.valid, receiver.o.payload
        m.d.sync += [
            flagged.eq(arrived & (byte == FLAG)),
            bridge.i.valid.eq(arrived & (byte != FLAG) & (byte != ESCAPE)),
            bridge.i.payload.eq(byte ^ Mux(escaped, ESCAPED_BIT, 0)),
        ]
        with m.If(arrived):
            m.d.sync += escaped.eq(byte == ESCAPE)
        return m


def board_name(design: EngineDesign) -> str:
    """Return the name of the board top's Verilog module."""
    return f"{design.core.name}_board"


def board_verilog(design: EngineDesign, divisor: int) -> str:
    """Return one self-contained file with the board top, the engine and the core."""
    facts = {"UART": f"8N1, {divisor} clocks a bit"}
    top = verilog_file(BoardTop(design, divisor), board_name(design), "board top", facts)
    return "\n".join([top, design.engine_verilog, design.core_verilog])
