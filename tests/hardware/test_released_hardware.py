"""Cores and board images that an earlier release built keep working."""

import gzip

import pytest

import fqnm_hw as fq
from fqnm_hw.hardware.designs import engine_of
from fqnm_hw.problems.preparation import prepare
from fqnm_hw.rtl_gen.engine import design as engine_design
from fqnm_hw.sim.engine.serial_port import serial_port

from ..helpers import DATA, needs_icarus

pytestmark = pytest.mark.filterwarnings("ignore::fqnm_hw.FqnmWarning")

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
def test_a_released_core_passes_verify(kind, engine, tmp_path):
    (tmp_path / "core.v").write_text(stored(kind, "core"))
    sim = "verilator" if kind == "gas" else "icarus"
    assert fq.verify(spec_of(kind), verilog=tmp_path / "core.v", sim=sim, engine=engine).passed


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["line", "grid"])
def test_the_driver_runs_a_released_image_and_refuses_it_for_another_spec(kind):
    spec = spec_of(kind)
    with serial_port(stored(kind, "board"), f"{spec.name}_board", "verilator") as port:
        with fq.Board(spec, port) as board:
            assert (board.run().q == fq.run(spec).q).all()
        a_little_later = spec.replace(time={"end": spec.time.end * 1.02})
        larger = spec.replace(
            grid={"cells": [2 * n for n in spec.grid.counts]},
            initial={"u": "x / 2"},
            time={"end": 0.01},
        )
        for other in (a_little_later, larger):
            with pytest.raises(fq.InputError, match="holds another design"):
                fq.Board(other, port, timeout=0.3)


@pytest.mark.parametrize(
    ("kind", "number"), [("line", 0xECC5E23B), ("grid", 0xFDA948D8), ("gas", 0xC53E92B4)]
)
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
