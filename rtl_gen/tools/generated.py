"""Keep the Verilog of large designs in the cache, since to elaborate one takes many seconds."""

from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from fqnm_hw.golden.cache import cached, checksum


def generated(inputs: Sequence[object], make: Callable[[], str]) -> str:
    """Return the text that this release's generator makes from some ``inputs``, now or earlier."""

    def write(folder: Path) -> None:
        (folder / "text").write_text(make())

    sources = [checksum(path) for path in sorted(Path(__file__).parents[1].rglob("*.py"))]
    return (
        cached("generated", [*inputs, sources, version("amaranth")], write) / "text"
    ).read_text()
