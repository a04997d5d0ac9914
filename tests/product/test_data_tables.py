"""Tables of initial data as other tools write them, and their coordinates."""

import io
import itertools

import numpy as np
import pytest

import fqnm_hw as fq

from .reading import read_values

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
    assert (values, "its first 0 is taken for a heading" in warning) == (LINE, True)
    assert read("0\n3.5\n-1.25\n0.75\n", (4,)) == ([0, 3.5, -1.25, 0.75], [])


@pytest.mark.parametrize(
    ("text", "state"),
    [
        (",,0\n0,0,1\n0,1,2\n1,0,3\n1,1,4", [[1, 2], [3, 4]]),
        (square_table("", "{y} {x} {u}"), SQUARE),
        (square_table("", "{x} {y} 0 {u}"), SQUARE),
    ],
)
def test_columns_that_the_grid_or_a_custom_explains(read, text, state):
    assert read(text, np.shape(state)) == (state, [])


@pytest.mark.parametrize("form", ["%.2f", "%.3f", "%.4g", "%g", "%.3e", "%.18e"])
@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_coordinates_match_to_the_precision_of_their_print(read, form, kind):
    x, u = (7 + (np.arange(300) + 0.5) / 300).astype(kind), np.arange(300.0) % 7
    text = saved(np.column_stack([x, u]), fmt=[form, "%g"], header="x u")
    assert read(text, (300,), [(7, 8)]) == (u.tolist(), [])


@pytest.mark.parametrize("heading", ["x,u", "position,u", "# x y type", ""])
@pytest.mark.parametrize(
    "points",
    [
        [0, 1 / 3, 2 / 3, 1],
        [0, 0.2, 0.4, 0.6, 0.8, 1],
        [1e-9, 1e-8, 0.5, 1],
        [-7.5, -2.5, 2.5, 7.5],
        [0, 0.25, 0.75, 1],
    ],
    ids=["corners", "more", "uneven", "wider", "one missing"],
)
def test_points_that_are_not_the_grids_are_interpolated(read, heading, points):
    form = "{} {} i" if "type" in heading else "{},{}"
    text = "\n".join([heading, *(form.format(x, 3.5 - 2 * x) for x in points[::-1])])
    values, warnings = read(text, (8,))
    # Beyond its first point, a profile is held.
    assert (values[1:], warnings) == (pytest.approx(3.5 - (2 * np.arange(1, 8) + 1) / 8), [])


def test_faces_printed_with_one_digit_do_not_pass_for_centres(read):
    values, _ = read("x,u\n0,1\n0.1,2\n0.2,3\n0.3,4\n", (4,), [(0, 0.4)])
    assert values == pytest.approx([1.5, 2.5, 3.5, 4])


@pytest.mark.parametrize(
    ("points", "cells", "domain"),
    [([-7.5, -2.5, 2.5, 7.5], 4, (-10, 10)), ([0, 5, 10], 8, (0, 10)), ([0, 0.5, 1], 3, (0, 1))],
)
def test_a_spec_with_no_domain_takes_its_files(tmp_path, points, cells, domain):
    (file := tmp_path / "u0.csv").write_text("x,u\n" + "".join(f"{x},1\n" for x in points))
    spec = fq.Spec(
        law={"flux": "u"}, grid={"cells": cells}, initial={"file": file}, time={"end": 1}
    )
    assert fq.load(spec).grid.extents == (domain,)
    assert fq.load(fq.load(spec).replace(initial={"u": 1})).grid.extents == ((0, 1),)


@pytest.mark.parametrize("heading", ["x,y,u", ""])
def test_a_table_that_does_not_cover_the_grid_is_refused(read, heading):
    with pytest.raises(fq.InputError, match=r"covers \[\[0, 1\], \[0, 1\]\].*x from 0 to 2"):
        read(square_table(heading, "{x},{y},{u}"), (4, 5), [(0, 2), (0, 1)])


@pytest.mark.parametrize(
    ("text", "shape", "complaint"),
    [
        (square_table("x,y,u", "{x},{y},{u}", SHUFFLED[1:]), (2, 3), "at x = 0.83.*y = 0.25"),
        (square_table("i,j,u", "{i},{j},{u}", [*SHUFFLED[1:], (0, 0)]), (2, 3), "at x = 0.83"),
        (square_table("i,j,u", "{i},{j},{u}") + "\n0,1,9", (2, 3), "line 3: .* another value"),
        (square_table("i,j,u", "{i},{j},{u}"), (3, 2), "does not count the cells in i"),
        (square_table("x,y,u", "{x},{y},{u}"), (3,), "a point that has another value"),
        (square_table("x,y,u", "{x},{y},{u}"), (2, 2, 3), "no column for z"),
        (square_table("", "{x} {y} {u} {n}"), (2, 3), "2 columns of values"),
        (square_table("x,y", "{x},{y}"), (2, 3), "no column of values"),
        ("p,q,u\n0,0,1\n0,1,2\n1,0,3\n1,1,4", (2, 2), "which of its columns are x and y"),
        (line_table("x,rho,p", "{x},{u},1"), (4,), 'column = "rho"'),
        (line_table("# x y type", "{x} {u} u"), (4,), "gnuplot marks undefined"),
        (line_table("u,vtkValidPointMask,x", "{u},0,{x}"), (4,), "ParaView found no data"),
        (line_table("Time (h),u", "{x},{u}", range(4)), (4,), "is a time series"),
        (line_table("x,u", "{x},{u}").replace("-1.25", "-9999"), (4,), "no data at 1 point"),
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


@pytest.mark.parametrize(
    "text", ['u\n"250"\n"1,125"', "i\tu\n1\t250\n2\t1,125", "250\n1,125", "1,125\n1,500"]
)
def test_a_comma_that_may_separate_thousands_is_refused_as_ambiguous(read, text):
    with pytest.raises(fq.InputError, match=r"'1,125' is ambiguous.* 1125, or 1\.125"):
        read(text, (2,))


@pytest.mark.parametrize("text", ["1.125\n250", "i;u\n1;1.125\n2;1.500", "i;u\n1;1,125\n2;1,500"])
def test_a_mark_that_nothing_shows_to_separate_thousands_is_decimal(read, text):
    assert read(text, (2,))[0][0] == 1.125
