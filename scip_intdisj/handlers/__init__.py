"""From the structure of a model to convex sets, halfspaces and disjunctions at an LP point."""
