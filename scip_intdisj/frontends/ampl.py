"""The answer of the AMPL solver protocol: the text of `STUB.sol`."""

from pyscipopt import Model

from scip_intdisj.files.containers import Loaded
from scip_intdisj.frontends.status import settled_status

PROOFS = {
    "optimal": (0, "optimal solution"),
    "infeasible": (200, "infeasible problem"),
    "unbounded": (300, "unbounded problem"),
    "inforunbd": (450, "infeasible or unbounded problem"),
}
LIMIT_WITH_SOLUTION, LIMIT_WITHOUT, FAILURE = 400, 470, 500
LIMITS = {"userinterrupt": 1, "timelimit": 2, "nodelimit": 4, "totalnodelimit": 4, "stallnodelimit": 4}
"""What AMPL adds to a limit's code for its kind."""
HAS_TOLERANCE = "3"
"""A second option of this value means that the header ends with a tolerance, which the answer repeats."""


def answer(model: Model, file: Loaded) -> tuple[str, str]:
    """Return the message and the text of the `.sol` file, for a solved model from `file`."""
    first, second = (line.partition(b"#")[0].decode("latin-1") for line in file.content.split(b"\n", 2)[:2])
    count, *options = first[1:].split() or ["0"]
    options, rest = options[: int(count)], options[int(count) :]
    tolerance = (rest or ["0"])[:1] if options[1:2] == [HAS_TOLERANCE] else []
    columns, rows = map(int, second.split()[:2])

    status, values = settled_status(model), list[str]()
    code, message = PROOFS.get(status, (FAILURE, f"failure with the status {status}"))
    if status not in PROOFS and status != "unknown":
        code = (LIMIT_WITH_SOLUTION if model.getNSols() else LIMIT_WITHOUT) + LIMITS.get(status, 0)
        message = f"stopped by {status}, {'with a' if model.getNSols() else 'with no'} feasible solution"
    if model.getNSols() and (status == "optimal" or status not in PROOFS):
        best = model.getBestSol()
        # SCIP's reader makes the file's variables first, and keeps them sorted by type.
        for variable in sorted(model.getVars(), key=lambda each: each.getIndex())[:columns]:
            values.append(repr(best[variable] if variable.vtype() == "CONTINUOUS" else round(best[variable])))
        message += f"; objective {model.getPrimalbound():.10g}"
    if (status == "optimal" or status not in PROOFS) and not model.isInfinity(abs(model.getDualbound())):
        message += f"; bound {model.getDualbound():.10g}"
    lines = [f"scip-intdisj: {message}", "", "Options", len(options) + 2 * len(tolerance), *options]
    lines += [rows, 0, columns, len(values), *tolerance, *values, f"objno 0 {code}"]
    return message, "".join(f"{line}\n" for line in lines)
