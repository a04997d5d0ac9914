"""The transfers across the faces of one axis."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from amaranth.hdl import Const, Module, Mux, Signal, Value

from fqnm_hw.golden.rule import Face

from ..blocks.beats import delayed, register
from ..blocks.word_fields import Fields
from ..fixed.pipeline import LaneResult, Pipeline
from ..fixed.policy import Policy
from ..fixed.schedule import Schedule
from ..fixed.values import shape_of

# Up to this many clocks, a face is so small that a register at each end would add much to it.
_LONGEST_SHORT_FACE = 3


class FaceInputs(NamedTuple):
    """The inputs of a face's graph, and whether it is a ``wall`` that is closed."""

    reads: Fields
    wall: Value = Const(0, 1)


class FaceTransfers(NamedTuple):
    """For each component, what leaves the cell below a face and what enters the cell above."""

    leaving: Sequence[Value]
    entering: Sequence[Value]
    fault: Value


class FaceHardware:
    """``transfers = graph(window)``, or zero flux if the face is *closed*.

    A face is closed at a wall that does not mirror, and in an inactive stage, and it then raises no
    fault. Each ``Transfer.constant`` cancels in the update and is left out, so a closed face
    carries minus that constant. The choice between open and closed comes just before the last
    register, which in a short face is the last operation's own.

    - The inputs are registered unless the face is short and has a ``simple_window``, which has at
      most one choice of a ghost cell on the way to the face.
    - If operations share a clock, those choices are among them.
    - If the ``policy`` omits walls, a face that is always closed has no pipeline. Synthesis would
      keep one, since the registers that delay its flag start from 0.

    Latency: ``latency`` clocks, and ``closing`` clocks from ``inactive``, which is steady while
    frames are in flight. Widths: each component's transfers are modulo ``2**bits``.
    """

    def __init__(self, face: Face, name: str, policy: Policy, *, simple_window: bool) -> None:
        self.description, self.name, self._omits_walls = face, name, policy.omits_walls
        scheduled = partial(Schedule, face.graph, f"{name}_face", policy)
        self._registers_inputs = not simple_window
        if policy.per_clock:
            self.schedule = scheduled(margins=(simple_window, 1))
        elif (short := scheduled(open_end=True)).latency <= _LONGEST_SHORT_FACE:
            self.schedule = short
        else:
            self.schedule, self._registers_inputs = scheduled(), True
        self.latency = self._registers_inputs + self.schedule.latency + 1

    @property
    def closing(self) -> int:
        """The clocks from ``inactive`` to the transfers. A long face need not delay it in full."""
        return self.latency if self.latency <= _LONGEST_SHORT_FACE + 2 else 2

    def transfers(
        self, m: Module, faces: Sequence[FaceInputs], inactive: Value, bits: Sequence[int]
    ) -> list[FaceTransfers]:
        """Return the transfers of each of ``faces``, ``latency`` clocks later."""
        built = [n for n, x in enumerate(faces) if not (self._omits_walls and _is(x.wall, 1))]
        inputs = [self._inputs(m, faces[lane].reads, lane) for lane in built]
        inactive = delayed(m, inactive, self.closing - 1, f"{self.name}_inactive")
        nothing = self._nothing(bits)
        constants = [Const(quanta, width) for quanta, width in zip(nothing, bits, strict=True)]
        found = [FaceTransfers(constants, constants, Const(0, 1))] * len(faces)
        for lane, result in zip(built, Pipeline(m, self.schedule, inputs).results(), strict=True):
            closed, wall = inactive, faces[lane].wall
            if not _is(wall, 0):
                closed |= delayed(m, wall, self.latency - 1, f"{self.name}_wall_{lane}")
            found[lane] = self._unless_closed(m, result, closed, bits, lane)
        return found

    def _nothing(self, bits: Sequence[int]) -> list[int]:
        """Return what a closed face carries of each component."""
        transfers = zip(self.description.transfers, bits, strict=True)
        return [-transfer.constant % 2**width for transfer, width in transfers]

    def _inputs(self, m: Module, reads: Fields, lane: int) -> Fields:
        inputs, schedule = {}, self.schedule
        for name, node in schedule.graph.inputs.items():
            label = f"{schedule.name}_{lane}_{schedule.labels[node]}"
            inputs[name] = signal = Signal(shape_of(node), name=label, reset_less=True)
            m.d["sync" if self._registers_inputs else "comb"] += signal.eq(reads[name])
        return inputs

    def _unless_closed(
        self, m: Module, result: LaneResult, closed: Value, bits: Sequence[int], lane: int
    ) -> FaceTransfers:
        def held(output: str, component: int) -> Value:
            width, name = bits[component], f"{self.name}_{output}_{lane}"
            # The low bits are cut first, so that the adder before them is no wider than they are.
            quanta = Signal(width, name=f"{name}_if_open")
            m.d.comb += quanta.eq(result.outputs[output])
            return register(m, Mux(closed, self._nothing(bits)[component], quanta), name, width)

        transfers = self.description.transfers
        leaving = [held(f"leaving_{k}", k) for k in range(len(transfers))]
        entering = [
            leaving[k] if transfer.is_conservative else held(f"entering_{k}", k)
            for k, transfer in enumerate(transfers)
        ]
        fault = register(m, result.fault & ~closed, f"{self.name}_faulty_{lane}")
        return FaceTransfers(leaving, entering, fault)


def _is(flag: Value, value: int) -> bool:
    return isinstance(flag, Const) and flag.value == value
