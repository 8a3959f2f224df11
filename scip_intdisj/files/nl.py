"""AMPL's `.nl` files, in text or binary form, and the `.col` and `.row` files that hold their names."""

import re
from pathlib import Path

from scip_intdisj.errors import FileError
from scip_intdisj.files.clean import CleanText
from scip_intdisj.files.limits import Limits
from scip_intdisj.files.text import StrPath, read_text

HEADER_PROMISES_GRADIENT = re.compile(r"g(?:.*\n){7}[ \t]*[0-9]+[ \t]+[1-9]")


def is_binary_nl(content: bytes) -> bool:
    """Tell the binary form, which goes to SCIP byte for byte."""
    return re.match(rb"b[0-9]", content) is not None


def check_nl(path: StrPath, text: str) -> CleanText:
    """Refuse a text file that lacks its objective's gradient. The format has no end mark; that comes last."""
    if HEADER_PROMISES_GRADIENT.match(text) and "\nG" not in text:
        raise FileError(path, "ends before the objective's G segment: the file is cut off", text.count("\n"))
    return CleanText(text.rstrip() + "\n")


def copy_names(stub: Path, copy: Path, limits: Limits) -> None:
    """Put clean copies of `stub.col` and `stub.row`, where they exist, beside the model's copy."""
    for suffix in (".col", ".row"):
        spellings = (Path(f"{stub}{ending}") for ending in (suffix, suffix.upper(), f"{suffix}.gz"))
        if source := next((path for path in spellings if path.is_file()), None):
            copy.with_suffix(suffix).write_bytes(read_text(source, limits).encode())
