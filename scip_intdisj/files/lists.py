"""SCIP's benchmark files: lists of instances (`.test`) and their reference values (`.solu`)."""

from dataclasses import dataclass
from pathlib import Path

from scip_intdisj.errors import FileError
from scip_intdisj.files.containers import StrPath
from scip_intdisj.files.limits import Limits
from scip_intdisj.files.numbers import number_at
from scip_intdisj.files.text import content_lines, read_text

KINDS_WITH_VALUE = ("opt", "best", "bestdual")
KINDS_WITHOUT_VALUE = ("inf", "unbd", "feas", "unkn")


@dataclass(frozen=True)
class Reference:
    """What is known of an instance. `value` is None for the kinds `inf`, `unbd`, `feas` and `unkn`."""

    kind: str
    value: float | None = None


def read_test(path: StrPath, limits: Limits | None = None) -> list[Path]:
    """Return the instances that a `.test` file lists, one a line, relative to its own folder."""
    instances = []
    for number, line in content_lines(read_text(path, limits)):
        spellings = (line, line.partition(" #")[0].strip().strip('"').replace("\\", "/"))
        found = [place for name in spellings if _is_file(place := Path(path).parent / name)]
        if not found:
            raise FileError(path, f"no instance {line!r} in the folder of this list", number)
        instances.append(found[0])
    if not instances:
        raise FileError(path, "lists no instance")
    return instances


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # The name is too long, or a folder on the way is closed to us.
        return False


def read_solu(path: StrPath, limits: Limits | None = None) -> dict[str, Reference]:
    """Return each instance's reference. A `=bestdual=` line is kept only if it is the instance's only one."""
    references: dict[str, Reference] = {}
    for number, line in content_lines(read_text(path, limits)):
        name, reference = _parse_reference(path, number, line.partition(" #")[0].split())
        known = references.get(name)
        if known is None or known.kind == "bestdual":
            references[name] = reference
        elif reference.kind != "bestdual" and reference != known:
            raise FileError(path, f"{name!r} has a different reference on an earlier line", number)
    if not references:
        raise FileError(path, "holds no reference value")
    return references


def _parse_reference(path: StrPath, number: int, words: list[str]) -> tuple[str, Reference]:
    kind = words[0].lower().strip("=")
    if kind in KINDS_WITH_VALUE and len(words) == 3:
        return words[1], Reference(kind, number_at(path, number, words[2]))
    if kind in KINDS_WITHOUT_VALUE and len(words) in (2, 3):
        return words[1], Reference(kind)
    raise FileError(path, "expected '=opt= NAME VALUE', '=best= NAME VALUE' or '=inf= NAME'", number)
