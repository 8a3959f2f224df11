"""Models: check and clean the user's file, then let SCIP parse a copy."""

import re
from pathlib import Path

from pyscipopt import Model

from scip_intdisj.errors import FileError, InputError
from scip_intdisj.files.clean import CleanText
from scip_intdisj.files.limits import Limits
from scip_intdisj.files.lp import check_lp
from scip_intdisj.files.mps import check_mps
from scip_intdisj.files.native import call_scip, scratch_folder
from scip_intdisj.files.nl import check_nl, copy_names, is_binary_nl
from scip_intdisj.files.osil import check_osil
from scip_intdisj.files.text import StrPath, decode, read_bytes

# These may name other files beside them, so SCIP reads them where they are.
READ_IN_PLACE = ("zpl", "smps", "cor", "gms")
FORMATS = ("mps", "osil", "lp", "nl", "cip", "pip", "rlp", "opb", "wbo", "cnf", "fzn", *READ_IN_PLACE)
SYNONYMS = {"qps": "mps"}
END_MARK = re.compile(r"(?<!\S)end(?!\S)", re.IGNORECASE)
PLACE_IN_MESSAGE = re.compile(r"(?: in line | \(line:? |\.nl:)(\d+)(?:\)|:\d+)?")


def read_model(path: StrPath, model: Model | None = None, *, limits: Limits | None = None) -> Model:
    """Read a model file into `model`, or into a new one, and return it. The file is never changed."""
    limits = limits or Limits()
    content = read_bytes(path, limits)
    stub, kind = _split_name(path)
    clean = None if kind == "nl" and is_binary_nl(content) else _clean(path, kind, content, limits)
    model = Model() if model is None else model
    with scratch_folder() as folder:
        source = Path(path) if kind in READ_IN_PLACE else folder / f"model.{kind}"
        if kind not in READ_IN_PLACE:
            source.write_bytes(clean.text.encode() if clean else content)
        if kind == "nl":
            copy_names(stub, source, limits)
        try:
            call_scip(lambda: model.readProblem(str(source), kind))
        except InputError as error:
            raise _located(path, str(error), source, clean) from None
    if kind == "nl" or folder.name in model.getProbName():  # SCIP named the problem after the copy.
        model.setProbName(stub.name.encode(errors="replace").decode())
    return model


def _split_name(path: StrPath) -> tuple[Path, str]:
    """Return the path without its extensions, and the format that they name."""
    name = Path(path)
    if name.suffix.lower() == ".gz":
        name = name.with_suffix("")
    extension = name.suffix.lower().removeprefix(".")
    kind = SYNONYMS.get(extension, extension)
    if kind not in FORMATS:
        raise FileError(path, f"the extension names no model format; use one of .{', .'.join(FORMATS)}")
    return name.with_suffix(""), kind


def _clean(path: StrPath, kind: str, content: bytes, limits: Limits) -> CleanText:
    text = decode(path, content)
    if text.isspace():
        raise FileError(path, "is empty")
    match kind:
        case "mps":
            return check_mps(path, text).clean()
        case "lp" | "rlp":
            return check_lp(path, text)
        case "osil":
            return check_osil(path, text, limits)
        case "nl":
            if not content.rstrip(b"\0\x1a \t").endswith((b"\n", b"\r")):
                cause = "ends inside a line: the file is cut off, or lacks its last line break"
                raise FileError(path, cause, text.count("\n"))
            return check_nl(path, text)
        case "cip" | "pip" if not END_MARK.search(text):
            raise FileError(path, "ends without END: the file is cut off", text.count("\n"))
    return CleanText(text)


def _located(path: StrPath, message: str, source: Path, clean: CleanText | None) -> FileError:
    """Turn SCIP's message about the copy into one about the user's file and line."""
    place = PLACE_IN_MESSAGE.search(message)
    line = clean.origin(int(place[1])) if clean and place else None
    message = re.sub(rf"{re.escape(str(source.absolute()))}(?::\d+:\d+:)?", "", message)
    message = " ".join(PLACE_IN_MESSAGE.sub("", message).replace("<>", "").split())
    return FileError(path, f"SCIP cannot read it: {message}", line)
