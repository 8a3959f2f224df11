"""A supplier picks a price for each of two fuels. A plant then buys the cheapest mix, also from a rival.

    python pricing.py

The supplier leads and the plant follows. Each price of the menu has its own purchase variable, which is open
only if the supplier offers that price. So the plant's problem is linear, with the offers on its right side.
The same model is in the instances: `scip-intdisj solve pricing.mps --aux pricing.aux`.
"""

from pyscipopt import Model, quicksum

import scip_intdisj as ij

MENU = {"gas": (6, 8, 10, 12), "oil": (5, 7, 9, 11)}
UNIT_COST = {"gas": 4, "oil": 3}
CAPACITY = {"gas": 60, "oil": 50}
RIVAL_PRICE = {"coal": 5, "biomass": 11}
HEAT = {"gas": 1.2, "oil": 1.0, "coal": 0.8, "biomass": 0.9}
EMISSIONS = {"gas": 1.0, "oil": 2.0, "coal": 4.0, "biomass": 0.5}
DEMAND, PERMITS = 100, 180


def build():
    """Return the model, and the variables of the offers and of the purchases by (fuel, price)."""
    model = Model("pricing")
    offer = {(f, p): model.addVar(f"offer_{f}_{p}", "B") for f, prices in MENU.items() for p in prices}
    buy = {(f, p): model.addVar(f"buy_{f}_{p}") for f, p in [*offer, *RIVAL_PRICE.items()]}
    for fuel, prices in MENU.items():
        model.addCons(quicksum(offer[fuel, p] for p in prices) == 1, f"one_price_{fuel}")
    model.setObjective(quicksum((p - UNIT_COST[f]) * buy[f, p] for f, p in offer), "maximize")

    rows = [model.addCons(buy[f, p] <= CAPACITY[f] * offer[f, p], f"open_{f}_{p}") for f, p in offer]
    rows.append(model.addCons(quicksum(HEAT[f] * buy[f, p] for f, p in buy) == DEMAND, "heat"))
    rows.append(model.addCons(quicksum(EMISSIONS[f] * buy[f, p] for f, p in buy) <= PERMITS, "permits"))
    ij.add_follower(ij.include(model), buy.values(), rows, quicksum(p * buy[f, p] for f, p in buy))
    return model, offer, buy


if __name__ == "__main__":
    model, offer, buy = build()
    model.hideOutput()
    model.optimize()
    print(f"{model.getStatus()}: the profit is {model.getObjVal():.2f}")
    for (fuel, price), amount in buy.items():
        if (fuel, price) not in offer or model.getVal(offer[fuel, price]) > 0.5:
            print(f"  {fuel} at {price}: the plant buys {abs(model.getVal(amount)):.2f}")
