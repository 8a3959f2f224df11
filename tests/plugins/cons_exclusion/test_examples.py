"""The examples, run as scripts from another folder, against optima found without SCIP."""

import itertools
import re
import runpy
import sys

import numpy as np
import pytest
from exclusion_helpers import assert_optimum
from scipy.optimize import linprog

import scip_intdisj as ij
from scip_intdisj.resources import folder


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Return a function that runs an example, and gives its globals and the numbers in its first line."""

    def run(name):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name])
        names = runpy.run_path(str(folder("examples") / name), run_name="__main__")
        line = capsys.readouterr().out.splitlines()[0]
        assert line.startswith("optimal")
        return names, [float(number) for number in re.findall(r"-?\d+\.\d+", line)]

    return run


def test_facility(run, tmp_path):
    names, (_, _, cost) = run("facility.py")
    x, y = np.meshgrid(*[np.linspace(0, 10, 1001)] * 2)
    allowed = (
        (np.hypot(x - 5, y - 6) >= 2)
        & ((np.abs(x + y - 12.5) >= 2) | (np.abs(x - y - 2.25) >= 1.75))
        & (np.hypot(x - np.clip(x, 3.2, 6), y - np.clip(y, 3, 3.6)) >= 1)
        & (((x - 2.6) / 1.3) ** 4 + ((y - 5.6) / 1.9) ** 4 >= 1)
    )
    assert 0 <= names["cost"](x, y)[allowed].min() - cost < 0.5
    assert (tmp_path / "facility.png").read_bytes().startswith(b"\x89PNG")


def test_dc_program(run):
    _, (value, x, y) = run("dc_program.py")
    assert (value, abs(x), abs(y)) == pytest.approx((-1.0316, 0.0898, 0.7126), abs=3e-3)


def test_pricing_in_python_and_in_files(run):
    names, (profit,) = run("pricing.py")
    profits = []
    for prices in itertools.product(*names["MENU"].values()):
        plant = linprog(
            [*prices, *names["RIVAL_PRICE"].values()],
            A_ub=[list(names["EMISSIONS"].values())],
            b_ub=[names["PERMITS"]],
            A_eq=[list(names["HEAT"].values())],
            b_eq=[names["DEMAND"]],
            bounds=[(0, most) for most in (*names["CAPACITY"].values(), None, None)],
        )
        profits.append(plant.x[:2] @ np.subtract(prices, list(names["UNIT_COST"].values())))
    assert profit == pytest.approx(max(profits))
    model = ij.read_bilevel(ij.instance("pricing.mps"), ij.instance("pricing.aux")).model
    model.hideOutput()
    assert_optimum(model, profit)


def test_circles(run, tmp_path):
    names, (length,) = run("circles.py")
    placed = [(names["model"].getVal(x), names["model"].getVal(y), r) for x, y, r in names["circles"]]
    assert all(r - 1e-5 <= x <= length - r + 1e-4 and r - 1e-5 <= y <= 4.5 - r + 1e-5 for x, y, r in placed)
    for (x, y, r), (u, v, s) in itertools.combinations(placed, 2):
        assert np.hypot(x - u, y - v) >= r + s - 1e-5
    assert length < 7.704 and (tmp_path / "circles.png").read_bytes().startswith(b"\x89PNG")


def test_interdiction(run):
    names, (loot,) = run("interdiction.py")
    (values, weights, costs), points = (
        np.array([*names["GOODS"].values()]).T,
        np.array([*np.ndindex((2,) * 7)]),
    )
    sacks, locks = points[points @ weights <= names["SACK"]], points[points @ costs <= names["BUDGET"]]
    assert loot == ((locks @ sacks.T == 0) * (sacks @ values)).max(axis=1).min()


def test_concave_network(run, tmp_path):
    """A concave cost is least at a vertex, where each well has one pipe that leaves it."""
    names, (cost, _) = run("concave_network.py")
    lengths, outputs = names["LENGTHS"], names["OUTPUTS"]
    wells = range(1, len(outputs))
    choices = [[j for i, j in names["flows"] if i == well] for well in wells]
    following = np.array(list(itertools.product([0], *choices)))
    flows, places = np.zeros(following.shape), np.tile(np.arange(len(outputs)), (len(following), 1))
    for _ in wells:
        np.add.at(flows, (np.arange(len(following))[:, None], places), outputs)
        places = np.take_along_axis(following, places, axis=1)
    costs = (lengths[np.arange(len(outputs)), following] * np.sqrt(flows)).sum(axis=1)
    assert cost == pytest.approx(costs[~places.any(axis=1)].min(), abs=0.01)
    assert (tmp_path / "concave_network.png").read_bytes().startswith(b"\x89PNG")
