"""LP files: refuse what SCIP would skip or take for a variable's name. Line numbers stay as they are."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from scip_intdisj.errors import FileError, InputError
from scip_intdisj.files.clean import CleanText
from scip_intdisj.files.numbers import DECIMAL, parse_number
from scip_intdisj.files.text import StrPath, line_at

MAX_TOKEN_BYTES = 65535
COMMENT = re.compile(r"\\.*")
BRITISH_SENSE = re.compile(r"\A(\s*(?:min|max)imi)se\b", re.IGNORECASE)
SPACED_SQUARE = re.compile(r"\^[ \t]+2")
ODD_DIVISOR = re.compile(r"\]\s*/\s*(?!2(?:\.0*)?(?![\w.]))[0-9.]+")  # SCIP looks at its first digit only.
# SCIP's tokens. Each group's name is a one-letter kind: value, sign, comparison, operator, name.
TOKEN = re.compile(
    rf"(?P<v>{DECIMAL}|(?i:infinity|inf)(?![^\s+\-<>=]))|(?P<s>[+-])|(?P<c>[<>=]=|=[<>]|[<>=])"
    r"|(?P<o>\^2?|[:\[\]*])|(?P<n>[^\s+\-:<>=\[\]*^]+)",
    re.ASCII,
)
KEYWORDS = {
    **dict.fromkeys(("min", "minimum", "minimize", "max", "maximum", "maximize"), "objective"),
    **dict.fromkeys(("st", "st.", "s.t.", "subject to", "such that"), "constraints"),
    **dict.fromkeys(("lazy constraints", "user cuts"), "constraints"),
    **dict.fromkeys(("bound", "bounds"), "bounds"),
    **dict.fromkeys(("gen", "general", "generals", "int", "integer", "integers"), "types"),
    **dict.fromkeys(("bin", "binary", "binaries", "semi", "semis", "sos"), "types"),
    "end": "end",
}
FIRST_WORDS = {keyword.split()[0] for keyword in KEYWORDS}
BOUND = re.compile(r"s?vcn(?:cs?v)?|ncs?v|nf")  # over token kinds, with f for the word `free`
# The end of a constraint and the token after it. An indicator's `= 1 ->` is no end.
AFTER_SIDE = re.compile(r"(?<!s)cs?v(?!sc|no)(?=.)")


class Token(NamedTuple):
    kind: str
    text: str
    start: int


class _Refusal(Exception):
    def __init__(self, token: Token, cause: str) -> None:
        self.token, self.cause = token, cause


def check_lp(path: StrPath, text: str) -> CleanText:
    """Check an LP file and return its text for SCIP, without comments."""
    text = SPACED_SQUARE.sub("^2", BRITISH_SENSE.sub(r"\1ze", COMMENT.sub("", text)))
    tokens = [Token(match.lastgroup or "", match[0], match.start()) for match in TOKEN.finditer(text)]
    if not tokens:
        raise FileError(path, "is empty, apart from comments")
    if odd := ODD_DIVISOR.search(text):
        raise FileError(path, "a quadratic objective can be divided only by 2", line_at(text, odd.start()))
    try:
        _check_tokens(tokens)
        for section, body in _sections(tokens):
            if section == "bounds":
                _check_bounds(body)
            elif section == "constraints":
                _check_sides(body, text)
    except _Refusal as refusal:
        raise FileError(path, refusal.cause, line_at(text, refusal.token.start)) from None
    return CleanText(text)


def _check_tokens(tokens: list[Token]) -> None:
    for before, token in zip(tokens[:1] + tokens, tokens, strict=False):
        if len(token.text) * 4 > MAX_TOKEN_BYTES:
            raise _Refusal(token, f"{token.text[:20]!r}... is too long for SCIP")
        if token.kind != "n":
            continue
        touches_number = before.kind == "v" and before.start + len(before.text) == token.start
        if token.text.lower() == "nan" or token.text[0] in "\u2013\u2014":
            raise _Refusal(token, f"{token.text!r} is not a number or a name")
        if touches_number and token.text[0] in ",/'_":
            try:
                parse_number(before.text + token.text)
            except InputError as error:
                raise _Refusal(token, str(error)) from None


def _keyword_at(tokens: list[Token], index: int, section: str) -> str | None:
    """Return the keyword that SCIP sees here. Inside a term or a bound, the same word is a variable."""
    word = tokens[index].text.lower()
    following = tokens[index + 1].text.lower() if index + 1 < len(tokens) else ""
    before = "".join(
        token.kind if token.kind != "o" else token.text for token in tokens[max(index - 3, 0) : index]
    )
    in_term = section == "constraints" and re.search(r"(?:[s*\[]|(?<!c)(?<!cs)v)$", before)
    if following == ":" or in_term or (section == "bounds" and before.endswith("c")):
        return None
    return next((key for key in (f"{word} {following}", word) if key in KEYWORDS), None)


def _sections(tokens: list[Token]) -> Iterator[tuple[str, list[Token]]]:
    section, start, seen = "", 0, set()
    for index, token in enumerate(tokens):
        keyword = _keyword_at(tokens, index, section) if token.text.lower() in FIRST_WORDS else None
        if keyword is None:
            if not section:
                found = token.text + (":" if tokens[1:2] and tokens[1].text == ":" else "")
                raise _Refusal(token, f"expected Minimize or Maximize, found {found[:40]!r}")
            continue
        yield section, tokens[start:index]
        section, start = KEYWORDS[keyword], index + len(keyword.split())
        if section == "objective" and section in seen:
            raise _Refusal(token, f"{token.text!r} starts a second objective; if it is a variable, rename it")
        seen.add(section)
        if section == "end":
            if start < len(tokens):
                raise _Refusal(
                    tokens[start], f"SCIP would skip {tokens[start].text!r}, which comes after End"
                )
            return
    raise _Refusal(tokens[-1], "ends without End: the file is cut off")


def _check_bounds(tokens: list[Token]) -> None:
    """SCIP takes any stray word here for a new variable, and so passes over a misspelt section."""
    kinds = "".join("f" if token.text.lower() == "free" else token.kind for token in tokens)
    position = 0
    while position < len(kinds):
        if not (bound := BOUND.match(kinds, position)):
            token = tokens[position]
            raise _Refusal(token, f"{token.text!r} starts neither a bound nor a section that SCIP reads")
        position = bound.end()


def _check_sides(tokens: list[Token], text: str) -> None:
    """In `x >= 2 - y`, SCIP would take `- y` for the start of the next constraint."""
    for match in AFTER_SIDE.finditer("".join(token.kind for token in tokens)):
        side, extra = tokens[match.end() - 1], tokens[match.end()]
        if "\n" not in text[side.start : extra.start]:
            raise _Refusal(extra, f"{extra.text!r} follows the right-hand side, which must be one number")
