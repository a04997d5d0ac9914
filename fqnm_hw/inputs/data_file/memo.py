"""Keep the slow work on a text, for a spec that reads several of its columns one after another."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

Result = TypeVar("Result")


class Memo:
    """The results of pure functions on one text and its parts. Callers must not change them."""

    def __init__(self) -> None:
        self._results: dict[Hashable, Any] = {}

    def call(self, function: Callable[..., Result], *arguments: Hashable) -> Result:
        key = function, arguments
        if key not in self._results:
            self._results[key] = function(*arguments)
        result: Result = self._results[key]
        return result


@functools.lru_cache(maxsize=1)
def memo_of(text: str) -> Memo:
    """Return the memo of the last text, if this is the same one. A file that changes is new."""
    return Memo()
