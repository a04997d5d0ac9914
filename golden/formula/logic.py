"""Read ``&``, ``|`` and ``~`` between bare comparisons as "and", "or" and "not".

Python binds these signs more tightly than a comparison, so it takes ``x > 0.2 & x < 0.4`` for
``x > (0.2 & x) < 0.4``. Nobody means that. Where the signs join conditions that are already in
brackets, as NumPy's users write them, Python's reading is right and is kept.
"""

import ast

_WORDS = {ord("&"): b" and ", ord("|"): b" or ", ord("~"): b" not "}


def with_logic_as_words(text: str, tree: ast.expr) -> str:
    """Return ``text``, whose syntax tree is ``tree``, with each misread sign spelt as a word."""
    # The tree's positions count bytes.
    line = text.encode()
    comparisons = (node for node in ast.walk(tree) if isinstance(node, ast.Compare))
    misread = {place for node in comparisons for place in _misread_signs(node, line)}
    pieces = (_WORDS[c] if place in misread else bytes([c]) for place, c in enumerate(line))
    return b"".join(pieces).decode().strip()


def _misread_signs(comparison: ast.Compare, line: bytes) -> list[int]:
    """Return the places of the signs that took a number away from this comparison."""
    sides = [_joined_terms(side, line) for side in (comparison.left, *comparison.comparators)]
    before = [terms[-1] for terms, signs in sides[:-1] if signs]
    after = [terms[0] for terms, signs in sides[1:] if signs]
    if all(map(_is_condition, before + after)):
        places, openers = [], [] if sides[0][1] else [comparison.left]
    else:
        places = [place for _, signs in sides for place in signs]
        openers = [comparison.left, *before]
    return places + [term.col_offset for term in openers if _negates_a_number(term, line)]


def _joined_terms(side: ast.expr, line: bytes) -> tuple[list[ast.expr], list[int]]:
    """Split at each ``&`` and ``|`` outside brackets. Return the terms and the signs' places."""
    terms, signs, pending = [], [], [side]
    while pending:
        match node := pending.pop():
            case ast.BinOp(op=ast.BitAnd() | ast.BitOr()) if not _in_brackets(node, line):
                sign = b"&" if isinstance(node.op, ast.BitAnd) else b"|"
                signs.append(line.index(sign, node.left.end_col_offset))
                pending += [node.right, node.left]
            case _:
                terms.append(node)
    return terms, signs


def _negates_a_number(term: ast.expr, line: bytes) -> bool:
    """Whether a term starts like ``~x``, as opposed to ``~(x > 0)`` or ``(~x)``."""
    while isinstance(term, ast.BinOp) and not _in_brackets(term, line):
        term = term.left
    is_negation = isinstance(term, ast.UnaryOp) and isinstance(term.op, ast.Invert)
    return is_negation and not _in_brackets(term, line) and not _is_condition(term)


def _is_condition(node: ast.expr) -> bool:
    while True:
        match node:
            # The negation of a condition is 0 or 1 too, and so is its power.
            case ast.UnaryOp(op=ast.Invert(), operand=inner) | ast.BinOp(op=ast.Pow(), left=inner):
                node = inner
            case _:
                break
    operator = getattr(node, "op", None)
    is_logical = isinstance(operator, ast.And | ast.Or | ast.Not | ast.BitAnd | ast.BitOr)
    return is_logical or isinstance(node, ast.Compare)


def _in_brackets(node: ast.expr, line: bytes) -> bool:
    before, after = line[: node.col_offset].rstrip(), line[node.end_col_offset :].lstrip()
    return before.endswith(b"(") and after.startswith(b")")
