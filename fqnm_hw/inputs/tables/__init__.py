"""A text table, or a ``.npy`` array.

``text_table`` reads the rows, by their ``notation`` and under their ``heading_line``.
``table_layout`` tells a list from a matrix and from a table of points. For points, ``roles`` tells
which column is what, by ``heading_names``, and ``points`` puts them in rows and columns.
"""

import numpy as np

from ...golden.arrays import Floats
from ..data_source import DataSource
from .text_table import TextTable, read_table


def read_data(source: DataSource) -> TextTable | Floats:
    """Read a text as a table, or a ``.npy`` file as an array."""
    if source.file.head.startswith((b"PK", b"MATLAB", b"\x80", b"\xd0\xcf")):
        raise source.error("is not text or .npy", "Save it as CSV or .npy")
    if not source.file.head.startswith(b"\x93NUMPY"):
        return read_table(source)
    if "column" in source.keys:
        raise source.error("is an array, which has no headings", "Remove column")
    try:
        with source.file.opened() as file:
            array = np.load(file, allow_pickle=False)
        return np.atleast_1d(array.astype(np.float64, casting="same_kind").squeeze())
    except (ValueError, TypeError, EOFError, MemoryError):
        problem = "is not a whole array of real numbers"
        raise source.error(problem, "Save it again with numpy.save") from None
