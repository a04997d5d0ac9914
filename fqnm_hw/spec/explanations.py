"""Put what pydantic finds wrong with a spec into the user's terms."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

from ..golden.errors import InputError


def missing_key(path: list[str]) -> InputError:
    """Return the error for a table, or a key within one, that a spec must have."""
    where = f"{path[-1]} to [{path[0]}]" if len(path) > 1 else f"the [{path[0]}] table"
    return InputError(".".join(path), "missing", f"Add {where}; `fqnm init` writes an example")


def explained(error: ValidationError, formulas: Mapping[tuple[str, str], Any]) -> InputError:
    """Return the first of pydantic's findings, as a field, a problem and a fix.

    ``formulas`` has the text of each number that was written as a formula, by table and key.
    """
    finding = error.errors()[0]
    path = [str(part) for part in finding["loc"]]
    cause = finding.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return InputError(".".join(filter(None, [*path, cause.field])), cause.problem, cause.fix)
    field = ".".join(path)
    if finding["type"] == "missing":
        return missing_key(path)
    fix = finding["msg"].replace("Input should", "It should")
    if finding["type"] == "model_type":
        fix = f"Write it as a table, [{field}]"
    refused = f"{finding['input']!r:.60}"
    if formula := formulas.get((path[0], path[1]) if len(path) > 1 else ("", "")):
        refused += f", from {formula!r:.60},"
    return InputError(field, f"{refused} is not allowed", fix)
