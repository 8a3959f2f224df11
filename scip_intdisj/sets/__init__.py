"""Open convex sets behind one interface, `base.ConvexSet`, with one file for each family."""
