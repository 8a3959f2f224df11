"""Solutions in SCIP's `.sol` format: a name and a value on each line, and zero for the names left out."""

from pyscipopt import Model

from scip_intdisj.errors import FileError
from scip_intdisj.files.containers import StrPath
from scip_intdisj.files.limits import Limits
from scip_intdisj.files.numbers import number_at
from scip_intdisj.files.output import write_text
from scip_intdisj.files.text import content_lines, read_text

HEADINGS = ("solution status:", "objective value:", "=obj=")


def read_solution(model: Model, path: StrPath, limits: Limits | None = None) -> dict[str, float]:
    """Return the value of each of the model's variables. A name that the model lacks is refused."""
    values = dict.fromkeys((variable.name for variable in model.getVars()), 0.0)
    given: set[str] = set()
    lines = list(content_lines(read_text(path, limits)))
    if not lines:
        raise FileError(path, "is empty")
    for number, line in lines:
        if line.lower().startswith(HEADINGS):
            continue
        words = line.partition("(obj:")[0].strip().rsplit(maxsplit=1)
        if len(words) != 2:
            raise FileError(path, f"expected a name and a value, found {line[:80]!r}", number)
        name, value = words[0], number_at(path, number, words[1])
        if name not in values:
            raise FileError(path, f"the model has no variable {name!r}", number)
        if name in given:
            raise FileError(path, f"{name!r} is listed twice", number)
        given.add(name)
        values[name] = value
    return values


def write_solution(model: Model, path: StrPath) -> None:
    """Write the best solution, with every variable and every digit."""
    best = model.getBestSol()
    lines = [f"solution status: {model.getStatus()}", f"objective value: {model.getSolObjVal(best)!r}"]
    lines += [f"{variable.name:<24} {model.getSolVal(best, variable)!r}" for variable in model.getVars()]
    write_text(path, "\n".join(lines) + "\n")
