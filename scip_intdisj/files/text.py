"""The one place where a user's file becomes text: encoding and line endings."""

import codecs
import re
import warnings
from collections.abc import Iterator

from scip_intdisj.errors import FileError, FileWarning
from scip_intdisj.files.containers import StrPath, read_bytes
from scip_intdisj.files.limits import Limits

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SNIFFED_BYTES = 256
XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
# Windows-1252, with its five gaps filled, so that different bytes always stay different names.
CODE_PAGE = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
ESCAPED_BYTES = 0xDC00  # where "surrogateescape" puts the bytes that it cannot decode
# What editors and word processors leave behind, and what it stands for.
LOOKALIKES = {"\r\n": "\n", "\r": "\n", "\f": " ", "\u00a0": " ", "\ufeff": "", "\u200b": "", "\u2212": "-"}


def read_text(path: StrPath, limits: Limits | None = None) -> str:
    """Return a file's text with `\\n` line endings, however it was compressed and encoded."""
    return decode(path, read_bytes(path, limits))


def decode(path: StrPath, content: bytes) -> str:
    """Return the text of `content`. An unmarked file is UTF-8 if it can be, and otherwise Windows-1252."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise FileError(path, f"declares the unknown encoding {encoding!r}", 1) from None
    except UnicodeError:
        if encoding not in (None, "utf-8-sig"):
            raise FileError(path, f"is not valid {encoding}: it is damaged or cut off") from None
        text = _decode_legacy(content.removeprefix(codecs.BOM_UTF8))
    for found, meant in LOOKALIKES.items():
        text = text.replace(found, meant)
    if not text.endswith("\n") or text.endswith("\x1a\n"):  # DOS ends a file with Ctrl-Z.
        text = text.removesuffix("\n").removesuffix("\x1a") + "\n"
    if "\0" in text:
        raise FileError(path, "is not text: it holds a NUL byte", line_at(text, text.index("\0")))
    return text


def _decode_legacy(content: bytes) -> str:
    """Read Windows-1252. In a file that is mostly UTF-8, read only the stray bytes that way."""
    mixed = content.decode("utf-8", "surrogateescape")
    valid = len(content.decode("utf-8", "ignore"))
    accents, strays = valid - len(content.decode("ascii", "ignore")), len(mixed) - valid
    if accents < strays:
        return codecs.charmap_decode(content, "strict", CODE_PAGE)[0]
    return mixed.translate({ESCAPED_BYTES + byte: CODE_PAGE[byte] for byte in range(128, 256)})


def _marked_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark, the zero bytes of UTF-16 or an XML declaration shows."""
    for mark, encoding in MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:SNIFFED_BYTES]
    for encoding, high, low in ("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2]):
        if 2 * high.count(0) > len(high) > 0 and not low.count(0):
            return encoding
    declared = XML_ENCODING.match(head)
    # The declaration was just read as single bytes, so a claim of UTF-16 is left over from an earlier save.
    if declared and not declared[1].lower().startswith((b"utf", b"ascii", b"us-ascii")):
        return declared[1].decode()
    return None


def line_at(text: str, position: int) -> int:
    """Return the number of the line that holds `text[position]`."""
    return text.count("\n", 0, position) + 1


def content_lines(text: str, comments: str = "#") -> Iterator[tuple[int, str]]:
    """Yield the number and stripped text of each line that is not blank and not a comment."""
    for number, line in enumerate(text.split("\n"), 1):
        if (line := line.strip()) and line[0] not in comments:
            yield number, line


def warn(path: StrPath, cause: str, line: int | None = None) -> None:
    """Issue a `FileWarning` that reads like a `FileError`."""
    warnings.warn(str(FileError(path, cause, line)), FileWarning, stacklevel=2)
