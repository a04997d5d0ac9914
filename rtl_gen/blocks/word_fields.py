"""Named values that travel side by side, as one word for each lane."""

from collections.abc import Iterable, Mapping, Sequence

from amaranth.hdl import Cat, Value, ValueLike
from amaranth.lib import data

Fields = Mapping[str, Value]


class Bundle:
    """Packs the fields ``names`` of each of ``lanes`` into one word for that lane.

    A value that goes by two names, such as a level that a face also reads, is stored once, and is
    one value again when it is unpacked. ``words`` holds each lane's values in that ``layout``.
    """

    def __init__(self, lanes: Sequence[Fields], names: Iterable[str]) -> None:
        seen: dict[tuple[int, ...], str] = {}
        self._stored_as = {
            name: seen.setdefault(tuple(id(lane[name]) for lane in lanes), name) for name in names
        }
        stored = list(seen.values())
        self.layout = data.StructLayout({name: lanes[0][name].shape() for name in stored})
        self.words = [data.View(self.layout, Cat(lane[name] for name in stored)) for lane in lanes]

    def unpacked(self, word: ValueLike) -> dict[str, Value]:
        """Return the values in one lane's word."""
        view = data.View(self.layout, Value.cast(word))
        stored = {name: view[name] for name in self.layout.members}
        return {name: stored[holder] for name, holder in self._stored_as.items()}

    def split(self, words: Value) -> list[dict[str, Value]]:
        """Return the values of every lane, whose words are side by side with the first lowest."""
        size = self.layout.size
        return [self.unpacked(words[n * size : (n + 1) * size]) for n in range(len(self.words))]
