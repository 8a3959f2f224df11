"""The `.sol` files of SCIP and QPLIB: a name and a value on each line, and zero for the names left out."""

from pyscipopt import Model

from scip_intdisj.errors import FileError
from scip_intdisj.files.containers import StrPath
from scip_intdisj.files.limits import Limits
from scip_intdisj.files.numbers import number_at
from scip_intdisj.files.output import write_text
from scip_intdisj.files.qplib_solutions import published_point
from scip_intdisj.files.text import content_lines, read_text

HEADINGS = ("solution status:", "objective value:", "=obj=")


def read_solution(model: Model, path: StrPath, limits: Limits | None = None) -> dict[str, float]:
    """Return the value of each of the model's variables. A name that the model lacks is refused."""
    entries, lines, has_heading = dict[str, float](), dict[str, int](), False
    for number, line in content_lines(read_text(path, limits)):
        if line.lower().startswith(HEADINGS):
            has_heading = True
            continue
        words = line.partition("(obj:")[0].strip().rsplit(maxsplit=1)
        if len(words) != 2:
            raise FileError(path, f"expected a name and a value, found {line[:80]!r}", number)
        name, value = words[0], number_at(path, number, words[1])
        if name in entries:
            raise FileError(path, f"{name!r} is listed twice", number)
        entries[name], lines[name] = value, number

    if not has_heading and (point := published_point(model, path, entries)) is not None:
        return point
    if not (entries or has_heading):
        raise FileError(path, "is empty")
    zeros = dict.fromkeys((variable.name for variable in model.getVars()), 0.0)
    for name in entries:
        if name not in zeros:
            raise FileError(path, f"the model has no variable {name!r}", lines[name])
    return zeros | entries


def write_solution(model: Model, path: StrPath) -> None:
    """Write the best solution, with every variable and every digit."""
    best = model.getBestSol()
    lines = [f"solution status: {model.getStatus()}", f"objective value: {model.getSolObjVal(best)!r}"]
    lines += [f"{variable.name:<24} {model.getSolVal(best, variable)!r}" for variable in model.getVars()]
    write_text(path, "\n".join(lines) + "\n")
