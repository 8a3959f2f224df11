"""Cones and the theorems of Towle and Luedtke, *Intersection disjunctions for reverse convex sets*."""
