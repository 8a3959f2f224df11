"""Calls into SCIP that take a file name, and the messages that its C code prints meanwhile."""

import os
import re
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from scip_intdisj.errors import InputError

STDERR = 2
SOURCE_PREFIX = re.compile(r"\[[\w./\\-]+:\d+\] ERROR: ")
CALL_TRACE = re.compile(r"Error <-?\d+> in function call")


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Yield a folder for the clean copies that SCIP reads in place of the user's files."""
    with tempfile.TemporaryDirectory(prefix="scip-intdisj-") as folder:
        yield Path(folder)


def call_scip(call: Callable[[], object]) -> None:
    """Run `call`. If it fails, raise `InputError` with what SCIP wrote to standard error, as one line."""
    with tempfile.TemporaryFile() as capture:
        saved = os.dup(STDERR)
        os.dup2(capture.fileno(), STDERR)
        try:
            call()
        except Exception as error:  # PySCIPOpt raises the bare class for most of SCIP's return codes.
            capture.seek(0)
            raise InputError(one_line(capture.read().decode(errors="replace")) or str(error)) from None
        finally:
            os.dup2(saved, STDERR)
            os.close(saved)
        capture.seek(0)
        os.write(STDERR, capture.read())  # SCIP's warnings are for the user.


def one_line(messages: str) -> str:
    """Return SCIP's error messages without their source locations and call trace."""
    lines = (" ".join(SOURCE_PREFIX.sub("", line).split()) for line in messages.splitlines())
    return "; ".join(dict.fromkeys(line for line in lines if line and not CALL_TRACE.match(line)))
