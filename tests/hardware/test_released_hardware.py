"""Cores that an earlier release built keep working, and engines keep their IDs."""

import gzip

import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.designs import engine_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.engines.shared import engine_design

from ..helpers import DATA, needs_icarus, stops_diffusing

RELEASED = DATA / "released" / "format-1"


def stored(kind, name):
    return gzip.decompress((RELEASED / kind / f"{name}.v.gz").read_bytes()).decode()


def spec_of(kind):
    """The stored spec, with the order that the changelog says to state."""
    return fq.load(RELEASED / kind / "spec.toml").replace(law={"order": 1})


def identity(spec):
    return engine_of(prepare(spec)).identity


@needs_icarus
@pytest.mark.parametrize(
    ("kind", "engine"),
    [
        ("line", False),
        ("line", True),
        ("grid", False),
        pytest.param("gas", False, marks=pytest.mark.slow),
    ],
)
@stops_diffusing
def test_a_released_core_passes_verify(kind, engine, tmp_path):
    (tmp_path / "core.v").write_text(stored(kind, "core"))
    sim = "verilator" if kind == "gas" else "icarus"
    assert fq.verify(spec_of(kind), verilog=tmp_path / "core.v", sim=sim, engine=engine).passed


@pytest.mark.parametrize(
    ("kind", "number"), [("line", 0xECC5E23B), ("grid", 0xFDA948D8), ("gas", 0xC53E92B4)]
)
@stops_diffusing
def test_an_id_stays_the_same_however_the_core_is_printed(kind, number, monkeypatch):
    """Boards hold these numbers, so no release may change them."""
    monkeypatch.setattr(engine_design, "verilog", lambda design: "another text")
    assert identity(spec_of(kind).replace(name="another_name")) == number


def test_an_id_follows_what_the_core_computes():
    burgers, sod = fq.load("burgers"), fq.load("sod").replace(grid={"cells": 40})
    specs = [
        burgers,
        burgers.replace(time={"end": 0.3001}),
        burgers.replace(law={"rule": "godunov"}),
        burgers.replace(grid={"boundary": "outflow"}),
        burgers.replace(grid={"boundary": [1, "outflow"]}),
        burgers.replace(hardware={"lanes": 4}),
        sod,
        sod.replace(law={"rule": "hlle"}),
        sod.replace(law={"gamma": 1.401}),
    ]
    assert len(set(map(identity, specs))) == len(specs)
    assert identity(burgers.replace(initial={"u": "0.5 + cos(2*pi*x)"})) == identity(burgers)
