"""Write outputs whole or not at all, and never lose a file that a user wrote or edited.

``single`` writes one file. ``folder`` manages all the files of one command, and ``record`` is its
memory of what fqnm wrote.
"""

from .folder import Output, OutputFolder
from .single import NPZ_MARK, PathLike, replacing, write_arrays, write_text

__all__ = [
    "NPZ_MARK",
    "Output",
    "OutputFolder",
    "PathLike",
    "replacing",
    "write_arrays",
    "write_text",
]
