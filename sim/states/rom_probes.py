"""Frames that read every word of a rule's tables, and the share that some frames do read."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from fqnm_hw.golden.arrays import Ints
from fqnm_hw.golden.fixed.graph import Graph, Node
from fqnm_hw.golden.rule import Rule
from fqnm_hw.golden.segments import Segments
from fqnm_hw.golden.solver import Scheme

from .source import StateSource

# The most levels for which every pair is tried, each goes through every lane, or each is tried.
_MOST_FOR_EVERY_PAIR = 2**9
_MOST_FOR_EVERY_LANE = 20_000
_MOST_TRIED = 2**16
_MOST_CELLS = 2**20
_FRAME_WORDS = 256
_NOISE_FRAMES = 24
_NOISE_FRAME_WORDS = 48
_CANDIDATES = 2**14
_RAMP_CELLS = 48
_MOST_JUMPS = 1000
_JUMPS_A_ROW = 8

Rows = dict[Node, Ints]
"""For each look-up, some rows of its table."""


def probes(states: StateSource) -> list[Ints]:
    """Return frames that between them read the words of the tables.

    A rule whose cells are one level with no fault is tried at all its levels. Any other gets
    noise, and then cells that are picked for the rows that they read.
    """
    rule = states.design.scheme.rule
    if len(rule.rows) == 1 and not rule.faults:
        line = _every_level(states)
        if rule.radius > 1:
            line = np.hstack([line, _in_ramps(line)])
        return _frames(states, line) + _for_later_sweeps(states, line)
    shape = states.shape(_NOISE_FRAME_WORDS)
    count = max(_NOISE_FRAMES * _NOISE_FRAME_WORDS * states.design.lanes // math.prod(shape), 1)
    noise = [states.noise(_NOISE_FRAME_WORDS) for _ in range(count)]
    picked = [frame for line in _picked(states) for frame in _frames(states, line, whole=True)]
    if states.design.cells:
        return noise + picked
    usable = [safe for frame in noise + picked for safe in states.surviving(frame, 1)]
    unread = _unread(rule, ((states.design.scheme, frame) for frame in usable))
    return usable + list(_jumps(states, unread))


def rom_coverage(rule: Rule, runs: Iterable[tuple[Scheme, Ints]]) -> float:
    """Return the share of the tables' words that a step of each scheme on its frame reads."""
    words, missed = (
        sum(rows.size for rows in each.values())
        for each in (_rows_in_use(rule), _unread(rule, runs))
    )
    return (words - missed) / words if words else 1.0


def _unread(rule: Rule, runs: Iterable[tuple[Scheme, Ints]]) -> Rows:
    unread = _rows_in_use(rule)

    def wanted(graph: Graph) -> bool:
        return any(unread[node].size for node in graph.look_ups)

    for scheme, frame in runs:
        sweeps = scheme.sweeps(frame)
        for n, sweep in enumerate(rule.sweeps):
            later = rule.sweeps[n:]
            faces = [rule.faces[axis].graph for each in later for axis in each.axes]
            if not any(map(wanted, [*faces, *(each.cell for each in later)])):
                break
            start = next(sweeps)[1]
            read = _rows_read(sweep.cell, rule.levels(rule.lattice.rows(start)))
            for axis in (axis for axis in sweep.axes if wanted(rule.faces[axis].graph)):
                read |= _rows_read(rule.faces[axis].graph, scheme.face_inputs(start, axis))
            for node, rows in read.items():
                unread[node] = unread[node][~np.isin(unread[node], rows)]
    return unread


def _jumps(states: StateSource, unread: Rows) -> Iterator[Ints]:
    """Yield short lines with one jump each, which between them read more of the ``unread`` rows.

    A face's table may need two different cells, and in a long line a cell's neighbours may fault.
    """
    if not any(rows.size for rows in unread.values()):
        return
    rule, lanes = states.design.scheme.rule, states.design.lanes
    cells = states.cells(_CANDIDATES)
    fields, share = rule.cell.evaluate(rule.levels(cells))[0], _CANDIDATES // 8
    # The largest jumps are rare in noise, so the two ends of each field's range are paired too.
    lower, upper = [np.arange(_CANDIDATES)], [states.random.permutation(_CANDIDATES)]
    for name in rule.faces[0].fields:
        order = np.argsort(np.broadcast_to(fields[name], _CANDIDATES), kind="stable")
        ranks = np.exp(states.random.uniform(0, np.log(share), (2, share))).astype(np.int64)
        least, greatest = order[ranks[0] - 1], order[-ranks[1]]
        lower, upper = [*lower, least, greatest], [*upper, greatest, least]
    below, above = cells[:, np.concatenate(lower)], cells[:, np.concatenate(upper)]
    read, tries = _rows_read_between(rule, below, above), _MOST_JUMPS
    for node, rows in read.items():
        for row in np.intersect1d(unread[node], rows):
            for n in np.flatnonzero(rows == row)[: min(tries, _JUMPS_A_ROW)]:
                line = np.column_stack([below[:, n], above[:, n]]).repeat(lanes * rule.radius, 1)
                frame, tries = states.frame(line, line.shape[1:]), tries - 1
                if not states.failure(frame, 1):
                    yield frame
                    break


def _every_level(states: StateSource) -> Ints:
    rule, lanes, random = states.design.scheme.rule, states.design.lanes, states.random
    (lattice,) = rule.lattice.parts
    if lattice.size <= _MOST_FOR_EVERY_PAIR and any(face.graph.look_ups for face in rule.faces):
        # Each level stands before and after every other one.
        levels = np.append(np.column_stack(np.triu_indices(lattice.size)), 0)
    elif lattice.size <= _MOST_FOR_EVERY_LANE:
        levels = np.column_stack([random.permutation(lattice.size) for _ in range(lanes)]).ravel()
    elif lattice.size <= _MOST_TRIED or not _is_compact(rule):
        levels = random.permutation(lattice.size)
    else:
        joints, sample = _joints(rule), random.integers(0, lattice.size, _MOST_TRIED)
        levels = random.permutation(
            np.unique(np.concatenate([joints, joints - 1, sample]) % lattice.size)
        )
    return lattice.q_min + levels[None]


def _in_ramps(line: Ints) -> Ints:
    """Sort runs of cells, up and down by turns, since a limiter zeroes the slopes of noise."""
    runs = np.array_split(line[0], -(-line.size // _RAMP_CELLS))
    return np.concatenate([np.sort(run)[:: (-1) ** n] for n, run in enumerate(runs)])[None]


def _for_later_sweeps(states: StateSource, line: Ints) -> list[Ints]:
    """Return frames that bring a cell for each row of a later sweep's tables to that sweep.

    They vary along its axis only, so the sweeps before it leave them as they are.
    """
    rule, shape, frames = states.design.scheme.rule, states.shape(1), []
    for sweep in rule.sweeps[1:]:
        (axis,), read = sweep.axes, _rows_read(sweep.cell, rule.levels(line))
        firsts = [np.unique(rows, return_index=True)[1] for rows in read.values()]
        cells = _in_ramps(
            line[:, states.random.permutation(np.unique(np.concatenate([[0], *firsts])))]
        )
        length = shape[-1 - axis]
        for run in np.resize(cells, (-(-cells.size // length), length))[
            : _MOST_CELLS // math.prod(shape)
        ]:
            frames.append(np.broadcast_to(run.reshape(-1, *[1] * axis), shape).copy())
    return frames


def _is_compact(rule: Rule) -> bool:
    return all(isinstance(node.settings[0], Segments) for node in rule.cell.look_ups)


def _joints(rule: Rule) -> Ints:
    """Find by bisection the first level to read each row. A compact table's rows rise with it."""
    (name,), (lattice,), found = rule.rows, rule.lattice.parts, [np.zeros(0, np.int64)]
    for node in rule.cell.look_ups:
        starts = node.settings[0].starts
        low, high = np.zeros_like(starts), np.full_like(starts, lattice.size - 1)
        for _ in range(lattice.bits):
            middle = (low + high) // 2
            reached = rule.cell.values({name: middle})[node.operands[0]] >= starts
            low, high = (
                np.where(reached, low, np.minimum(middle + 1, high)),
                np.where(reached, middle, high),
            )
        found.append(high)
    return np.concatenate(found)


def _picked(states: StateSource) -> Iterator[Ints]:
    """Yield lines of cells, each of which reads a row that none before it has."""
    rule, lanes = states.design.scheme.rule, states.design.lanes
    unread, own = _rows_in_use(rule), states.q0_rows.reshape(len(rule.rows), -1)
    for cells in [*rule.quiet_states(), states.cells(_CANDIDATES)]:
        cells = cells[:, rule.admissible(cells)]
        chosen = [np.zeros(0, np.int64)]
        for node, rows in _rows_read_between(rule, cells, cells).items():
            chosen.append(np.intersect1d(unread[node], rows, return_indices=True)[2])
            unread[node] = np.setdiff1d(unread[node], rows)
        # Each stands beside copies of itself, so that it alone decides what a face reads.
        line = cells[:, np.unique(np.concatenate(chosen))].repeat(
            lanes + 2 * rule.radius - 1, axis=1
        )
        if line.size:
            # Gentle ramps lead to the spec's own end cells, which its boundaries agree with.
            ends = (own[:, 0], line[:, 0]), (line[:, -1], own[:, -1])
            up, down = (np.linspace(a, b, _RAMP_CELLS, dtype=np.int64).T for a, b in ends)
            yield np.hstack([up, line, down])


def _frames(states: StateSource, line: Ints, *, whole: bool = False) -> list[Ints]:
    """Lay a line of cells out in frames, along each axis whose faces have a table."""
    design, lanes = states.design, states.design.lanes
    if not design.cells:
        line = np.pad(line, ((0, 0), (0, -line.shape[1] % lanes)), "edge")
        length = line.shape[1] if whole else _FRAME_WORDS * lanes
        # Each frame ends with the next one's first word, so that no pair of cells is cut.
        parts = (line[:, at : at + length + lanes] for at in range(0, line.shape[1], length))
        return [states.frame(part, part.shape[1:]) for part in parts]
    shape, frames = states.shape(1), []
    count = -(-line.shape[1] // math.prod(shape))
    filled = line.take(range(count * math.prod(shape)), axis=1, mode="wrap")
    for axis, face in enumerate(design.scheme.rule.faces):
        if axis == 0 or face.graph.look_ups:
            along = np.empty(shape, bool).swapaxes(-1, -1 - axis).shape
            stacked = filled.reshape(len(line), count, *along).swapaxes(-1, -1 - axis)
            frames += [states.frame(stacked[:, n], shape) for n in range(count)]
    return frames


def _of_a_cell(rule: Rule) -> list[Graph]:
    return [rule.cell, rule.accumulation.cell] if rule.accumulation else [rule.cell]


def _rows_in_use(rule: Rule) -> Rows:
    found = {}
    for graph in (*_of_a_cell(rule), *(face.graph for face in rule.faces)):
        for node in graph.look_ups:
            (operand,), listed = node.operands, node.settings[1]
            first, last = _table_rows(node, np.array([operand.low, operand.high]))
            found[node] = np.arange(first, last + 1) if listed is None else listed
    return found


def _rows_read_between(rule: Rule, below: Ints, above: Ints) -> Rows:
    """Return the rows that each cell ``below`` reads, and a face between those two plateaus."""
    found: Rows = {}
    for graph in _of_a_cell(rule):
        found |= _rows_read(graph, rule.levels(below))
    sides = [rule.cell.evaluate(rule.levels(cells))[0] for cells in (below, above)]
    for face in rule.faces:
        inputs = {name: sides[offset > 0][field] for name, (field, offset) in face.reads.items()}
        found |= _rows_read(face.graph, inputs)
    return found


def _rows_read(graph: Graph, inputs: Mapping[str, Ints]) -> Rows:
    values = graph.values(inputs)
    return {node: _table_rows(node, values[node.operands[0]]) for node in graph.look_ups}


def _table_rows(look_up: Node, operand: Ints) -> Ints:
    table = look_up.settings[0]
    return table.rows_of(operand) if isinstance(table, Segments) else operand
