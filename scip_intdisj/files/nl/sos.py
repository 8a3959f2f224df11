"""Special ordered sets, which an `.nl` file holds as suffixes of its variables."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from scip_intdisj.errors import InputError
from scip_intdisj.files.nl.algebra import Variable
from scip_intdisj.files.nl.problem import OrderedSet
from scip_intdisj.files.nl.segments import ROW_SUFFIX, VARIABLE_SUFFIX, Segments

SECOND_KIND, HELPER, FIRST_SET = 1, 2, 16
"""The suffix `.sos` is `FIRST_SET` times the number of a set, plus these flags."""


def ordered_sets(segments: Segments, variables: Sequence[Variable]) -> Iterator[OrderedSet]:
    """Yield the user's sets (`.sosno` and `.ref`), and those of AMPL's own making (`.sos` and `.sosref`).

    AMPL states its own sets by binaries and rows too, and marks them as helpers that a solver may drop. They
    are kept, so in a file with helpers `.sos` adds nothing. Neither does a set of AMPL's without weights.
    """
    weights = segments.suffixes.get((VARIABLE_SUFFIX, "ref"), {})
    for number, columns in _grouped(_integers(segments, VARIABLE_SUFFIX, "sosno")):
        kind = 1 if number > 0 else 2
        yield _ordered(f"sos{kind}_{abs(number)}", kind, columns, weights, variables)

    marks = _integers(segments, VARIABLE_SUFFIX, "sos")
    if wrong := [mark for mark in marks.values() if mark < 0 or (mark < FIRST_SET and not mark & HELPER)]:
        raise InputError(
            f"the suffix .sos is AMPL's own and cannot be {wrong[0]}; number your sets by .sosno"
        )
    if any(mark & HELPER for mark in [*marks.values(), *_integers(segments, ROW_SUFFIX, "sos").values()]):
        return
    weights = segments.suffixes.get((VARIABLE_SUFFIX, "sosref"), {})
    for number, columns in _grouped({column: mark // FIRST_SET for column, mark in marks.items()}):
        if any(weights.get(column) for column in columns):
            kind = 2 if marks[columns[0]] & SECOND_KIND else 1
            yield _ordered(f"ampl_sos{kind}_{number}", kind, columns, weights, variables)


def _integers(segments: Segments, owner: int, name: str) -> dict[int, int]:
    """Return the values of a suffix that are not 0."""
    values = segments.suffixes.get((owner, name), {})
    if wrong := [value for value in values.values() if value % 1]:
        raise InputError(f"the suffix .{name} must be an integer, and is {wrong[0]:g}")
    return {index: int(value) for index, value in values.items() if value}


def _grouped(numbers: Mapping[int, int]) -> list[tuple[int, list[int]]]:
    groups = defaultdict(list)
    for column in sorted(numbers):
        groups[numbers[column]].append(column)
    return sorted(groups.items())


def _ordered(
    name: str, kind: int, columns: list[int], weights: Mapping[int, float], variables: Sequence[Variable]
) -> OrderedSet:
    """Sort the members by weight. SCIP then needs only their order, so weights of any size stay apart."""
    if kind == 2 and 2 < len(columns) > len({weights.get(column, 0) for column in columns}):
        raise InputError(f"the set {name} has equal or missing weights, so its order is in doubt")
    columns = sorted(columns, key=lambda column: weights.get(column, 0))
    return OrderedSet(name, kind, [variables[column] for column in columns])
