"""The branching rule's parameters. Each default stands here and nowhere else."""

from scip_intdisj.scip.parameters import Parameter

PREFIX = "branching/intdisj/"
ENABLED = PREFIX + "enabled"

PARAMETERS = (
    Parameter(ENABLED, False, "branch on intersection disjunctions where they beat SCIP's choice"),
    Parameter(PREFIX + "splits", True, "try the parabola of a square and the wedge of a product"),
    Parameter(PREFIX + "eigenparabolas", True, "try chord disjunctions along eigenvectors"),
    Parameter(PREFIX + "sets", True, "try the chords and facets of norm balls and of the user's sets"),
    Parameter(PREFIX + "reductions", True, "give all children the one open term of any other disjunction"),
    Parameter(PREFIX + "candidates", 8, "most disjunctions that are probed at a node", 1, 1000),
    Parameter(PREFIX + "maxterms", 8, "most terms of a disjunction", 2, 1000),
    Parameter(PREFIX + "iterations", 200, "most simplex iterations of a probe", 1),
    Parameter(PREFIX + "margin", 0.1, "share by which a disjunction must beat the score of SCIP's choice", 0),
    Parameter(PREFIX + "maxdepth", 100, "deepest node at which the rule works", 0, 10_000),
    Parameter(PREFIX + "budget", 1500, "probes of a small LP that a run may spend before it earns any", 0),
    Parameter(PREFIX + "budgetpernode", 0.1, "further probes that each of SCIP's branchings earns", 0),
    Parameter(PREFIX + "patience", 4, "losses in a row after which the rule pauses, longer each time", 1),
)
