"""Tables of initial data as other tools write them, and their coordinates."""

import io
import itertools
import re
import tomllib

import numpy as np
import pytest

import fqnm_hw as fq
from fqnm_hw.inputs.data_file import read_values

# The cells of the unit interval, and of the unit square, with a state that has no symmetry.
X, LINE = [0.125, 0.375, 0.625, 0.875], [3.5, -1.25, 0.75, 2.0]
SQUARE = [[1.5, -2.25, 3.75], [4.5, 0.25, -6.5]]
XS, YS = [1 / 6, 1 / 2, 5 / 6], [1 / 4, 3 / 4]
SHUFFLED = [(2, 0), (0, 1), (1, 1), (0, 0), (2, 1), (1, 0)]


@pytest.fixture
def read(tmp_path):
    """Reads a text for a grid, on the unit domain by default, as its values and its warnings."""

    def read(text, shape, extents=None):
        (tmp_path / "u0.csv").write_text(text, encoding="utf-8")
        warnings = []
        extents = extents or [(0, 1)] * len(shape)
        return read_values(tmp_path / "u0.csv", shape, extents, warnings.append).tolist(), warnings

    return read


def line_table(heading, row, order=(2, 0, 3, 1)):
    return "\n".join([heading, *(row.format(i=i, i1=i + 1, x=X[i], u=LINE[i]) for i in order)])


def square_table(heading, row, order=SHUFFLED):
    cells = (
        {"i": i, "j": j, "i1": i + 1, "j1": j + 1, "x": XS[i], "y": YS[j], "u": SQUARE[j][i]}
        for i, j in order
    )
    return "\n".join([heading, *(row.format(n=n, **cell) for n, cell in enumerate(cells))])


def saved(array, **options):
    np.savetxt(text := io.StringIO(), array, **options)
    return text.getvalue()


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("x,u", "{x},{u}"),
        ("rho,x", "{u},{x}"),
        ("x,y", "{x},{u}"),
        ("depth,u", "{x},{u}"),
        ("z [m],u [m/s]", "{x},{u}"),
        ("x [m] rho [kg/m3]", "{x} {u}"),
        ("density,position", "{u},{x}"),
        ("t,x,rho", "0.5,{x},{u}"),
        ("x,y,z,u", "{x},0,0,{u}"),
        ("x,y,z,u", "0.5,{x},0,{u}"),
        ("x,y,u", "{x},{x},{u}"),
        ("label,x,u", "cell,{x},{u}"),
        ("u,i", "{u},{i1}"),
        ("# u x", "{u} {x}"),
        ("# x u exact", "{x} {u} 9"),
        ("# made today\n# columns: u, x\n# units: SI", "{u} {x}"),
        ("% rho x", "{u:e} {x:e}"),
        ("", "{x} {u}"),
        ("", "{u} {x}"),
        (",0", "{i},{u}"),
        (",0", "{x},{u}"),
        ("x,0", "{x},{u}"),
        (",u", "{i},{u}"),
        ("sep=,\n,0,", "{i},{u},"),
        ("```csv\nx,u", "{x},{u}\n```"),
        (",x,rho", "{i},{x},{u}"),
        (",0,1", "{i},{x},{u}"),
        ("0,1", "{x},{u}"),
        ("Unnamed: 0,x,rho", "{i},{x},{u}"),
        ('\n# Curve 0 of 1, 4 points\n# Curve title: "f(x)"\n# x y type', " {x}  {u}  i"),
        (
            '"T","vtkValidPointMask","arc_length","Points:0","Points:1","Points:2"',
            "{u},1,{i},{x},0.5,0",
        ),
    ],
)
def test_a_line_is_placed_by_its_coordinates(read, heading, row):
    assert read(line_table(heading, row), (4,)) == (LINE, [])


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("xc,yc,u", "{x},{y},{u}"),
        ("y_m,x_m,u", "{y},{x},{u}"),
        ("Y [m];X [m];U [m/s]", "{y};{x};{u}"),
        ("CoordinateY,CoordinateX,rho", "{y},{x},{u}"),
        ("lat,lon,depth", "{y},{x},{u}"),
        ("across,along,u", "{y},{x},{u}"),
        ("x1,x2,rho", "{x},{y},{u}"),
        ("i,j,u", "{i},{j},{u}"),
        ("j,i,u", "{j1},{i1},{u}"),
        ("row,col,value", "{j},{i},{u}"),
        ("x,y,z", "{x},{y},{u}"),
        ("x,y,z,u", "{x},{y},0,{u}"),
        ("x,y,z,u", "{x},7,{y},{u}"),
        ("x,y,u", "{x:.2f},{y:.1f},{u}"),
        ("x,y,u", "{x:.3g},{y:.1e},{u}"),
        ("x,y,u", "{x},{y}0000000000000{n},{u}"),
        (",x,y,rho", "{n},{x},{y},{u}"),
        (",,0", "{j},{i},{u}"),
        ("0,1,2", "{x},{y},{u}"),
        ("", "{x:.18e} {y:.18e} {u:.18e}"),
        ("# x y u", "{x} {y} {u}\n"),
        ("# Surface 0 of 1 surfaces\n\n# IsoCurve 0, 3 points\n# x y z type", " {x:g}  {y}  {u} i"),
        ('"u","Points:0","Points:1","Points:2"', "{u},{x:.5g},{y:.5g},0"),
        ("Point ID,T,Points_0,Points_1,Points_2,Points_Magnitude", "{n},{u},{x},{y},0,{n}"),
    ],
)
def test_a_square_is_placed_by_its_coordinates(read, heading, row):
    assert read(square_table(heading, row), (2, 3)) == (SQUARE, [])


@pytest.mark.parametrize(("heading", "base"), [("z,x,y,u", None), ("k,i,j,u", 0), ("k,i,j,u", 1)])
def test_a_box_is_placed_by_its_coordinates(read, heading, base):
    state = np.arange(24.0).reshape(2, 3, 4)
    rows = [heading]
    for k, j, i in np.random.default_rng(0).permutation(list(np.ndindex(2, 3, 4))):
        at = (10.5 + k, 2 * i - 3, 1 + 2 * j) if base is None else np.add((k, i, j), base)
        rows.append(",".join(map(str, (*at, state[k, j, i]))))
    assert read("\n".join(rows), (2, 3, 4), [(-4, 4), (0, 6), (10, 12)]) == (state.tolist(), [])


@pytest.mark.parametrize(
    "text",
    [
        saved(SQUARE),
        saved(SQUARE, header="u at start"),
        saved(np.ravel(SQUARE)),
        saved([XS * 2, np.repeat(YS, 3), np.ravel(SQUARE)]),
        ",0,1,2\n0,1.5,-2.25,3.75\n1,4.5,0.25,-6.5\n",
        "0,1,2\n1.5,-2.25,3.75\n4.5,0.25,-6.5\n",
        ",a,b,c\n0,1.5,-2.25,3.75\n1,4.5,0.25,-6.5\n",
        "y,0.167,0.5,0.833\n0.75,4.5,0.25,-6.5\n0.25,1.5,-2.25,3.75\n",
        "x,0.25,0.75\n0.167,1.5,4.5\n0.5,-2.25,0.25\n0.833,3.75,-6.5\n",
        ",0\n0,1.5\n1,-2.25\n2,3.75\n3,4.5\n4,0.25\n5,-6.5\n",
        "i,u\n0,1.5\n1,-2.25\n2,3.75\n3,4.5\n4,0.25\n5,-6.5\n",
        square_table("y,u", "{y},{u}", itertools.product(range(3), range(2))),
    ],
)
def test_matrices_and_lists_of_a_square(read, text):
    values, warnings = read(text, (2, 3))
    assert (np.reshape(values, (2, 3)).tolist(), warnings) == (SQUARE, [])


@pytest.mark.parametrize(
    "text",
    [
        saved((X, LINE)),
        "       x     u\n0  0.125  3.5\n1  0.375 -1.25\n2  0.625  0.75\n3  0.875  2.0\n",
        ",0,1,2,3\n0,3.5,-1.25,0.75,2.0\n",
        *(line_table(f"# {title}", "{x} {u}", range(4)) for title in ("u profile", "final x")),
        line_table("x,u", "{x},{u}", (0, 1, 1, 2, 3)),
    ],
)
def test_other_layouts_of_a_line(read, text):
    assert read(text, (4,)) == (LINE, [])


def test_an_axis_of_one_cell_may_have_a_column(read):
    assert read(line_table("", "0.5 {x} {u}"), (4, 1)) == ([[u] for u in LINE], [])


def test_a_title_is_not_a_heading(read):
    assert read("Profile along x\n1.5;2.5;3.5\n", (3,)) == ([1.5, 2.5, 3.5], [])


def test_a_long_series_of_whole_numbers_is_two_columns(read):
    text = ",0\n" + "".join(f"{n},{n % 7}\n" for n in range(60))
    assert read(text, (60,)) == ([n % 7 for n in range(60)], [])


def test_whole_numbers_under_a_heading_are_two_columns(read):
    assert read("i,u\n2,7\n0,5\n1,25\n", (3,)) == ([5, 25, 7], [])
    assert read(",u\n0,5\n1,25\n2,7\n", (3,)) == ([5, 25, 7], [])


def test_a_series_without_its_index_loses_only_its_heading(read):
    values, (warning,) = read("0\n3.5\n-1.25\n0.75\n2.0\n", (4,))
    assert (values, "line 1: '0' is skipped as the heading that pandas" in warning) == (LINE, True)
    assert read("0\n3.5\n-1.25\n0.75\n", (4,)) == ([0, 3.5, -1.25, 0.75], [])


@pytest.mark.parametrize(
    ("text", "state", "guess"),
    [
        (",,0\n0,0,1\n0,1,2\n1,0,3\n1,1,4", [[1, 2], [3, 4]], "column 2 as x and column 1 as y"),
        ("p,q,u\n0,0,1\n0,1,2\n1,0,3\n1,1,4", [[1, 3], [2, 4]], "column 1 as x and column 2 as y"),
        (square_table("", "{y} {x} {u}"), SQUARE, "column 2 as x and column 1 as y"),
        (square_table("", "{x} {y} 0 {u}"), SQUARE, "its last column is read as u"),
    ],
)
def test_a_guess_at_the_columns_is_stated(read, text, state, guess):
    values, (warning,) = read(text, np.shape(state))
    assert (values, guess in warning) == (state, True)


@pytest.mark.parametrize("form", ["%.2f", "%.3f", "%.4g", "%g", "%.3e", "%.18e"])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_coordinates_match_to_the_precision_of_their_print(read, form, kind):
    x, u = (7 + (np.arange(300) + 0.5) / 300).astype(kind), np.arange(300.0) % 7
    text = saved(np.column_stack([x, u]), fmt=[form, "%g"], header="x u")
    assert read(text, (300,), [(7, 8)]) == (u.tolist(), [])


@pytest.mark.parametrize(
    ("points", "theirs", "domain"),
    [
        ("-7.5 -2.5 2.5 7.5", "(-7.5, -2.5, 2.5, 7.5)", [-10, 10]),
        ("0 0.25 0.5 0.75", "(0, 0.25, 0.5, 0.75)", [-0.125, 0.875]),
        ("0 0.333333 0.666667 1", "(0, 0.333333, 0.666667, 1)", [-1 / 6, 7 / 6]),
        ("0.1 0.2 0.3 0.4", "(0.1, 0.2, 0.3, 0.4)", [0.05, 0.45]),
        ("0.135 0.385 0.635 0.885", "(0.135, 0.385, 0.635, 0.885)", [0.01, 1.01]),
        ("0 1 2 3", "(0, 1, 2, 3)", [-0.5, 3.5]),
    ],
)
def test_another_domain_gets_a_warning_whose_advice_ends_it(read, points, theirs, domain):
    rows = [f"{x},{u}" for x, u in zip(points.split(), LINE, strict=True)]
    text = "\n".join(["x,u", *rows[::-1]])
    values, (warning,) = read(text, (4,))
    assert (values, theirs in warning, "0.125, 0.375, 0.625, 0.875" in warning) == (LINE, 1, 1)
    advised = tomllib.loads(re.search(r"grid\.domain = \[.*\]", warning)[0])["grid"]["domain"]
    assert advised == pytest.approx(domain, abs=1e-3)
    assert read(text, (4,), [advised]) == (LINE, [])


def test_gnuplots_samples_are_positions_even_if_they_are_whole(read):
    values, (warning,) = read("# x y type\n 0  5  i\n 1  7  o\n", (2,))
    assert (values, "grid.domain = [-0.5, 1.5]" in warning) == ([5, 7], True)


def test_faces_printed_with_one_digit_do_not_pass_for_centres(read):
    _, (warning,) = read("x,u\n0,1\n0.1,2\n0.2,3\n0.3,4\n", (4,), [(0, 0.4)])
    assert "grid.domain = [-0.05, 0.35]" in warning


@pytest.mark.parametrize("heading", ["x,u", "position,u", ""])
def test_uneven_points_are_offered_no_domain(read, heading):
    values, (warning,) = read(f"{heading}\n1e-9,3.5\n1e-8,-1.25\n0.5,0.75\n1,2", (4,))
    assert (values, "No uniform grid" in warning, "grid.domain" in warning) == (LINE, True, False)


@pytest.mark.parametrize("heading", ["x,y,u", ""])
def test_another_grid_is_refused_with_the_keys_that_fit_it(read, heading):
    text = square_table(heading, "{x},{y},{u}")
    with pytest.raises(fq.InputError, match=r"3 points along x .* 5 cells along x") as refusal:
        read(text, (4, 5), [(0, 2), (0, 1)])
    assert "Set grid.cells = [3, 2] and grid.domain = [[0, 1], [0, 1]]," in refusal.value.fix


@pytest.mark.parametrize(
    ("text", "shape", "complaint"),
    [
        (square_table("x,y,u", "{x},{y},{u}"), (3, 2), "3 points along x .* another order"),
        (square_table("x,y,u", "{x},{y},{u}", SHUFFLED[1:]), (2, 3), "no row for x = 0.83.*0.25"),
        (square_table("i,j,u", "{i},{j},{u}", [*SHUFFLED[1:], (0, 0)]), (2, 3), "no row for x = 2"),
        (square_table("i,j,u", "{i},{j},{u}") + "\n0,1,9", (2, 3), "line 8: a duplicate .* line 3"),
        (square_table("x,y,u", "{x},{y},{u}"), (3,), "duplicate of x = 0.1"),
        (square_table("x,y,u", "{x},{y},{u}"), (2, 2, 3), "no column for z"),
        (square_table("", "{x} {y} {u} {n}"), (2, 3), "4 columns, and none is headed u"),
        (square_table("x,y", "{x},{y}"), (2, 3), "no column of values"),
        (line_table("x,u", "{x},{u}", (0, 1, 3)), (4,), "no row for x = 0.625"),
        (line_table("x,rho,p", "{x},{u},1"), (4,), "none is headed u"),
        (line_table("# x y type", "{x} {u} u"), (4,), "line 2: gnuplot marks this point undefined"),
        (line_table("u,vtkValidPointMask,x", "{u},0,{x}"), (4,), "ParaView found no data"),
        ("0,1\n0.25,2.5\n0.5,3.5\n0.75,4.5\n1.0,5.5", (4,), "5 points along x .* grid.cells = 5"),
    ],
)
def test_points_that_do_not_fill_the_grid_are_refused(read, text, shape, complaint):
    with pytest.raises(fq.InputError, match=complaint):
        read(text, shape)


@pytest.mark.parametrize(
    "text",
    [
        "x\tu\n0.25\t250\n0.75\t-1,125",
        "x;u\n0,25;250\n0,75;-1.125",
        'x,u\n0.25,250\n0.75,"-1,125"',
        "x;u\n0,25;250\n0,75;-1 125",
        "x;u\n0.25;250\n0.75;-1'125",
        "u\n250\n-1\N{NARROW NO-BREAK SPACE}125",
        'u\n"250.00"\n"-1,125.00"',
        "250,0\n-1.125,0",
    ],
)
def test_a_thousands_separator_is_read_where_the_file_shows_it(read, text):
    assert read(text, (2,)) == ([250, -1125], [])


def test_a_second_separator_shows_what_the_first_is(read):
    assert read("1,125\n2,000,500\n12,50,000", (3,)) == ([1125, 2000500, 1250000], [])
    assert read("1.125\n2.000.500\n7", (3,)) == ([1125, 2000500, 7], [])


@pytest.mark.parametrize(
    "text", ["1,125\n0,5", "1.125\n0.5", '"x","u"\n"0,25","1,125"\n"0,75","0,5"', "1,125 0,500"]
)
def test_three_decimals_are_not_thousands(read, text):
    assert read(text, (2,)) == ([1.125, 0.5], [])


def test_one_row_of_hundreds_is_not_one_number(read):
    assert read("100,200,300", (3,)) == ([100, 200, 300], [])


@pytest.mark.parametrize("text", ['u\n"250"\n"1,125"', "i\tu\n1\t250\n2\t1,125", "250\n1,125"])
def test_a_likely_thousands_separator_is_refused_as_ambiguous(read, text):
    with pytest.raises(fq.InputError, match=r"'1,125' is ambiguous: it is 1\.125 .* 1125"):
        read(text, (2,))


@pytest.mark.parametrize("text", ["1,125\n1,500", "1.125\n250", "i;u\n1;1.125\n2;1.500"])
def test_a_possible_thousands_separator_gets_a_warning(read, text):
    values, (warning,) = read(text, (2,))
    assert (values[0], "ambiguous" in warning) == (1.125, True)
