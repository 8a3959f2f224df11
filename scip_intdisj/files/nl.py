"""AMPL's `.nl` files, in text or binary form, and the `.col` and `.row` files that hold their names."""

import re
from pathlib import Path

from scip_intdisj.errors import FileError
from scip_intdisj.files.clean import CleanText
from scip_intdisj.files.containers import Loaded, StrPath
from scip_intdisj.files.limits import Limits
from scip_intdisj.files.nl_depth import binary_items, first_too_deep, text_items
from scip_intdisj.files.text import decode, line_at, read_text

HEADER_PROMISES_GRADIENT = re.compile(r"g(?:.*\n){7}[ \t]*[0-9]+[ \t]+[1-9]")


def is_binary_nl(content: bytes) -> bool:
    """Tell the binary form, which goes to SCIP byte for byte."""
    return re.match(rb"b[0-9]", content) is not None


def check_binary_nl(path: StrPath, content: bytes, limits: Limits) -> None:
    """Refuse a file that nests too deeply."""
    if first_too_deep(binary_items(content), limits.depth) is not None:
        raise FileError(path, limits.too_deep())


def check_nl(path: StrPath, text: str, limits: Limits) -> CleanText:
    """Refuse a text file that lacks its objective's gradient. The format has no end mark; that comes last."""
    if HEADER_PROMISES_GRADIENT.match(text) and "\nG" not in text:
        raise FileError(path, "ends before the objective's G segment: the file is cut off", text.count("\n"))
    if text.count("\no") + text.count("\nf") > limits.depth and (
        place := first_too_deep(text_items(text), limits.depth)
    ):
        raise FileError(path, limits.too_deep(), line_at(text, place))
    return CleanText(text.rstrip() + "\n")


def copy_names(file: Loaded, stub: Path, copy: Path, limits: Limits) -> None:
    """Put clean copies of `stub.col` and `stub.row`, where they exist, beside the model's copy."""
    for suffix in (".col", ".row"):
        spellings = (Path(f"{stub}{ending}") for ending in (suffix, suffix.upper(), f"{suffix}.gz"))
        if suffix in file.beside:
            copy.with_suffix(suffix).write_bytes(decode(file, file.beside[suffix]).encode())
        elif file.name == str(file) and (
            source := next((path for path in spellings if path.is_file()), None)
        ):
            copy.with_suffix(suffix).write_bytes(read_text(source, limits).encode())
