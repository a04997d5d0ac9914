"""The libraries of the extra ``geo``, which are imported only when a file needs them."""

import importlib
from typing import Any

from ..data_file.data_source import DataSource

INSTALL = "pip install 'fqnm-hw[geo]'"


def library(name: str, kind: str, source: DataSource) -> Any:
    """Import the library that reads a ``kind`` of file, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        problem = f"is {kind}, and {name} is not installed to read it"
        raise source.error(problem, f"Install it with: {INSTALL}") from None
