"""The gallery's page, its pictures and the list that draws them agree. Nothing is run."""

import re
import tomllib

import fqnm_hw as fq
from benchmarks.gallery import FOLDER, MOST_BYTES, PICTURES, spec_of

from ..helpers import ROOT

PAGE = (ROOT / "docs" / "gallery.md").read_text()


def test_the_page_shows_every_picture_in_order():
    assert re.findall(r"figures/gallery/([\w-]+)\.png", PAGE) == list(PICTURES)


def test_the_folder_holds_just_those_pictures_and_each_is_small():
    sizes = {path.name: path.stat().st_size for path in FOLDER.glob("*.png")}
    assert sorted(sizes) == sorted(f"{name}.png" for name in PICTURES)
    assert [name for name, size in sizes.items() if size > MOST_BYTES] == []


def test_each_section_gives_the_spec_of_its_picture():
    sections = PAGE.split("\n## ")
    for name, picture in PICTURES.items():
        (section,) = [text for text in sections if f"figures/gallery/{name}.png" in text]
        assert f"(../fqnm_hw/spec/presets/{picture.preset}.toml)" in section
        assert not picture.added_to_law or f"`{picture.added_to_law}`" in section
        fq.load(picture.preset).replace(law=tomllib.loads(picture.added_to_law))


def test_each_pictures_spec_loads_with_its_line(tmp_path):
    for name, picture in PICTURES.items():
        law = fq.load(spec_of(picture, tmp_path / name)).law
        assert tomllib.loads(picture.added_to_law).items() <= dict(law).items()
