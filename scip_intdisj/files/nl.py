"""AMPL's `.nl` files, in text or binary form, and the `.col` and `.row` files that hold their names."""

import re
from pathlib import Path

from scip_intdisj.errors import FileError
from scip_intdisj.files.clean import CleanText
from scip_intdisj.files.limits import Limits
from scip_intdisj.files.text import StrPath, read_text

NONZEROS_IN_HEADER = re.compile(r"\Ag(?:.*\n){7}[ \t]*([0-9]{1,18})[ \t]+([0-9]{1,18})")
SEGMENTS = {"J": "constraints", "G": "objectives"}


def is_binary_nl(content: bytes) -> bool:
    """Tell the binary form, which goes to SCIP byte for byte."""
    return re.match(rb"b[0-9]", content) is not None


def check_nl(path: StrPath, text: str) -> CleanText:
    """Refuse a text file that lacks linear entries. The format has no end mark, but these come last."""
    if header := NONZEROS_IN_HEADER.match(text):
        for (letter, owners), declared in zip(SEGMENTS.items(), header.groups(), strict=True):
            sizes = re.findall(rf"^{letter}[0-9]+[ \t]+([0-9]{{1,18}})", text, re.MULTILINE)
            if (found := sum(map(int, sizes))) < int(declared):
                raise FileError(path, f"has {found} of the {declared} entries of its {owners}: it is cut off")
    return CleanText(text.rstrip() + "\n")


def copy_names(stub: Path, copy: Path, limits: Limits) -> None:
    """Put clean copies of `stub.col` and `stub.row`, where they exist, beside the model's copy."""
    for suffix in (".col", ".row"):
        spellings = (Path(f"{stub}{ending}") for ending in (suffix, suffix.upper(), f"{suffix}.gz"))
        if source := next((path for path in spellings if path.is_file()), None):
            copy.with_suffix(suffix).write_bytes(read_text(source, limits).encode())
