"""Specs and initial data, as people save them."""

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.inputs.loading import preset_text

from ..helpers import grid_spec, narrow, spec_file, spec_of
from .reading import read_values

VALUES = [0.5, -1.25, 0.001, 2.0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_spec_encodings(tmp_path, encoding):
    text = "# caf\xe9\n" + preset_text("burgers")
    (tmp_path / "a.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert fq.load(tmp_path / "a.toml") == fq.load("burgers")


def test_spec_spellings(tmp_path):
    text = preset_text("burgers").replace("# rule =", "rule =")
    for plain, written in {
        "[quantisation]": "[Quantization]",
        "cells = 128": "CELLS = 1.28e2",
        'rule = "engquist-osher"': 'Rule = "Engquist\N{EN DASH}Osher"',
        'boundary = "periodic"': 'boundary = " Periodic"',
    }.items():
        assert plain in text
        text = text.replace(plain, written)
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    assert fq.load(tmp_path / "a.toml") == fq.load("burgers")


def test_a_toml_error_names_its_line(tmp_path):
    (tmp_path / "a.toml").write_text("[law]\nflux = u**2\n")
    with pytest.raises(fq.InputError, match="line 2"):
        fq.load(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("stem", "name"), [("my law", "my_law"), ("wire", "core_wire"), ("2d", "core_2d")]
)
def test_the_default_name_comes_from_the_file(tmp_path, stem, name):
    assert fq.load(spec_file(tmp_path / f"{stem}.toml")).name == name


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n-1.25\n0.001\n2\n",
        "0.5, -1.25, 1e-3, 2",
        "x,u\n0.1,0.5\n0.2,-1.25\n0.3,0.001\n0.4,2\n",
        'Run 7\n\n"u","x"\n"0.5","1"\n-1.25,2\n,\n0.001,3\n2,4\n',
        "x;u\n0,1;0,5\n0,2;-1,25\n0,3;0,001\n0,4;2\n",
        "0,5\n-1,25\n0,001\n2\n",
        "1\t0,5\n2\t-1,25\n3\t0,001\n4\t2\n",
        "% MATLAB\n  5.0e-01\n -1.25e+00 # note\n  1.0D-3\n  2.\n",
        "    1   grid_number\n    4   mx\n\n 0.5\n -1.25\n 0.1D-02\n 2\n",
        "i,x,u,v\n0,0.1,0.5,9\n1,0.2,-1.25,9\n2,0.3,0.001,9\n3,0.4,2,9\n",
        "0.5,,\n-1.25,,\n0.001,,\n2,,\n",
    ],
)
def test_text_tables(tmp_path, text):
    (tmp_path / "u0.csv").write_text(text)
    assert read_values(tmp_path / "u0.csv", (4,)).tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("0.5\nnan\n1\n", "line 2: 'nan' is not a finite"),
        ("0.5\n#N/A\n1\n", "line 2: '#N/A' is not a finite"),
        ("x,u\n0.1,0.5\n0.2,\n", "line 3: '' is not a finite"),
        ("0.1 0.5\n0.2\n", "line 2: 1 values"),
        ("0.3,1\n0.2,1\n0.9,1\n", "line 2: x goes back to '0.2'"),
        ("1,5\n2,5\n3,5\n", "decimal comma, or two columns"),
        ("1 2 3\n4 5 6\n", "3 columns"),
        ("x,u\nn/a,0.5\n0.2,1\n", "line 2: 'n/a' is not a finite"),
        ("x,u\n0.1,\n0.2,\n", "line 2: '' is not a finite"),
        ("x\n0.1\n0.2\n", "no column of values"),
        ("x,u\n", "no numbers"),
        ("", "no numbers"),
    ],
)
def test_unclear_tables_are_refused(tmp_path, text, complaint):
    (tmp_path / "u0.csv").write_text(text)
    with pytest.raises(fq.InputError, match=complaint):
        read_values(tmp_path / "u0.csv", (4,))


def test_a_data_file_is_found_beside_its_spec(tmp_path):
    np.save(tmp_path / "u0.npy", VALUES)
    spec = fq.load(
        spec_file(tmp_path / "a.toml", grid={"cells": 4}, initial={"u": None, "file": "u0.npy"})
    )
    model = fq.Model(spec)
    assert model.reconstruct(model.q0) == pytest.approx(VALUES, abs=model.delta / 2)
    assert (fq.Model(spec.replace(initial={"u": VALUES})).q0 == model.q0).all()
    with pytest.raises(fq.InputError, match="4 values for 8 cells"):
        fq.Model(spec.replace(grid={"cells": 8}))


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "u0.npy", np.array([1.0, 2.0], dtype=object))
    with pytest.raises(fq.InputError, match="real numbers"):
        read_values(tmp_path / "u0.npy", (2,))


@pytest.mark.parametrize("rule", ["Lax\N{EN DASH}Friedrichs", "lax_friedrichs", "LAX FRIEDRICHS"])
@pytest.mark.parametrize("flux", ["u^2 / 2 + np.sin(u)", "u**2/2 + math.sin(u)"])
def test_spellings_give_the_same_run(rule, flux):
    clean = spec_of(
        law={"flux": "u**2 / 2 + sin(u)", "rule": "lax-friedrichs"}, grid={"cells": 100}
    )
    written = spec_of(law={"flux": flux, "rule": rule}, grid={"cells": 1e2})
    assert (fq.run(written).q == fq.run(clean).q).all()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1251", "shift_jis", "cp866"])
def test_data_encodings(tmp_path, encoding):
    text = "\u041e\u043f\u044b\u0442 7\r\nx;u\r\n1;0,5\r\n2;-1,25\r\n\r\n3;0,001\r\n4;2\r\n"
    (tmp_path / "u0.csv").write_bytes(text.encode(encoding))
    assert read_values(tmp_path / "u0.csv", (4,)).tolist() == VALUES


@pytest.mark.parametrize(
    "text",
    [
        "1 2 3\n4 5 6\n",
        "1,0;2,0;3,0\n4;5;6\n",
        "x,y,u\nm,m,m/s\n.5,.5,1\n.5,1.5,4\n1.5,.5,2\n1.5,1.5,5\n2.5,.5,3\n2.5,1.5,6\n",
        " 1 grid_number\n 3 mx\n 2 my\n\n 1\n 2\n 3\n\n 4\n 5\n 0.6D+01\n",
    ],
)
@narrow
def test_a_grids_data(tmp_path, text):
    (tmp_path / "u0.txt").write_text(text)
    spec = grid_spec([3, 2], initial={"file": tmp_path / "u0.txt"})
    spec = spec.replace(grid={"domain": [[0, 3], [0, 2]]}, quantisation={"delta": 1, "range": None})
    assert fq.Model(spec).q0.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_a_transposed_grid_is_refused(tmp_path):
    (tmp_path / "u0.txt").write_text("1 2\n3 4\n5 6\n")
    with pytest.raises(fq.InputError, match=r"shape \(3, 2\)"):
        fq.Model(grid_spec([3, 2], initial={"file": tmp_path / "u0.txt"}))
