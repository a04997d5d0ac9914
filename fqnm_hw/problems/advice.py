"""What the pilots found, in words: the reason for a choice, and warnings about it."""

from ..golden.errors import InputError, StateError
from ..golden.lattice import MAX_BITS
from ..spec.consistency import EDITION
from .pilot import Pilot
from .problem import Problem
from .tuning import Tuning

# A pilot that covers less of the run than this cannot vouch for the rest.
_LEAST_COVERED = 0.25
# At a shore, even a stable flow parts from float by half this share of its span on a coarse grid.
_UNSTABLE = 0.002


def warnings_of(tuning: Tuning) -> list[str]:
    """Return a warning if the width is too narrow, or if the pilot could not vouch for it.

    Where the spec leaves the width open, a run that rounding would spoil is refused instead.
    """
    pilot, bits = tuning.pilot, tuning.problem.bits
    is_tried = tuning.stage != "guessed" and tuning.problem.law.scaling.needs_pilots
    if pilot.stop or tuning.problem.earlier or not is_tried:
        return []
    if pilot.distance is None:
        problem = "the same scheme in float does not reach time.end"
        if not tuning.own_width:
            fix = "Use another law.rule, a lower time.cfl, or an earlier time.end"
            raise InputError("law", f"{problem}, so only rounding keeps the integers going", fix)
        return [f"{problem}, so it is not known whether {bits} bits are enough."]
    if pilot.is_spoilt:
        problem = f"{bits} bits cannot hold this problem: {_measured(pilot)}"
        raise InputError("quantisation", problem, _remedy(tuning))
    if pilot.distance.excess > 1 and tuning.own_width:
        return [f"{bits} bits are too narrow: {_measured(pilot)}. {_remedy(tuning)}."]
    if pilot.distance.is_wrong and pilot.distance.mean > _UNSTABLE * pilot.distance.span:
        return [f"the flow is unstable, so no two runs agree in its details: {_measured(pilot)}."]
    if pilot.covered < _LEAST_COVERED:
        return [
            f"the pilot covered only the first {pilot.covered:.2%} of this long run, so the width "
            f"of {bits} bits is extrapolated. `fqnm run --compare` measures its effect."
        ]
    return []


def pinning_keys(problem: Problem) -> str:
    """Return the keys with which a spec states a problem's range, width and time step."""
    ranges = [
        [float(f"{end:.6g}") for end in part.bounds] for part in problem.lattice.visible.parts
    ]
    found = f"quantisation.range = {ranges if len(ranges) > 1 else ranges[0]}"
    if not problem.law.scaling.needs_pilots:
        return found
    law = problem.spec.law
    if law.order > 1 and (law.edition < EDITION or {"rule", "order"} <= law.model_fields_set):
        found = f"law.edition = {law.edition}, {found}"
    return f"{found}, quantisation.bits = {problem.bits} and time.steps = {problem.steps}"


def reasons_of(tuning: Tuning) -> dict[str, str]:
    """Say what was chosen and why, as rows for ``fqnm check``."""
    first, pilot, bits = tuning.first, tuning.pilot, tuning.problem.bits
    if tuning.problem.earlier:
        kept = f"{bits} bits, with the range and the time step of the earlier result"
        return {"width": kept, "goes on": f"from step {tuning.problem.first_step}"}
    if not tuning.problem.law.scaling.needs_pilots:
        return {"width": f"{bits} bits, which is this rule's one format"}
    if tuning.own_width:
        width = f"{bits} bits, as the spec asks"
    elif bits == first.problem.bits:
        width = f"{bits} bits, the usual width for this grid"
    elif first.distance and first.excess > 1:
        width = f"{bits} bits, since at the usual {first.problem.bits}, {_measured(first)}"
    else:
        width = f"{bits} bits, since the usual {first.problem.bits} did not hold"
    rows = {"width": width}
    if first.stop and not pilot.stop:
        rows["chosen again"] = f"the first range and time step stopped {_place(first.stop)}"
    grid = " x ".join(str(max(n // pilot.coarsening, 1)) for n in pilot.problem.spec.grid.counts)
    extent = "the whole run" if pilot.whole else f"{pilot.covered:.0%} of the time on {grid} cells"
    outcome = f"it stopped {_place(pilot.stop)}" if pilot.stop else _measured(pilot)
    return rows | {"pilot": f"{extent}; {outcome}"}


def _place(stop: StateError) -> str:
    return f"at step {stop.step}, where {stop.problem}"


def _measured(pilot: Pilot) -> str:
    if (found := pilot.distance) is None:
        return "the float scheme stopped"
    beside_grid = ""
    if found.grid_error and found.grid_error > found.mean / 1000:
        beside_grid = f" and {_short(found.mean / found.grid_error)} times the grid's own error"
    return (
        f"{found.quantity} is {found.mean:.2g} from the same scheme in float, which is "
        f"{_short(100 * found.mean / found.span)}% of the signal's span{beside_grid}"
    )


def _remedy(tuning: Tuning) -> str:
    spec, found = tuning.problem.spec, tuning.pilot.distance
    assert found is not None
    if tuning.cure:
        instead = " in place of quantisation.delta" * bool(spec.quantisation.delta)
        bits = tuning.cure.problem.bits
        if bits > tuning.problem.law.scaling.most_bits:
            instead += ", which hardware can only have with the default tables and rounding"
        return f"It takes quantisation.bits = {bits}{instead}"
    if spec.law.numerical_flux is not None:
        return "A table over pairs of levels can be no wider; law.rule has rules that can"
    widest = tuning.problem.law.scaling.widest
    if tuning.own_width and tuning.problem.bits < widest:
        return f"Even quantisation.bits = {widest} is not enough, but it comes closest"
    if widest < MAX_BITS and "rule" in spec.law.model_fields_set:
        return "A table can be no wider; remove law.rule, to have a wider one chosen"
    limit = "No greater width helps"
    if spec.quantisation.range:
        return f"{limit}; narrow quantisation.range, or remove it to have it chosen"
    if found.mean <= found.allowed_by_signal:
        return f"{limit}; fewer grid.cells would be as accurate, and sooner"
    if found.span < found.greatest_span / 16:
        share = found.span / found.greatest_span
        return (
            f"{limit}, since the signal fades to {share:.1g} of its greatest; "
            "use an earlier time.end, or lower and wider peaks in [initial]"
        )
    return (
        f"{limit}, since the signal spans only {found.span / found.quantum:.3g} quanta; "
        "make it stronger beside the background in [initial], or use an earlier time.end"
    )


def _short(number: float) -> str:
    """Two significant digits, written out in full."""
    return f"{float(f'{number:.2g}'):g}"
