"""Pack circles into the shortest strip, prove it optimal, and draw it: python circles.py [PICTURE.png]"""

import sys
from itertools import combinations

from matplotlib.figure import Figure
from matplotlib.patches import Circle
from pyscipopt import Model

import scip_intdisj as ij

RADII, WIDTH = (1.6, 1.4, 1.2, 1.0, 0.9, 0.7, 0.6), 4.5

model = Model()
model.hideOutput()
plugin = ij.include(model)
length = model.addVar("length", ub=2 * sum(RADII), obj=1)
circles = [(model.addVar(lb=r), model.addVar(lb=r, ub=WIDTH - r), r) for r in RADII]
for x, _, r in circles:
    model.addCons(x + r <= length)
for (x, y, r), (u, v, s) in combinations(circles, 2):
    plugin.exclude(ij.Ball([0, 0], r + s), [x - u, y - v])  # or (x - u)**2 + (y - v)**2 >= (r + s)**2
model.addCons(2 * circles[0][0] <= length)  # one packing stands for its mirror images
model.addCons(2 * circles[0][1] <= WIDTH)
model.optimize()
print(f"{model.getStatus()}: length {model.getObjVal():.4f}")

figure = Figure(figsize=(6, 3.4), layout="constrained")
axes = figure.subplots()
axes.set(xlim=(0, model.getObjVal()), ylim=(0, WIDTH), aspect="equal")
for x, y, r in circles:
    axes.add_patch(Circle((model.getVal(x), model.getVal(y)), r, facecolor="#cfe3f5", edgecolor="#1f5f99"))
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "circles.png", dpi=90)
