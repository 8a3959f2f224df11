"""An LP relaxation as plain arrays: its products, bases, cuts and safe bounds. Nothing here knows SCIP."""
