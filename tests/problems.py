"""Problems from textbooks and bug reports, with nothing but the defaults."""

import fqnm_hw as fq


def scalar(flux, u, end, cells=200, boundary="outflow", law=None, **tables):
    grid = {"cells": cells} | ({"boundary": boundary} if boundary else {})
    law = law or {"flux": flux}
    return fq.Spec(law=law, grid=grid, initial={"u": u}, time={"end": end}, **tables)


def gas(rho, velocity, pressure, end, cells, *, length=1, boundary="outflow", **law):
    return fq.Spec(
        law={"system": "euler", **law},
        grid={"cells": cells, "domain": [0, length], "boundary": boundary},
        initial={"rho": rho, "velocity": velocity, "pressure": pressure},
        time={"end": end},
    )


def jump(left, right, at=0.5):
    return f"where(x < {at}, {left}, {right})"


def tube(left, right, end, cells, at=0.5, **options):
    return gas(*(jump(a, b, at) for a, b in zip(left, right, strict=True)), end, cells, **options)


def blast(cells, half_width, end, **law):
    return gas(1, 0, f"where(abs(x - 0.5) < {half_width}, 100, 0.01)", end, cells, **law)


_SATURATION = "((u - 0.2) / 0.6)"

SETTLING_SMALL = scalar("u * (1 - u)**2", 0.2, 1, 50, "wall")
SETTLING = scalar("u * (1 - u)**4", 0.2, 1, boundary="wall")
COREY_WALLS = scalar("u**2.5 * (1-u)**2.5 / (u**2.5 + (1-u)**2.5)", 0.5, 1.5, boundary="wall")
COREY = scalar(
    f"{_SATURATION}**2.5 / ({_SATURATION}**2.5 + 0.5 * (1 - {_SATURATION})**2.5)",
    0.2,
    0.2,
    boundary=[0.8, "outflow"],
)
SPIKE = scalar("u**2 / 2", "where(abs(x - 0.1025) < 0.0025, 200, 0)", 0.3)
LONG_BURGERS = scalar("u**2 / 2", "sin(2*pi*x)", 100, 128, "periodic")
WEAK_PULSE = gas(1.2, 0, "1e5 + 10 * exp(-((x - 5) / 0.5)**2)", 0.007, 200, length=10)
SLOW_AIR = gas("1.2 + 0.1 * sin(2*pi*x)", 1, 1e5, 0.05, 100, boundary="periodic")
SLOW_SHOCK = tube((3.86, -0.81, 10.33), (1, -3.44, 1), 2, 100)
LEBLANC = tube(
    (1, 0, 0.2 / 3), (0.001, 0, 2e-10 / 3), 6, 360, 3, length=9, gamma=5 / 3, rule="hlle"
)
NOH = gas(1, jump(1, -1), 1e-6, 0.6, 200, gamma=5 / 3, rule="hlle")
