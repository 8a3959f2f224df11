"""Whatever the input, each of our parsers ends in a result or in our own error."""

import re

import pytest
from files.helpers import SAMPLES, quiet_model, sample, save
from hypothesis import given, settings
from hypothesis import strategies as st

from scip_intdisj import files
from scip_intdisj.errors import FileError

MODEL = quiet_model()
READERS = {
    **{kind: (sample(kind), lambda path: files.read_model(path, MODEL)) for kind in ("mps", "lp", "osil")},
    "set": (
        'limits/time = 5\nlimits/nodes = 7\nnlp/solver = ""\n',
        lambda path: files.read_settings(MODEL, path),
    ),
    "aux": ("N 1\nM 1\nLC 1\nLR 0\nLO 2\nOS 1\n", lambda path: files.read_aux(path, SAMPLES / "small.mps")),
    "test": (f"{SAMPLES / 'small.lp'}\n", files.read_test),
    "solu": ("=opt= a 1\n=inf= b\n", files.read_solu),
    "sol": ("objective value: 1\nx 1 (obj:3)\n", lambda path: files.read_solution(MODEL, path)),
}
ODD_WORDS = ["", "\n", " ", "-1", "1e999", "inf", "7,5", "9" * 5000, "$", "*", "²", "@VARSBEGIN", "SOS", "FR"]


@st.composite
def damaged(draw, text):
    words = re.findall(r"[\w./]+|\s+|.", text)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(words)))
        new = draw(st.sampled_from(ODD_WORDS) | st.sampled_from(words or [""]) | st.text(max_size=3))
        words[start : start + draw(st.integers(0, 4))] = [new]
    content = "".join(words).encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])), "replace")
    return content + draw(st.just(b"") | st.binary(max_size=2))


@pytest.mark.parametrize("kind", READERS)
def test_any_input_gives_a_result_or_our_error(kind, tmp_path):
    text, read = READERS[kind]

    @settings(derandomize=True, deadline=None, database=None, max_examples=40 if kind == "set" else 150)
    @given(damaged(text) | st.binary(max_size=20))
    def check(content):
        path = save(tmp_path, f"a.{kind}", content)
        try:
            assert read(path) is not None
        except FileError as error:
            assert error.path == str(path)
            assert error.cause and "\n" not in error.cause

    check()
