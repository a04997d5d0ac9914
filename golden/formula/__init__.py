"""A user's formula, given as text or as a callable, as a function of arrays.

Text is parsed and walked against a list of allowed operations. It is never passed to ``eval``.
"""

from .function import Formula

__all__ = ["Formula"]
