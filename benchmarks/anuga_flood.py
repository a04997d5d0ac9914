"""Run a flood of ``floods.py`` with ANUGA, in a Python that has it: ``anuga_flood.py FLOOD.npz``.

Each cell is two triangles. It prints the greatest depth at each gauge, as JSON.
"""

import json
import sys

import anuga
import numpy as np

flood = dict(np.load(sys.argv[1]))
(ny, nx), dx, end = flood["bed"].shape, float(flood["dx"]), float(flood["end"])
domain = anuga.Domain(*anuga.rectangular(nx, ny, nx * dx, ny * dx))
domain.set_store(False)
cell = tuple((domain.centroid_coordinates // dx).astype(int).T[::-1])
for name, field in {"elevation": "bed", "stage": "bed", "friction": "manning"}.items():
    domain.set_quantity(name, flood[field][cell], location="centroids")
wall = anuga.Reflective_boundary(domain)
far = anuga.Transmissive_boundary(domain) if flood["drains"] else wall
domain.set_boundary({"left": wall, "bottom": wall, "right": far, "top": far})
fed, hydrograph = np.flatnonzero(flood["feed"][cell]), flood["hydrograph"]
times, rate = np.linspace(0, end, len(hydrograph)), flood["feed"].max()
anuga.Rate_operator(domain, lambda t: rate * np.interp(t, times, hydrograph), indices=fed)
stage, deepest = domain.quantities["stage"].centroid_values, np.zeros((ny, nx))
for _ in domain.evolve(yieldstep=end / 100, finaltime=end):
    np.maximum.at(deepest, cell, stage - flood["bed"][cell])
print(json.dumps(deepest[tuple(flood["gauges"].T)].tolist()))
