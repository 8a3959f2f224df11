"""Haverly's pooling problem in Pyomo, solved through the AMPL protocol. It needs `pip install pyomo`."""

import os
import sysconfig

import pyomo.environ as pyo

# An activated environment has the command on its path already.
os.environ["PATH"] += os.pathsep + sysconfig.get_path("scripts")

model = pyo.ConcreteModel()
model.crude = pyo.Var(["a", "b"], bounds=(0, 300))  # into the pool, with 3% and 1% of sulphur
model.pooled = pyo.Var(["x", "y"], bounds=(0, 200))  # from the pool to the products
model.direct = pyo.Var(["x", "y"], bounds=(0, 200))  # a third crude with 2%
model.sulphur = pyo.Var(bounds=(1, 3))
crude, pooled, direct = model.crude, model.pooled, model.direct

model.rows = pyo.ConstraintList()
model.rows.add(crude["a"] + crude["b"] == pooled["x"] + pooled["y"])
model.rows.add(3 * crude["a"] + crude["b"] == model.sulphur * (pooled["x"] + pooled["y"]))
profit = -6 * crude["a"] - 16 * crude["b"]
for product, price, demand, limit in (("x", 9, 100, 2.5), ("y", 15, 200, 1.5)):
    amount = pooled[product] + direct[product]
    model.rows.add(amount <= demand)
    model.rows.add(model.sulphur * pooled[product] + 2 * direct[product] <= limit * amount)
    profit += price * amount - 10 * direct[product]
model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)

results = pyo.SolverFactory("asl:scip-intdisj").solve(model, options={"time_limit": 60})
pyo.assert_optimal_termination(results)
print(f"profit {model.profit():.1f} with {model.sulphur():.2f}% of sulphur in the pool")
assert abs(model.profit() - 400) < 1e-2  # Haverly's published optimum
