"""What earlier releases wrote must open whole. Add a folder for each format; change none."""

import hashlib
import json

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.rtl_gen.manifest import Manifest

from ..helpers import DATA

pytestmark = pytest.mark.filterwarnings("ignore::fqnm_hw.FqnmWarning")

FOLDERS = sorted((DATA / "released").glob("*/*"))
PRESETS = json.loads((DATA / "released" / "format-1-presets.json").read_text())
stored = pytest.mark.parametrize("folder", FOLDERS, ids=lambda f: f"{f.parent.name}-{f.name}")


def test_each_kind_of_problem_is_stored():
    assert {folder.name for folder in FOLDERS} == {"line", "grid", "gas"}


@stored
def test_a_spec_gives_its_result_again(folder):
    result = fq.run(folder / "spec.toml")
    with np.load(folder / "result.npz") as saved:
        for key in set(saved) - {"format_version"}:
            assert getattr(result, key) == pytest.approx(saved[key], rel=1e-12, abs=0), key


@stored
def test_a_manifest_opens_whole_and_its_ports_are_still_generated(folder, tmp_path):
    written = json.loads((folder / "manifest.json").read_text())
    assert vars(Manifest.read(folder / "manifest.json")).items() >= written.items()
    fresh = vars(Manifest.read(fq.generate(folder / "spec.toml", tmp_path).manifest))
    for key in ("top", "lanes", "stages", "lane_bits", "q_range", "components", "cells"):
        assert fresh[key] == written[key]


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_gives_its_released_integers(name):
    result = fq.run(name)
    digest = hashlib.sha256(np.stack([result.q0, result.q]).astype("<i8").tobytes()).hexdigest()
    assert {"steps": result.steps, "sha256": digest} == PRESETS[name]
