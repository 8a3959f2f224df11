"""Ways in from modelling tools: the AMPL solver protocol, and cvxpy."""
