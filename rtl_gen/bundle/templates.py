"""Text files with fields to fill in."""

import re
import string
from importlib.resources.abc import Traversable


class _Template(string.Template):
    """Its fields start with ``@``, since Verilog has its own use for ``$``."""

    delimiter = "@"


def filled(template: Traversable, **fields: object) -> str:
    """The lines between ``@[field`` and ``@]`` are kept only if that field is true."""
    text = template.read_text()
    text = re.sub(r"(?s)@\[(\w+)\n(.*?)@\]\n", lambda x: x[2] * bool(fields[x[1]]), text)
    return _Template(text).substitute(fields)
