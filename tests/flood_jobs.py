"""Whole jobs of a flood modeller, for tests. Their files go in the current folder."""

from pathlib import Path

import numpy as np

import fqnm_hw as fq


def terrain(bed, size, name="ground.asc"):
    """Write an ESRI grid whose corner is the origin, with a gap for each NaN."""
    header = f"ncols {bed.shape[1]}\nnrows {len(bed)}\nxllcorner 0\nyllcorner 0\ncellsize {size}"
    rows = np.nan_to_num(bed[::-1], nan=-9999)
    np.savetxt(name, rows, "%.5f", header=f"{header}\nNODATA_value -9999", comments="")
    return {"file": str(Path(name).absolute())}


def table(text, name="series.csv"):
    Path(name).write_text(text)
    return {"file": str(Path(name).absolute())}


def centres(columns, rows, size):
    return np.meshgrid((np.arange(columns) + 0.5) * size, (np.arange(rows) + 0.5) * size)


def job(bed, end, *, law=None, coefficients=None, **tables):
    return fq.Spec(
        coefficients={"bed": bed, **(coefficients or {})},
        law={"system": "shallow-water", "manning": 0.035, **(law or {})},
        time={"end": end},
        **tables,
    )


def every_feature(end=60):
    """A tiny catchment, whose rule has all the logic that one can have."""
    x, y = centres(6, 5, 10)
    bed = 0.01 * (60 - x) + 0.02 * abs(y - 25)
    bed[0, :2] = bed[3:, 5] = bed[2, 2] = np.nan
    law = {
        "manning": "0.03 + x / 3000",
        "rain": table("t (s),rain (mm/h)\n0,900\n20,2000\n40,0"),
        "rain_scale": "0.5 + y / 50",
        "infiltration": {"initial": "0.002 + x / 1e5", "continuing": "y * 2e-6"},
        "source": {"h": "1e-6 * (x - 30)"},
    }
    return job(
        terrain(bed, 10),
        end,
        law=law,
        grid={"boundary": {"x": ["outflow", "wall"], "y": ["wall", "outflow"]}},
        inflows={
            "spring": {"at": [35, 25], "radius": 11, "discharge": "2 + sin(t / 9)"},
            "river": {"line": [[0, 20], [0, 40]], "discharge": 3},
        },
        outlets={
            "sea": {"line": [[50, 30], [50, 50]], "surface": "0.5 + 0.2 * sin(t / 8)"},
            "mouth": {"line": [[60, 0], [60, 30]], "slope": 0.01},
        },
        levees={"bank": {"line": [[42, 0], [48, 30]], "crest": 0.33}},
        output={"gauges": {"pool": [35, 15]}, "sections": {"bridge": [[30, 0], [55, 50]]}},
    )


def random_job(seed, cells=(23, 19), end=200):
    """Random gaps, storm, losses, inflows and outlets. Also return the rain and inflow, in m³."""
    random, (width, height) = np.random.default_rng(seed), 5.0 * np.array(cells)
    x, y = centres(*cells, 5)
    bed = 0.02 * (width - x) + random.normal(0, 0.05, x.shape)
    is_gap = np.hypot(x - width * random.random(), y - height) < height * random.uniform(0.1, 0.4)
    is_gap |= (random.random(x.shape) < 0.08) | (x > width - 5 * random.integers(3))
    points = np.transpose([x[~is_gap], y[~is_gap]])
    depths, scale = random.uniform(0, 8, 4).round(2), random.uniform(0, 2, x.shape)
    rows = "".join(f"{(k + 1) * end / 5},{depth}\n" for k, depth in enumerate(depths))
    flows, coast = random.uniform(0.1, 2, 3), x[~is_gap].max() + 2.5
    spec = job(
        terrain(np.where(is_gap, np.nan, bed), 5),
        end,
        law={
            "rain": table(f"t,rain (mm)\n{rows}"),
            "rain_scale": scale,
            "infiltration": {"initial": random.uniform(0, 0.01, x.shape), "continuing": "x * 3e-7"},
        },
        grid={"boundary": {"x": ["outflow", "wall"], "y": str(random.choice(["wall", "outflow"]))}},
        inflows={
            "point": {"at": random.choice(points), "discharge": flows[0]},
            "circle": {"at": random.choice(points), "radius": 12, "discharge": flows[1]},
            "line": {
                "line": random.choice(points, 3, False),
                "discharge": f"{flows[2]} * 2*t/{end}",
            },
        },
        outlets={
            "mouth": {"line": [[coast, 0], [coast, height / 3]], "slope": 0.01},
            "tide": {
                "line": [[coast, height / 3], [coast, height]],
                "surface": "0.3 * sin(t / 20)",
            },
        },
        output={"sections": {"across": [[width / 2, -5], [width / 2, height + 5]]}},
    )
    return spec, depths.sum() / 1000 * 25 * scale[~is_gap].sum(), flows.sum() * end
