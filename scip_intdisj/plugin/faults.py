"""Carry an exception from a callback across SCIP's C code to the caller of `optimize`.

PySCIPOpt prints an exception that leaves a callback and then reports "unspecified error". So a guarded
callback catches it and interrupts the solve. `optimize` passes SCIP's return code to the module function
`pyscipopt.scip.PY_SCIP_CALL`; while a fault is pending we stand in for that function, and raise the fault when
the call comes from the frame that started the solve.
"""

import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from types import FrameType
from typing import Any

from pyscipopt import scip as binding

_check_retcode = binding.PY_SCIP_CALL
_pending: dict[FrameType | None, BaseException] = {}
_lock = threading.Lock()


def _check_or_raise(code: int) -> None:
    with _lock:
        fault = _pending.pop(sys._getframe().f_back, None)
        if not _pending:
            binding.PY_SCIP_CALL = _check_retcode
    if fault is not None:
        raise fault
    _check_retcode(code)


def guarded(fallback: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Decorate a SCIP callback of an object with a `model`. After a fault it answers SCIP with `fallback`."""

    def decorate(callback: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(callback)
        def guard(self: Any, *args: Any, **kwargs: Any) -> Any:
            try:
                return callback(self, *args, **kwargs)
            except BaseException as fault:
                with suppress(Exception):  # SCIP refuses an interrupt in a few stages
                    self.model.interruptSolve()
                with _lock:
                    _pending.setdefault(sys._getframe().f_back, fault)
                    binding.PY_SCIP_CALL = _check_or_raise
                return fallback

        return guard

    return decorate
