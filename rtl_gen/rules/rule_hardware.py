"""What a stage needs of a rule: its graphs as pipelines, and the facts about those."""

from dataclasses import replace

from fqnm_hw.golden.boundary import AXES, Boundary
from fqnm_hw.golden.fixed.graph import Graph
from fqnm_hw.golden.fixed.numbers import EXACT, Arithmetic
from fqnm_hw.golden.maps.two_point import TwoPointMap
from fqnm_hw.golden.rule import Face, Rule
from fqnm_hw.golden.solver import Scheme

from ..driven import INPUTS
from ..fixed.policy import Policy
from ..fixed.products import blocks, parts_in_adders
from ..fixed.values import shape_of
from ..limits import check_pair_rom_depth
from .face import FaceHardware
from .lookup import LookupHardware


class RuleHardware:
    """A rule's pipelines: one of ``lookups`` for each sweep, and one of ``faces`` for each turn.

    ``ghost_lookups`` has, for each driven axis, a copy of its sweep's look-up for the ghost cells.
    That of the ``INPUTS`` only picks their rows out. With no limit, the products of one cell update
    would take ``blocks`` multiplier blocks, and ``multipliers`` is the limit.

    Raises ``InputError`` if the rule has no hardware, because a table is too deep.
    """

    def __init__(self, scheme: Scheme, policy: Policy, multipliers: int | None) -> None:
        self._rule = rule = scheme.rule
        if rule.maps and any(isinstance(axis, TwoPointMap) for axis in rule.maps.axes):
            check_pair_rom_depth(rule.maps.lattice.bits)
        self.blocks = blocks(rule.graphs, policy.narrow_bits)
        budget = self.blocks if multipliers is None else multipliers
        in_adders = parts_in_adders(budget, rule.graphs, policy.narrow_bits)
        self.policy = policy = replace(policy, in_adders=in_adders)

        self.lookups: list[LookupHardware] = []
        self.ghost_lookups: dict[int, LookupHardware] = {}
        for number, sweep in enumerate(rule.sweeps):
            kind = "accumulator" if sweep is rule.accumulation else "source"
            prefix = f"{AXES[sweep.axes[0]] if sweep.axes else kind}_sweep_" * bool(self.lookups)
            prefix += f"{number}_" * any(prefix == each.prefix for each in self.lookups)
            self.lookups.append(LookupHardware(rule, sweep.cell, prefix, policy))
            driven = [axis for axis in sweep.axes if scheme.boundaries[axis].is_driven]
            if driven and driven[0] not in self.ghost_lookups:
                lookup = LookupHardware(rule, sweep.cell, f"{AXES[driven[0]]}_ghost_", policy)
                self.ghost_lookups |= dict.fromkeys(driven, lookup)
        if rule.inputs:
            self.ghost_lookups[INPUTS] = LookupHardware(rule, _inputs(rule), "inputs_", Policy())

        def has_simple_window(face: Face, boundary: Boundary) -> bool:
            if any(each.is_driven for each in scheme.boundaries):
                return False
            if policy.per_clock:
                return len(rule.faces) == 1 and boundary.periodic
            is_plain = rule.radius == 1 and not face.mirrored
            return is_plain and (len(rule.faces) == 1 or boundary.periodic)

        self.faces = []
        for turn, axis in enumerate(rule.turns):
            face, name = rule.faces[axis], AXES[axis] + "2" * (axis in rule.turns[:turn])
            is_simple = has_simple_window(face, scheme.boundaries[axis])
            self.faces.append(FaceHardware(face, name, policy, simple_window=is_simple))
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


def _inputs(rule: Rule) -> Graph:
    """Return the graph whose fields are the levels of a rule's inputs."""
    arithmetic, parts = Arithmetic(EXACT), dict(zip(rule.rows, rule.lattice.parts, strict=True))
    levels = {row: arithmetic.input(row, 0, parts[row].size - 1).node for row in rule.inputs}
    return arithmetic.graph.pruned(levels)
