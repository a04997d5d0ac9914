"""Draw the pictures of ``docs/gallery.md``: ``python -m benchmarks.gallery [NAME ...]``.

Each picture is the ``result.png`` of ``fqnm init`` and ``fqnm run``, as a reader would get it,
stored with fewer colours and pixels to keep the repository small.
"""

import re
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from PIL import Image

from fqnm_hw.cli.main import app

FOLDER = Path(__file__).parents[1] / "docs" / "figures" / "gallery"
MOST_BYTES = 60_000
_LONGEST_SIDES = (1000, 900, 800, 700)


@dataclass(frozen=True)
class Picture:
    """The spec of one picture: a preset, and a line to add to its ``[law]`` table, if any."""

    preset: str
    added_to_law: str = ""


PICTURES = {
    "scalar": Picture("buckley-leverett"),
    "second-order": Picture("buckley-leverett", "order = 2"),
    "scalar-2d": Picture("burgers-2d"),
    "scalar-3d": Picture("advection-3d"),
    "diffusion": Picture("heat"),
    "gas": Picture("sod"),
    "gas-2d": Picture("quadrants"),
    "typed-system": Picture("acoustics"),
    "coefficients": Picture("rotation"),
    "source": Picture("viscous-burgers", 'source = "-2 * u"'),
    "water": Picture("dam-break"),
    "flood": Picture("valley-flood"),
}


def _fqnm(*arguments: str | Path) -> None:
    """Run the command in this process, and stop if it fails."""
    if status := app([str(argument) for argument in arguments], standalone_mode=False):
        sys.exit(status)


def spec_of(picture: Picture, scratch: Path) -> Path:
    """Write a picture's spec in an empty folder. Its line takes the place of any with that key."""
    _fqnm("init", picture.preset, "--out", scratch)
    spec, line = scratch / f"{picture.preset}.toml", picture.added_to_law
    text = re.sub(rf"(?m)^{line.partition(' ')[0]} =.*", "", spec.read_text())
    spec.write_text(text.replace("[law]\n", f"[law]\n{line}\n"))
    return spec


def _plot(picture: Picture, scratch: Path) -> Path:
    """Run a picture's spec in an empty folder, and return the path of its plot."""
    _fqnm("run", spec_of(picture, scratch), "--out", scratch / "build")
    return scratch / "build" / "result.png"


def _save_small(plot: Path, path: Path) -> None:
    """Save a plot in 256 colours, at the greatest of a few sizes that fits in ``MOST_BYTES``."""
    for pixels in _LONGEST_SIDES:
        with Image.open(plot) as opened:
            image = opened.convert("RGB")
        image.thumbnail((pixels, pixels), Image.Resampling.LANCZOS)
        image.quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)
        if path.stat().st_size <= MOST_BYTES:
            return
    sys.exit(f"{path} has over {MOST_BYTES:,} bytes, even at {pixels} pixels.")


def main(names: list[str]) -> None:
    """Draw the named pictures, or all of them."""
    if unknown := [name for name in names if name not in PICTURES]:
        sys.exit(f"No picture is called {unknown[0]}. Choose from {', '.join(PICTURES)}.")
    FOLDER.mkdir(exist_ok=True)
    for name in names or PICTURES:
        with tempfile.TemporaryDirectory() as scratch:
            _save_small(_plot(PICTURES[name], Path(scratch)), FOLDER / f"{name}.png")


if __name__ == "__main__":
    main(sys.argv[1:])
