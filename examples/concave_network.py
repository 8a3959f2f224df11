"""Collect the output of twelve wells at a plant, through pipes with economies of scale, and draw the answer.

python concave_network.py [PICTURE]

A pipe costs its length times the square root of its flow. That is concave, so SCIP's LP has only the chord
of each cost, and is far too cheap. The plugin needs no hint: it finds the square roots by itself.
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from pyscipopt import Model, quicksum, sqrt

import scip_intdisj as ij

PLANT = 0
PLACES = np.array(
    [[5, 4], [1, 1], [3, 2], [1, 5], [2, 8], [4, 7], [6, 9], [7, 6], [9, 8], [10, 5], [8, 3], [9, 1], [6, 0]]
)
OUTPUTS = np.array([0, 14, 6, 9, 22, 5, 17, 4, 25, 8, 6, 19, 11])
LENGTHS = np.linalg.norm(PLACES[:, None] - PLACES, axis=2)
LONGEST_PIPE = 3.2


def build():
    """Return the model, and the flow on each pipe that may be laid."""
    model = Model("gathering")
    model.hideOutput()
    pipes = [(i, j) for i, j in np.argwhere(LENGTHS <= LONGEST_PIPE).tolist() if i not in (j, PLANT)]
    flows = {pipe: model.addVar(f"flow{pipe}", ub=OUTPUTS.sum()) for pipe in pipes}
    for pipe, flow in flows.items():
        model.addCons(model.addVar(f"cost{pipe}", obj=LENGTHS[pipe]) >= sqrt(flow))
    for well in range(1, len(PLACES)):
        leaving = quicksum(flow for (i, _), flow in flows.items() if i == well)
        arriving = quicksum(flow for (_, j), flow in flows.items() if j == well)
        model.addCons(leaving - arriving == OUTPUTS[well])
    return model, flows


def draw(amounts, path):
    figure = Figure(figsize=(5.5, 5.2), layout="constrained")
    axes = figure.subplots(subplot_kw={"aspect": 1, "title": "The cheapest network: flows share their pipes"})
    axes.set_axis_off()
    for pipe, amount in amounts.items():
        is_laid = amount > 0.01
        style = {"color": "tab:blue", "linewidth": np.sqrt(amount)} if is_laid else {"color": "0.88"}
        axes.plot(*PLACES[list(pipe)].T, zorder=1 + is_laid, solid_capstyle="round", **style)
    axes.scatter(
        *PLACES[1:].T, s=330, color="white", edgecolor="black", zorder=3, label="well and its output"
    )
    axes.scatter(*PLACES[PLANT], s=330, marker="s", color="crimson", zorder=3, label="plant")
    for place, output in zip(PLACES[1:], OUTPUTS[1:], strict=True):
        axes.annotate(output, place, ha="center", va="center", fontsize="small")
    axes.plot([], [], color="0.88", label="pipe not laid")
    figure.legend(loc="outside lower center", ncols=3, fontsize="small", markerscale=0.5)
    figure.savefig(path)


if __name__ == "__main__":
    model, flows = build()
    plugin = ij.include(model)
    model.optimize()
    print(f"{model.getStatus()}: the cost is {model.getObjVal():.2f}, after {model.getSolvingTime():.1f} s")
    print(plugin.statistics)

    alone, _ = build()
    alone.setParam("limits/time", model.getSolvingTime())
    alone.optimize()
    print(f"In the same time, SCIP alone gets to a bound of {alone.getDualbound():.2f}.")

    picture = sys.argv[1] if len(sys.argv) > 1 else "concave_network.png"
    draw({pipe: model.getVal(flow) for pipe, flow in flows.items()}, picture)
    print(f"wrote {picture}")
