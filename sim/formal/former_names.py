"""What earlier releases called a stage's signals, so that their files can still be proved."""

import re
from collections.abc import Iterator

# Each pattern matches the start of a present name. In those releases, 1-D had a stage of its own.
_RENAMED = [
    (r"x_cells_(\w+)_diffusion$", r"window_pairs_\1_spread"),
    (r"x_cells_", "window_pairs_"),
    (r"x_face_(?=valid|last|lead_in)", "face_"),
    (r"x_leaving_0_", "transfer_"),
    (r"x_faces_", "update_pairs_"),
    (r"x_(?=valid|last|previous|level)", "update_"),
    (r"([yz])_level_(\d+)$", r"\1_out_\2_1_total"),
]


def spellings(name: str) -> Iterator[str]:
    """Yield the name of a stage's signal, and then any that it used to have."""
    yield name
    for pattern, former in _RENAMED:
        if re.match(pattern, name):
            yield re.sub(f"^{pattern}", former, name)
