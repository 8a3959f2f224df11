"""All talk with SCIP's C API: reading the LP, and handing over rows, children, solutions and settings."""
