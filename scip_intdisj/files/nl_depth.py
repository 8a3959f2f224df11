"""How deeply the expressions of an `.nl` file nest. SCIP's reader recurses, and crashes on a deep one."""

import re
import struct
from collections.abc import Iterable, Iterator

UNARY = {13, 14, 15, 16, 34, *range(37, 48), *range(49, 54), 77}
TERNARY, COUNTED = {35, 65, 72}, {11, 12, 54, 59, 60, 61, 70, 71, 74, 75}
PIECEWISE = 64
TEXT_ITEM = re.compile(r"^(?:o([0-9]+)(?:.*\n\s*([0-9]{1,9}))?|f[0-9]+\s+([0-9]{1,9})|[nvslh])", re.MULTILINE)
SIDES = {b"0": 16, b"1": 8, b"2": 8, b"3": 0, b"4": 8, b"5": 8}
"""The bytes that follow each kind of side or bound."""


def _operands(code: int, count: int) -> int:
    if code == PIECEWISE:
        return 2 * count
    return count if code in COUNTED else 1 if code in UNARY else 3 if code in TERNARY else 2


def first_too_deep(items: Iterable[tuple[int, int]], depth: int) -> int | None:
    """Take each item's place and number of operands, in prefix order. Return a place past the depth."""
    waiting: list[int] = []
    for place, operands in items:
        if operands:
            waiting.append(operands)
            if len(waiting) > depth:
                return place
            continue
        while waiting and waiting[-1] == 1:
            waiting.pop()
        if waiting:
            waiting[-1] -= 1
    return None


def text_items(text: str) -> Iterator[tuple[int, int]]:
    """Yield the items of a text file. A line `b` or `r`, which starts other segments, is none."""
    for match in TEXT_ITEM.finditer(text):
        code, count, arguments = match.groups()
        yield match.start(), _operands(int(code[:9]), int(count or 0)) if code else int(arguments or 0)


def binary_items(content: bytes) -> Iterator[tuple[int, int]]:
    """Yield the items of a binary file, as far as it can be followed. SCIP reports the rest."""
    *header, body = content.split(b"\n", 10)
    try:
        sizes = dict(zip((b"b", b"r"), map(int, header[1].split()[:2]), strict=True))
        order, at = ">" if header[5].split()[2:3] == [b"2"] else "<", 0

        def whole(place: int) -> int:
            return int(struct.unpack_from(order + "I", body, place)[0])

        while at < len(body):
            kind, at = body[at : at + 1], at + 1
            if kind == b"o":
                counted = (code := whole(at)) in COUNTED or code == PIECEWISE
                yield at, _operands(code, whole(at + 4) if counted else 0)
                at += 4 + 4 * counted
            elif kind in b"nvslhf":
                yield at, whole(at + 4) if kind == b"f" else 0
                at += 4 + whole(at) if kind == b"h" else {b"n": 8, b"f": 8, b"s": 2}.get(kind, 4)
            elif kind in sizes:
                for _ in range(sizes[kind]):
                    at += 1 + SIDES[body[at : at + 1]]
            elif kind in b"CLO":
                at += 8 if kind == b"O" else 4
            elif kind in b"VJG":
                at += (12 if kind == b"V" else 8) + 12 * whole(at + 4)
            elif kind in b"dxk":
                at += 4 + (4 if kind == b"k" else 12) * whole(at)
            elif kind == b"S":
                at += 12 + whole(at + 8) + (12 if whole(at) & 4 else 8) * whole(at + 4)
            elif kind == b"F":
                at += 16 + whole(at + 12)
            else:
                return
    except (IndexError, KeyError, ValueError, struct.error):
        return
