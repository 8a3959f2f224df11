"""Rename the parts of the original problem."""

from collections.abc import Callable

from pyscipopt import Model

from scip_intdisj.scip import bridge


def rename_all(model: Model, renamed: Callable[[bytes], bytes]) -> None:
    """Pass the name of each variable and constraint through a function."""
    api, scip = bridge.api(), bridge.address(model)
    variables = bridge.pointers(api.SCIPgetOrigVars(scip), api.SCIPgetNOrigVars(scip))
    constraints = bridge.pointers(api.SCIPgetOrigConss(scip), api.SCIPgetNOrigConss(scip))
    for items, read, write in (
        (variables, api.SCIPvarGetName, api.SCIPchgVarName),
        (constraints, api.SCIPconsGetName, api.SCIPchgConsName),
    ):
        for item in items:
            if (name := renamed(old := read(item))) != old:
                write(scip, item, name)
