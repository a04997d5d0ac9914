"""What earlier releases wrote must open whole. Add a folder for each format; change none."""

import hashlib
import json
import shutil

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.rtl_gen.manifest import Manifest

from ..helpers import DATA
from .long_runs import outgrowing

FOLDERS = sorted((DATA / "released" / "format-1").iterdir())
RELEASES = [DATA / "released" / commit for commit in ("73d7b98", "cfb76b2", "380c66c")]
LATER, SECOND, _ = RELEASES
PRESETS = json.loads((DATA / "released" / "format-1-presets.json").read_text())
# These ran with sides that were wrong by default. The changelog says what keeps them.
FORMER_SIDES = {
    "default-seam": "periodic",
    "default-sides": "periodic",
    "default-surface": [[{"surface": "0.6 + 0.2 * sin(t)", "settling": 26}, "outflow"], "wall"],
}
# The first release's line is too narrow for its viscosity, which was not noticed then.
pytestmark = pytest.mark.filterwarnings("ignore:at 14 bits, gentle gradients stop diffusing")
stored = pytest.mark.parametrize("folder", FOLDERS, ids=lambda f: f"{f.parent.name}-{f.name}")


def each_stored(*patterns):
    paths = sorted(x for pattern in patterns for each in RELEASES for x in each.glob(pattern))
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda p: "/".join(p.parts[-3:]))


def assert_holds(result, path):
    """Compare a result with a stored ``.npz`` file, which is read without our own reader."""
    with np.load(path) as saved:
        for key in set(saved) - {"format_version", "setting"}:
            if not key.startswith("continue_"):
                np.testing.assert_array_equal(getattr(result, key), saved[key], key)


def test_each_kind_of_problem_is_stored():
    assert {folder.name for folder in FOLDERS} == {"line", "grid", "gas"}


@stored
def test_a_spec_of_first_order_gives_its_result_again(folder):
    result = fq.run(fq.load(folder / "spec.toml").replace(law={"order": 1}))
    with np.load(folder / "result.npz") as saved:
        for key in set(saved) - {"format_version"}:
            assert getattr(result, key) == pytest.approx(saved[key], rel=1e-12, abs=0), key


@stored
def test_a_manifest_opens_whole_and_its_ports_are_still_generated(folder, tmp_path):
    written = json.loads((folder / "manifest.json").read_text())
    assert vars(Manifest.read(folder / "manifest.json")).items() >= written.items()
    spec = fq.load(folder / "spec.toml").replace(law={"order": 1})
    fresh = vars(Manifest.read(fq.generate(spec, tmp_path).manifest))
    for key in ("top", "lanes", "stages", "lane_bits", "q_range", "components", "cells"):
        assert fresh[key] == written[key]


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_gives_its_released_integers(name):
    result = fq.run(name)
    digest = hashlib.sha256(np.stack([result.q0, result.q]).astype("<i8").tobytes()).hexdigest()
    assert {"steps": result.steps, "sha256": digest} == PRESETS[name]


@each_stored("*/result.npz", "*/continued*.npz", "*/result.nc", "*/result.zarr.zip")
def test_a_result_opens_whole(path, tmp_path):
    arrays = path if path.suffix == ".npz" else path.with_name("result.npz")
    if path.suffix == ".zip":
        shutil.unpack_archive(path, path := tmp_path / "result.zarr")
    result = fq.load_result(path)
    assert_holds(result, arrays)
    assert result.title == "spec"


@each_stored("*/result.csv")
def test_a_table_starts_a_run_at_its_values(path):
    spec = fq.load(path.with_name("spec.toml"))
    model = fq.Model._as_specified(spec.replace(initial={"file": path}))
    with np.load(path.with_name("result.npz")) as saved:
        in_quanta = np.abs(model.reconstruct(model.q0) - saved["u"]).T / model.delta
    # Water's depth and its bed are each rounded.
    assert in_quanta.max() <= 1


@each_stored("*/continued*.npz")
def test_a_run_goes_on_from_a_result_to_the_released_integers(path):
    start, lengths = ("continued.npz", 3) if "again" in path.name else ("result.npz", 2)
    spec = fq.load(path.with_name("spec.toml"))
    longer = spec.replace(time={"end": lengths * spec.time.end})
    if boundary := FORMER_SIDES.get(path.parent.name):
        with pytest.raises(fq.InputError, match=r"grid\.boundary"):
            fq.run(longer, start=path.with_name(start))
        longer = longer.replace(grid={"boundary": boundary})
    assert_holds(fq.run(longer, start=path.with_name(start), snapshots=2), path)


@each_stored("*/checkpoint.npz")
def test_a_checkpoint_resumes_to_the_released_integers(path, tmp_path):
    said, options = [], {"snapshots": 2, "checkpoint": shutil.copy(path, tmp_path)}
    result = fq.run(path.with_name("spec.toml"), **options, progress=said.append)
    assert_holds(result, path.with_name("result.npz"))
    assert said[0].startswith("Resuming from step 2 ")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*the flow is unstable", "ignore:the result has its own delta")
def test_a_checkpoint_keeps_its_narrower_width_and_its_fewer_readings(tmp_path):
    folder = LATER / "long-gauges"
    model = fq.Model(folder / "spec.toml")
    assert model.certificate.bits[0] > 24
    result = model.run(checkpoint=shutil.copy(folder / "halfway.npz", tmp_path))
    with np.load(folder / "expected.npz") as saved:
        np.testing.assert_array_equal(result.q, saved["q"])
        also_read = np.isin(result.gauge_times, saved["gauge_times"])
        np.testing.assert_array_equal(result.gauges[..., also_read], saved["gauges"])
    assert len(result.gauge_times) == 501 + 1800


def test_a_checkpoint_of_a_range_that_was_chosen_again_resumes(tmp_path, monkeypatch):
    said, saved = [], shutil.copy(SECOND / "retuned" / "halfway.npz", tmp_path)
    result = fq.run(outgrowing(monkeypatch), snapshots=4, checkpoint=saved, progress=said.append)
    assert_holds(result, SECOND / "retuned" / "expected.npz")
    assert said[0].startswith("Resuming")


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_later_manifest_opens_whole_and_still_packs_its_frame(version):
    folder = LATER / f"manifest-{version}"
    written = json.loads((folder / "manifest.json").read_text())
    manifest = Manifest.read(folder / "manifest.json")
    assert vars(manifest).items() >= written.items()
    assert manifest.format_version == version
    q0, frame = fq.Model(folder / "spec.toml").q0, bytes.fromhex((folder / "frame.hex").read_text())
    assert manifest.to_bytes(q0) == frame
    np.testing.assert_array_equal(manifest.from_bytes(frame), q0)
