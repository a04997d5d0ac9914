"""Named columns of data files: coefficients, a system's rows, and the series at a side."""

import io

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.inputs.tables import text_table

from ..helpers import arrays_in
from .reading import read_series, read_values

X = [0.125, 0.375, 0.625, 0.875]
A, B = [3.5, 1.25, 0.75, 2.0], [1.0, 1.0, 2.0, 3.0]
LINE, SIDE = ((4,), [(0, 1)]), "grid.boundary.left"


@pytest.fixture
def file(tmp_path):
    def written(data, name="data.csv"):
        if isinstance(data, np.ndarray):
            np.save(buffer := io.BytesIO(), data)
        (tmp_path / name).write_bytes(data.encode() if isinstance(data, str) else buffer.getvalue())
        return tmp_path / name

    return written


def table(heading, row, order=range(4)):
    return "\n".join([heading, *(row.format(i=i, x=X[i], a=A[i], b=B[i]) for i in order)])


def refusal(function, *arguments, **options):
    with pytest.raises(fq.InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)


@pytest.mark.parametrize(
    ("heading", "row", "field", "column"),
    [
        ("x,k,K", "{x},{b},{a}", "coefficients.K", None),
        ("x,k,K", "{x},{a},{b}", "coefficients.k", None),
        ("x,k [1/s],K [Pa]", "{x},{b},{a}", "coefficients.c", "K"),
        ("x,u,Density", "{x},{b},{a}", "initial.rho", None),
        ("x,u,v", "{x},{b},{a}", "initial.u", "v"),
        ("x,h (m),h (cm)", "{x},{a},{b}", "coefficients.bed", "h (m)"),
        ("x,k,c", "{x},{a},{b}", "coefficients.K", None),
        ("r,K,c", "{x},{a},{b}", "coefficients.K", None),
        ("x,bed_m,n", "{x},{a},{b}", "coefficients.bed", None),
        ("x,depth", "{x},{a}", "coefficients.bed", None),
        ("x(m)   z(m)", "{x} {a}", "coefficients.bed", None),
        ("x   bulk modulus   rho", "{x} {a} {b}", "coefficients.K", "bulk modulus"),
        ("# x a b", "{x} {a} {b}", "coefficients.a", None),
        ("# K profile", "{x} {a}", "coefficients.K", None),
        (",k,rho", "{i},{b},{a}", "coefficients.rho", None),
        ("", "{x} {a}", "coefficients.K", None),
        ("x,K,material\nm,Pa,-", "{x},{a},steel", "coefficients.K", None),
    ],
)
def test_a_column_is_found_by_its_heading_and_placed_by_its_points(
    file, heading, row, field, column
):
    path, warnings = file(table(heading, row, (2, 0, 3, 1))), []
    assert read_values(path, *LINE, warnings.append, field=field, column=column).tolist() == A
    assert not warnings


@pytest.mark.parametrize("heading", ["K,rho", "# K rho", "k,rho", "layer,rho", "u,rho"])
def test_another_quantity_is_not_taken_for_a_coordinate(file, heading):
    separator, warnings = "," if "," in heading else " ", []
    path = file("\n".join([heading, *(f"{k}{separator}{k + 3}" for k in (4, 2, 3, 1))]))
    found = read_values(path, *LINE, warnings.append, field="coefficients.rho")
    assert (found.tolist(), warnings) == ([7, 5, 6, 4], [])


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        (
            table("x,rho,u", "{x},{a},{b}"),
            None,
            '"rho" and "u". Choose the one that holds the values',
        ),
        (table("x,rho", "{x},{a}"), "E", '"rho" and "x", and no one of them is "E"'),
        (table("", "{x},{a}"), "K", "has no heading"),
        (table("x,K,K", "{x},{a},{b}"), None, 'the columns "K" and "K"'),
        (table("x,K", "{x},{a}").replace("1.25", "n/a"), None, "line 3: 'n/a' is not a finite"),
        (table("K,rho", "{a},{b}").replace("3.5", "-"), None, "line 2: '-' is not a finite"),
        (np.ones(4), "K", "has no headings. Remove column"),
    ],
)
def test_a_refusal_names_the_field_and_the_headings(file, text, column, words):
    message = refusal(read_values, file(text), *LINE, field="coefficients.K", column=column)
    assert message.startswith("coefficients.K: data.csv")
    assert words in message


def typed(file, *names):
    law = {"variables": names, "flux": dict.fromkeys(names, "0"), "speeds": [-1, 1]}
    grid = {"cells": 4, "boundary": "outflow"}
    return fq.Spec(law=law, grid=grid, initial={"file": file}, time={"end": 1})


def test_a_file_is_parsed_once_for_all_its_columns_and_anew_when_it_changes(file, monkeypatch):
    parsed, parse = [], text_table._parsed
    monkeypatch.setattr(text_table, "_parsed", lambda *given: parsed.append(1) or parse(*given))
    spec = fq.load(typed(file(table("x,K,rho", "{x},{a},{b}")), "K", "rho"))
    assert np.array_equal(start_of(spec), [A, B]) and len(parsed) == 1
    file(table("x,K,rho", "{x},{b},{a}") + "\n")
    assert np.array_equal(start_of(spec), [B, A])


def test_variables_that_differ_in_case_never_share_a_column(file):
    assert np.array_equal(start_of(typed(file(table("x,k,K", "{x},{a},{b}")), "K", "k")), [B, A])
    assert "no column for k" in refusal(start_of, typed(file(table("x,K", "{x},{a}")), "K", "k"))


def gas(cells, **initial):
    return fq.Spec(
        law={"system": "euler"}, grid={"cells": cells}, initial=initial, time={"end": 0.01}
    )


def start_of(spec):
    return fq.Model._as_specified(spec)._problem.u0


Y2, X2 = (np.mgrid[:2, :3] + 0.5) / [[[2]], [[3]]]
GAS = np.array([1 + X2, X2 - Y2, X2 * Y2, 2 + Y2])
AS_FORMULAS = gas([3, 2], rho="1 + x", velocity=["x - y", "x * y"], pressure="2 + y")


def gas_table(heading):
    rows = np.array([X2, Y2, *GAS]).reshape(6, -1).T[::-1, : heading.count(",") + 1]
    return "\n".join([heading, *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize(
    "data",
    [
        gas_table("x,y,rho,velocity_x,velocity_y,pressure"),
        gas_table("X [m],Y [m],Density [kg/m3],U [m/s],V [m/s],P [Pa]"),
        gas_table('"Points:0","Points:1","rho","U:0","U:1","p"'),
        gas_table("x,y,density,X Velocity,Y Velocity,pressure_Pa"),
        GAS,
    ],
    ids=["ours", "units", "ParaView", "words", "npy"],
)
def test_a_gas_from_one_file(file, data):
    assert np.allclose(start_of(gas([3, 2], file=file(data))), start_of(AS_FORMULAS))


def test_keys_beside_the_file_give_the_other_rows(file):
    expected, velocity = start_of(AS_FORMULAS), AS_FORMULAS.initial.velocity
    for data in (GAS * [[[1]], [[0]], [[0]], [[1]]], GAS[[0, 3]]):
        assert np.allclose(start_of(gas([3, 2], file=file(data), velocity=velocity)), expected)
    entry = {"file": file(gas_table("x,y,rho,u,v,p"))}
    spec = gas([3, 2], rho=entry, velocity=[entry, entry], pressure=entry)
    assert np.allclose(start_of(spec), expected)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (gas_table("x,y,rho,p"), 'Head a column "velocity_x", or give initial.velocity.'),
        (gas_table("x,y,rho,u,v,p").partition("\n")[2], 'Head a column "rho"'),
        (GAS.T, "has the shape (3, 2, 4), where (4, 2, 3) is needed"),
        (gas_table("x,y,u,rho,v,p"), "rho is -0.583333 at x = 0.166667, y = 0.75"),
    ],
)
def test_a_gas_that_the_file_does_not_give_is_refused(file, data, words):
    message = refusal(start_of, gas([3, 2], file=file(data)))
    assert message.startswith("initial.file: ")
    assert words in message


@pytest.mark.parametrize(
    ("data", "column"),
    [
        ("0 1\n2 5\n3 4", None),
        ("0,1\n2,5\n3,4", None),
        ("0 2 3\n1 5 4", None),
        ("time(s)     water surface(m)\r\n0.0E+00\t1\r\n2.0E+00\t5\r\n3\t4\r\n", None),
        ("t(s) wave maker(m) pier(m)\n0 1 9\n2 5 9\n3 4 9", "wave maker"),
        ("Run 7\n# t eta\n0 1 # calm\n\n2 5\n3 4", None),
        ("time_s,ch5_cm,ch7_cm\n0,,100\n2,0.2,500\n3,0.2,400", "ch7_cm"),
        ("T;Time [s]\n1,0;0\n5,0;2\n4,0;3", None),
        (",t,h\n0,0,1\n1,2,5\n2,3,4", None),
        (",h\n0,1\n2,5\n3,4", None),
        ("t,right,left\n0,0,1\n2,0,5\n3,0,4", None),
        ("t,h,note\n0,1,calm; dry\n2,5,\n3,4,rain", None),
        ("t,h\n3,4\n2,5\n0,1", None),
        ("t,h\n0,1\n2,5\n2,5\n3,4", None),
        (np.array([[0, 1], [2, 5], [3, 4]]), None),
        (np.array([[0, 2, 3], [1, 5, 4]]), None),
    ],
)
def test_a_series_as_people_write_it(file, data, column):
    warnings = []
    found = read_series(file(data), warnings.append, column=column)
    assert np.allclose(found, [[0, 2, 3], [1, 5, 4]], rtol=1e-15)
    assert not warnings


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("t,h\n0,1\n3,5\n2,4", "line 4: the time goes back to '2'"),
        ("3 0\n2 1\n1 2", "line 2: the time goes back to '2'"),
        ("t,h\n0,1\n2,5\n2,4", "line 4: t = '2' has another value just above"),
        ("t,h\n0,1\n,5\n3,4", "line 3: '' is not a finite number"),
        ("t,h\n0,NaN\n2,5", "line 2: 'NaN' is not a finite number"),
        ("0 n/a\n2 5\n3 4", "line 1: 'n/a' is not a finite number"),
        ("about 0,1\n2,5\n3,4", "line 1: 'about 0' is not a finite number"),
        ("t (min),h\nabout 0,1\n2,5", "line 2: 'about 0' is not a finite number"),
        ("t,h\n0,about 1.25\n2,5", "line 2: 'about 1.25' is not a finite number"),
        ("h\n1\n2", "does not have both a column of times and one of values"),
        ("t,a,b\n0,1,2\n1,2,3", 'has the columns "a" and "b"'),
        (np.array([[0, 1], [2, 5], [1, 4]]), "the time goes back to 1.0"),
        (np.ones(5), "has the shape (5,)"),
    ],
)
def test_a_spoilt_series_is_refused_with_its_line(file, data, words):
    message = refusal(read_series, file(data), print)
    assert message.startswith(f"{SIDE}: data.csv")
    assert words in message


def test_a_gap_in_a_record_is_a_warning(file):
    warnings = []
    read_series(file("\n".join(f"{t} 1" for t in (*range(20), 40))), warnings.append)
    (warning,) = warnings
    assert "a gap from t = 19 to 40" in warning


SPEC = """
[coefficients]
K = {K}

[law]
variables = ["p", "v"]
flux = {{ p = "K * v", v = "p" }}
speeds = ["-sqrt(K)", "sqrt(K)"]

[grid]
cells = 4
boundary = {{ left = {{ p = {side}, v = 0 }}, right = "outflow" }}

[initial]
{initial}

[time]
end = 0.5
"""


def test_the_command_reads_files_beside_the_spec_as_it_would_the_formulas(fqnm, file, tmp_path):
    (tmp_path / "case").mkdir()
    rows = (f"{x},{-2 * x},{x / 2},{1 - x}" for x in X)
    file("\n".join(["x,depth,v,p", *rows]), "case/bar.csv")
    file("t,ch5,ch7\n0,0,0\n1,9,4", "case/wave.csv")
    from_files = SPEC.format(
        K='{ file = "bar.csv", column = "depth", scale = -1, offset = 1 }',
        side='{ file = "wave.csv", column = "ch7", scale = 0.25 }',
        initial='file = "bar.csv"',
    )
    file(from_files, "case/files.toml")
    file(SPEC.format(K='"1 + 2*x"', side='"t"', initial='p = "1 - x"\nv = "x/2"'), "typed.toml")
    for spec, folder in (("case/files.toml", "read"), ("typed.toml", "typed")):
        assert fqnm("run", spec, "--out", folder).code == 0
    read, typed = (arrays_in(tmp_path / name / "result.npz")["q"] for name in ("read", "typed"))
    assert np.array_equal(read, typed)

    file(from_files.replace('"ch7"', '"ch9"'), "case/files.toml")
    failed = fqnm("run", "case/files.toml", "--out", "read")
    assert failed.code != 0
    assert "grid.boundary.left: wave.csv has the columns" in " ".join(failed.err.split())
