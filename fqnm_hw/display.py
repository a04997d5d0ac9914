"""Specs, results and reports as short tables: as HTML in a notebook, and as a ``repr``."""

import dataclasses
import html
import sys
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import numpy as np

Rows = dict[str, object]
"""A table's values by their labels. A row whose value is None is left out."""

_Class = TypeVar("_Class", bound=type)
_MOST_ROWS, _MOST_ITEMS = 40, 12
_LONGEST_CELL, _LONGEST_IN_REPR, _LONGEST_REPR = 400, 80, 720


def displayed(rows_of: Callable[[Any], Rows]) -> Callable[[_Class], _Class]:
    """Return a decorator that shows a class as the table that ``rows_of`` gives for an instance."""

    def rows(self: object) -> list[tuple[str, str]]:
        found = [(k, _text(v)) for k, v in rows_of(self).items() if v is not None]
        more = len(found) - _MOST_ROWS
        return [*found[:_MOST_ROWS], ("...", f"{more} more")] if more > 0 else found

    def as_text(self: object) -> str:
        cells = (f"{label}: {_cut(text, _LONGEST_IN_REPR)}" for label, text in rows(self))
        return f"<{type(self).__name__} {_cut('; '.join(cells), _LONGEST_REPR)}>"

    def as_html(self: object) -> str:
        left = 'style="text-align: left"'
        lines = (
            f"<tr><th {left}>{html.escape(label)}</th>"
            f"<td {left}>{html.escape(_cut(text, _LONGEST_CELL))}</td></tr>"
            for label, text in rows(self)
        )
        # The classes keep MathJax from reading a user's dollar signs as a formula.
        return (
            f'<table class="tex2jax_ignore mathjax_ignore"><caption {left}>'
            f"{html.escape(type(self).__name__)}</caption>{''.join(lines)}</table>"
        )

    def decorate(kind: Any) -> Any:
        kind.__repr__, kind._repr_html_ = as_text, as_html
        # IPython's own printer would otherwise prefer that of a base class.
        kind._repr_pretty_ = lambda self, printer, _: printer.text(as_text(self))
        return kind

    return decorate


def display_reports(homes: Mapping[str, str | None]) -> None:
    """Give a table to each report among the public names, whose modules are their ``homes``.

    Several are in the layers below, which know nothing of notebooks. No module is loaded for this,
    as some are slow to load.
    """
    for name, module in {**homes, "SystemCertificate": "golden.system_rule"}.items():
        kind: Any = getattr(sys.modules.get(f"{__package__}.{module}"), name, None)
        if hasattr(kind, "__dataclass_fields__") and not hasattr(kind, "_repr_html_"):
            displayed(_members)(kind)


def _members(report: Any) -> Rows:
    """Return a dataclass's properties, which are its verdicts, and then its fields."""
    names = [name for name, member in vars(type(report)).items() if isinstance(member, property)]
    names += [each.name for each in dataclasses.fields(report)]
    rows: Rows = {}
    for name, value in ((name, getattr(report, name)) for name in names if name[0] != "_"):
        if isinstance(value, list) and value and all(hasattr(each, "outcome") for each in value):
            rows |= {each.name: each.outcome for each in value}
        else:
            rows[name] = value
    return rows


def _text(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.size > _MOST_ITEMS:
        return f"an array of {' x '.join(map(str, value.shape))}"
    if isinstance(value, np.ndarray | np.generic):
        return _text(value.tolist())
    if isinstance(value, float):
        return f"{value:.8g}"
    if isinstance(value, Mapping):
        return f"{{{_some([f'{key} = {_text(item)}' for key, item in value.items()])}}}"
    if isinstance(value, list | tuple):
        return f"[{_some([*map(_text, value[: _MOST_ITEMS + 1])])}]"
    if hasattr(value, "_repr_html_"):
        return repr(value)
    if callable(value):
        return f"the function {getattr(value, '__name__', type(value).__name__)}"
    return " ".join(str(value).split())


def _some(items: list[str]) -> str:
    return ", ".join(items[:_MOST_ITEMS] + ["..."] * (len(items) > _MOST_ITEMS))


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else f"{text[: longest - 3]}..."
