"""Verilog expressions for nets.

Every expression is exactly as wide as its nets, and so are its operands. That keeps Verilog's
rules for widening out of play, and linters quiet.
"""

import itertools
from collections.abc import Iterator, Sequence

from amaranth.hdl import _nir as nir

from .liveness import BITWISE, CARRYING
from .naming import Names, Nets, Wire, literal, output_bits

_REDUCTIONS = {"b": "|", "r|": "|", "r&": "&", "r^": "^"}
_COMPARISONS = {"==", "!=", "u<", "u>", "u<=", "u>="}
_SIGNED_COMPARISONS = {"s<", "s>", "s<=", "s>="}
_TRUE = "1'b1"


def bare(expression: str) -> str:
    """Return an expression without the outer brackets that every compound one comes in."""
    return expression[1:-1] if expression.startswith("(") else expression


class Expressions:
    """Writes nets as Verilog expressions, with any logic that has no name inline.

    ``used`` collects each wire that an expression mentions, with the bits that are read.
    """

    def __init__(self, netlist: nir.Netlist, names: Names) -> None:
        self._cells = netlist.cells
        self._names = names
        self.used: dict[Wire, set[nir.Net]] = {}
        self._wholes: dict[int, Wire] = {}
        self.subject = ""
        """The wire being defined, after which any helper wire is named."""

    def of(self, nets: Nets) -> str:
        """Return an expression for any nets, the lowest bit first."""
        parts: list[tuple[str, int]] = []
        for run in self._runs(nets):
            text = self._run(run)
            if parts and parts[-1][0] == text:
                parts[-1] = text, parts[-1][1] + 1
            else:
                parts.append((text, 1))
        texts = [text if count == 1 else f"{{{count}{{{text}}}}}" for text, count in parts]
        return texts[0] if len(texts) == 1 else "{" + ", ".join(map(bare, texts[::-1])) + "}"

    def logic(self, nets: Nets) -> str:
        """Return the expression that drives consecutive output bits of one combinational cell."""
        cell = self._cells[nets[0].cell]
        low, high = nets[0].bit, nets[-1].bit + 1
        if isinstance(cell, nir.AssignmentList):
            return self._selection(cell, low, high)
        if isinstance(cell, nir.Matches):
            terms = [self._matches(cell.value, pattern) for pattern in cell.patterns]
            return _joined(terms, "|") if terms else literal(0, 1)
        if isinstance(cell, nir.PriorityMatch):
            earlier = [_negated(self.of([net])) for net in cell.inputs[:low]]
            return _joined([self.of([cell.en]), *earlier, self.of([cell.inputs[low]])], "&")
        if not isinstance(cell, nir.Operator):
            raise NotImplementedError(f"no Verilog for {type(cell).__name__}")

        operator, inputs = cell.operator, cell.inputs
        if operator == "*" and not low and (factors := self._signed_factors(inputs, high)):
            return "{" + " * ".join(f"$signed({self.of(f)})" for f in factors) + "}"
        if operator in CARRYING and low:
            whole = self._whole(nets[0].cell)
            self.used.setdefault(whole, set()).update(nets)
            return whole.select(nets)
        if operator in _REDUCTIONS:
            return self._reduction(_REDUCTIONS[operator], inputs[0])
        if operator in _COMPARISONS and not inputs[0]:
            return literal(operator in ("==", "u<=", "u>="), 1)
        if operator in _COMPARISONS:
            return f"({self.of(inputs[0])} {operator.lstrip('u')} {self.of(inputs[1])})"
        if operator in _SIGNED_COMPARISONS and inputs[0]:
            return f"($signed({self.of(inputs[0])}) {operator[1:]} $signed({self.of(inputs[1])}))"
        if operator == "m":
            chosen, other = (self.of(value[low:high]) for value in inputs[1:])
            return f"({self.of(inputs[0])} ? {chosen} : {other})"
        operands = [self.of(value[low:high]) for value in inputs]
        if operator == "~":
            return _negated(operands[0])
        if operator in BITWISE | CARRYING and len(operands) == 2:
            return f"({operands[0]} {operator} {operands[1]})"
        raise NotImplementedError(f"no Verilog for the operator {operator}")

    def _whole(self, cell: int) -> Wire:
        """Return a wire for a sum or a product, since Verilog cannot select bits of one."""
        if cell not in self._wholes:
            bits = output_bits(cell, 0, self._cells[cell].width)
            live = tuple(net for net in bits if net in self._names.live)
            self._wholes[cell] = Wire(self._names.reserve(f"{self.subject}_full"), live)
        return self._wholes[cell]

    def _reduction(self, operator: str, nets: Nets) -> str:
        if not nets:
            return literal(operator == "&", 1)
        operand = self.of(nets)
        # Without brackets, ^~ would be another operator, and &~ and |~ no Verilog at all.
        return f"({operator}({operand}))" if operand.startswith("~") else f"({operator}{operand})"

    @staticmethod
    def _signed_factors(inputs: Sequence[Nets], width: int) -> list[Nets]:
        """Return the factors if one is sign-extended. As signed, they take one multiplier."""
        factors = [value[:width] for value in inputs]
        extended = any(width > 1 and f[-1] == f[-2] != nir.Net.from_const(0) for f in factors)
        return factors if extended else []

    def branches(self, nets: Nets) -> tuple[list[tuple[str, Nets]], Nets]:
        """Return ``nets`` as conditions with their values, in order of priority, and a default."""
        runs = list(self._runs(nets))
        if len(runs) == 1 and nets[0].is_cell and nets[0] not in self._names.wires:
            cell = self._cells[nets[0].cell]
            if isinstance(cell, nir.AssignmentList):
                low, high = nets[0].bit, nets[-1].bit + 1
                if _cuts(cell, low, high) == [low, high]:
                    return self._branches(cell, low, high)
        return [], nets

    def _branches(
        self, cell: nir.AssignmentList, low: int, high: int
    ) -> tuple[list[tuple[str, Nets]], Nets]:
        branches: list[tuple[str, Nets]] = []
        for assignment in reversed(cell.assignments):
            offset = assignment.start
            if offset <= low and high <= offset + len(assignment.value):
                condition = self.of([assignment.cond])
                value = assignment.value[low - offset : high - offset]
                if condition == _TRUE:
                    return branches, value
                branches.append((condition, value))
        return branches, cell.default[low:high]

    def _selection(self, cell: nir.AssignmentList, low: int, high: int) -> str:
        cuts = _cuts(cell, low, high)
        parts = []
        for start, stop in itertools.pairwise(cuts):
            branches, default = self._branches(cell, start, stop)
            choices = "".join(f"{condition} ? {self.of(value)} : " for condition, value in branches)
            parts.append(f"({choices}{self.of(default)})" if branches else self.of(default))
        return parts[0] if len(parts) == 1 else "{" + ", ".join(parts[::-1]) + "}"

    def _matches(self, value: Nets, pattern: str) -> str:
        bits = [
            (self.of([net]), want)
            for net, want in zip(value, pattern[::-1], strict=True)
            if want != "-"
        ]
        return _joined([bit if want == "1" else _negated(bit) for bit, want in bits], "&")

    def _runs(self, nets: Nets) -> Iterator[Nets]:
        start = 0
        for index in range(1, len(nets) + 1):
            if index == len(nets) or not self._continues(nets[index - 1], nets[index]):
                yield nets[start:index]
                start = index

    def _continues(self, net: nir.Net, following: nir.Net) -> bool:
        if net.is_const or following.is_const:
            return bool(net.is_const and following.is_const)
        wires = self._names.wires
        return (
            (following.cell, following.bit) == (net.cell, net.bit + 1)
            and wires.get(net) is wires.get(following)
            and not isinstance(self._cells[net.cell], nir.PriorityMatch)
        )

    def _run(self, nets: Nets) -> str:
        if nets[0].is_const:
            return literal(sum(net.const << bit for bit, net in enumerate(nets)), len(nets))
        if wire := self._names.wires.get(nets[0]):
            self.used.setdefault(wire, set()).update(nets)
            return wire.select(nets)
        return self.logic(nets)


def _cuts(cell: nir.AssignmentList, low: int, high: int) -> list[int]:
    """Where, between two bits, the set of assignments changes."""
    edges = {edge for a in cell.assignments for edge in (a.start, a.start + len(a.value))}
    return [low, *sorted(edge for edge in edges if low < edge < high), high]


def _negated(expression: str) -> str:
    return expression[1:] if expression.startswith("~") else f"~{expression}"


def _joined(terms: list[str], operator: str) -> str:
    if operator == "&":
        terms = [term for term in terms if term != _TRUE] or [_TRUE]
    return terms[0] if len(terms) == 1 else "(" + f" {operator} ".join(terms) + ")"
