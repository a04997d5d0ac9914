"""What a stage needs of a rule: its graphs as pipelines, and the facts about those."""

from functools import partial

from amaranth.hdl import Value

from fqnm_hw.golden.boundary import AXES, Boundary
from fqnm_hw.golden.maps.two_point import TwoPointMap
from fqnm_hw.golden.rule import Face
from fqnm_hw.golden.solver import Scheme

from ..fixed.chaining import Budget
from ..fixed.products import blocks, parts_in_adders
from ..fixed.schedule import ResourceChoices
from ..fixed.values import shape_of
from ..limits import check_pair_rom_depth
from .face import FaceHardware
from .lookup import LookupHardware, rows_of

# Two adders in a clock take about as long as the route to a multiplier block and back.
_SAVING_AREA = Budget(per_clock=4, saves_area=True)


class RuleHardware:
    """A rule's pipelines: one of ``lookups`` for each sweep, and one of ``faces`` for each axis.

    ``ghost_lookups`` has, for each driven axis, a copy of its sweep's look-up for the ghost cells.
    The first ``dsp_lanes`` lanes of a compact table use multiplier blocks. With no limit, the
    products of one cell update would take ``blocks`` of them, and ``multipliers`` is the limit.
    ``FaceHardware`` explains ``omits_walls``, and ``Delays`` explains ``distributed_ram``. Both are
    always on for a rule that sets ``saves_room``.

    Raises ``InputError`` if the rule has no hardware, because a table is too deep.
    """

    def __init__(
        self,
        scheme: Scheme,
        dsp_lanes: int | None,
        multipliers: int | None,
        *,
        omits_walls: bool,
        distributed_ram: bool,
    ) -> None:
        self._rule = rule = scheme.rule
        self.distributed_ram = distributed_ram or rule.saves_room
        if rule.maps and any(isinstance(axis, TwoPointMap) for axis in rule.maps.axes):
            check_pair_rom_depth(rule.maps.lattice.bits)
        # A wide window's rule in whole numbers is many small operations, and with a register after
        # each the device would run out of flip-flops long before it ran out of logic.
        chained = Budget() if rule.radius > 1 and rule.precision is None else None
        chained = _SAVING_AREA if rule.saves_room else chained
        graphs = [*(sweep.cell for sweep in rule.sweeps), *(face.graph for face in rule.faces)]
        self.blocks = sum(blocks(graph, saves_area=rule.saves_room) for graph in graphs)
        budget = self.blocks if multipliers is None else multipliers
        in_adders = parts_in_adders(budget, graphs, saves_area=rule.saves_room)
        resources = ResourceChoices(dsp_lanes, in_adders, self.distributed_ram)
        lookup = partial(LookupHardware, rule, resources=resources, chained=chained)
        prefixes = [""] + [
            f"{AXES[sweep.axes[0]] if sweep.axes else 'source'}_sweep_" for sweep in rule.sweeps[1:]
        ]
        self.lookups = [
            lookup(sweep.cell, prefix) for sweep, prefix in zip(rule.sweeps, prefixes, strict=True)
        ]
        self.ghost_lookups: dict[int, LookupHardware] = {}
        for sweep in rule.sweeps:
            if driven := [axis for axis in sweep.axes if scheme.boundaries[axis].is_driven]:
                prefix = f"{AXES[driven[0]]}_ghost_"
                self.ghost_lookups |= dict.fromkeys(driven, lookup(sweep.cell, prefix))

        def has_simple_window(face: Face, boundary: Boundary) -> bool:
            if self.ghost_lookups:
                return False
            if chained:
                return len(rule.faces) == 1 and boundary.periodic
            is_plain = rule.radius == 1 and not face.mirrored
            return is_plain and (len(rule.faces) == 1 or boundary.periodic)

        self.faces = [
            FaceHardware(
                face,
                axis,
                resources,
                simple_window=has_simple_window(face, boundary),
                chained=chained,
                omits_walls=omits_walls or rule.saves_room,
            )
            for axis, face, boundary in zip(AXES, rule.faces, scheme.boundaries, strict=False)
        ]
        self._look_ups = [each.schedule.look_ups for each in self.lookups]
        self._look_ups += [face.schedule.look_ups for face in self.faces]

    @property
    def ghost_latency(self) -> int:
        """The clocks of the longest look-up of a ghost cell."""
        return max((each.latency for each in self.ghost_lookups.values()), default=0)

    @property
    def field_bits(self) -> int:
        """The bits that the look-ups of all the sweeps work out for one cell."""
        fields = (node for each in self.lookups for node in each.schedule.graph.outputs.values())
        return sum(shape_of(node).width for node in fields)

    @property
    def multiplies(self) -> bool:
        """Whether it has products that ``dsp_lanes`` sends to multiplier blocks or to adders."""
        return any(line.multiplies for each in self._look_ups for line in each.lines.values())

    @property
    def gains_by_wide_luts(self) -> bool:
        """Whether LUTs of more than four inputs are worth the tenth more logic that they take.

        They are in a scalar law of first order, whose slowest path is a choice, a gate and an
        adder, and whose chain is limited by RAM or flip-flops.
        """
        return self._rule.radius == 1 and self._rule.precision is None

    @property
    def summary(self) -> str:
        """The form of its arithmetic, in words."""
        rule = self._rule
        if rule.form == "compact":
            lines = [line.summary for each in self._look_ups for line in each.lines.values()]
            return f"compact, {', then '.join(lines) or 'no table'}"
        if rule.form == "rom":
            roms = [rom for each in self._look_ups for rom in each.roms.values() if rom.width]
            sizes = [f"{rom.depth} words of {rom.width} bits" for rom in roms]
            return f"plain ROM, {' and '.join(sizes) or 'no table'}"
        return rule.form + (f", {rule.precision}-bit factors" if rule.precision else "")

    def rows_of(self, level: Value) -> list[Value]:
        """Return the level of each row, from a word that has them side by side."""
        return rows_of(self._rule, level)
