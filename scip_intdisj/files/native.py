"""Calls into SCIP that take a file name, and the messages that its C code prints meanwhile."""

import os
import re
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from scip_intdisj.errors import InputError

STDOUT, STDERR = 1, 2
SOURCE_PREFIX = re.compile(r"\[[\w./\\-]+:\d+\] ERROR: ")
CALL_TRACE = re.compile(r"Error <-?\d+> in function call")

_STREAMS_LOCK = threading.RLock()  # The streams belong to the whole process.


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a folder for the clean copies that SCIP reads in place of the user's files."""
    with tempfile.TemporaryDirectory(prefix="scip-intdisj-") as folder:
        yield Path(folder)


def call_scip(call: Callable[[], object]) -> None:
    """Run `call`. If it fails, raise `InputError` with SCIP's messages as one line, and print nothing."""
    with _held_back(STDOUT), _held_back(STDERR) as messages:
        try:
            call()
        except Exception as error:  # PySCIPOpt raises the bare class for most of SCIP's return codes.
            messages.seek(0)
            raise InputError(_one_line(messages.read().decode(errors="replace")) or str(error)) from None


@contextmanager
def _held_back(descriptor: int) -> Iterator[IO[bytes]]:
    """Collect what C code writes to a standard stream, and pass it on only if the block succeeds."""
    with _STREAMS_LOCK, tempfile.TemporaryFile() as capture, open(os.dup(descriptor), "wb") as original:
        os.dup2(capture.fileno(), descriptor)
        try:
            yield capture
        finally:
            os.dup2(original.fileno(), descriptor)
        capture.seek(0)
        original.write(capture.read())


def _one_line(messages: str) -> str:
    """Return SCIP's error messages without their source locations and call trace."""
    lines = (" ".join(SOURCE_PREFIX.sub("", line).split()) for line in messages.splitlines())
    return "; ".join(dict.fromkeys(line for line in lines if line and not CALL_TRACE.match(line)))
