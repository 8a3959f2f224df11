"""Knapsack interdiction: which goods should a guard lock away, to leave a thief the least?"""

from pyscipopt import Model, quicksum

import scip_intdisj as ij

# name: (value, weight, cost of locking it away)
GOODS = {
    "clock": (40, 7, 4),
    "lamp": (22, 5, 2),
    "painting": (65, 9, 7),
    "radio": (30, 4, 3),
    "ring": (48, 1, 6),
    "rug": (35, 10, 2),
    "vase": (27, 3, 4),
}
SACK, BUDGET = 16, 12

model = Model()
model.hideOutput()
taken = [model.addVar(name, "B") for name in GOODS]
values, weights, costs = zip(*GOODS.values(), strict=True)
loot = quicksum(value * y for value, y in zip(values, taken, strict=True))
sack = quicksum(weight * y for weight, y in zip(weights, taken, strict=True)) <= SACK
locked = ij.add_interdiction(ij.include(model), taken, [sack], loot, costs, BUDGET, "maximize")
model.setObjective(loot, "minimize")
model.optimize()

print(f"{model.getStatus()}: the thief gets {model.getObjVal():.1f}")
for title, variables in (("locked away", locked), ("taken", taken)):
    print(
        f"{title}:",
        ", ".join(name for name, v in zip(GOODS, variables, strict=True) if model.getVal(v) > 0.5),
    )
