"""Linear programs on plain arrays: the HiGHS wrapper, scaling, and checks of a solver's answers."""
