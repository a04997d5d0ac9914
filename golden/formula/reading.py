"""From the text of a formula to its syntax tree."""

import ast
import itertools
import re

from ..errors import InputError
from .logic import with_logic_as_words
from .vocabulary import MODULES

MAX_LENGTH = 2000
# Python's tokeniser stops at this many open brackets, however large its stack is.
MAX_BRACKETS = 200
MAX_NESTING = 500

_SIMPLIFY = "Simplify it, or pass a callable through the Python API"


def one_line(source: str) -> str:
    """Drop each line's comment and the module names, and join the lines."""
    text = re.sub(r"#[^\r\n]*", "", source)
    text = re.sub("[\u2013\u2212]", "-", text).replace("^", "**")
    return re.sub(rf"\b(?:{'|'.join(MODULES)})\.", "", " ".join(text.split()))


def syntax_tree(source: str, field: str) -> ast.expr:
    """Parse a formula that is within the limits. Its names are not looked up yet."""
    if len(source) > MAX_LENGTH:
        raise InputError(field, f"the formula is over {MAX_LENGTH} characters long", _SIMPLIFY)
    text = one_line(source).replace("&&", " and ").replace("||", " or ").strip()
    open_brackets = itertools.accumulate((c == "(") - (c == ")") for c in text)
    if max(open_brackets, default=0) > MAX_BRACKETS:
        raise InputError(field, f"its brackets are nested over {MAX_BRACKETS} deep", _SIMPLIFY)
    too_deep = InputError(field, f"its operations are nested over {MAX_NESTING} deep", _SIMPLIFY)
    try:
        tree = ast.parse(text, mode="eval").body
        if (reworded := with_logic_as_words(text, tree)) != text:
            tree = ast.parse(reworded, mode="eval").body
    except (SyntaxError, ValueError):
        fix = "Check the brackets, and write every product with *"
        raise InputError(field, f"{source!r} is not a formula", fix) from None
    except (RecursionError, MemoryError):
        raise too_deep from None
    if _nesting(tree) > MAX_NESTING:
        raise too_deep
    return tree


def _nesting(tree: ast.expr) -> int:
    """Count the operations on the longest path from the whole formula to a name or a number."""
    depth, level = 0, [tree]
    while level := [
        child
        for node in level
        for child in ast.iter_child_nodes(node)
        if isinstance(child, ast.expr)
    ]:
        depth += 1
    return depth


def names_in(formula: str, field: str) -> set[str]:
    """Return the names that a formula uses. Text that does not parse uses none."""
    try:
        tree = syntax_tree(formula, field)
    except InputError:
        return set()
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
