"""One outer-product-free halfspace that does the work of thousands.

Triangle, eigenvector and row-product halfspaces close much of the gap together, but the simplex method is
slow on an LP that holds them all. So we look ahead: a first-order method solves that relaxation roughly,
outside SCIP, and its multipliers add the halfspaces up to a single one. The sum is valid whatever the
multipliers are.
"""
