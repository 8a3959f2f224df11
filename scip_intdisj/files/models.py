"""Models: check and clean the user's file, then let SCIP parse a copy."""

from pyscipopt import Model

from scip_intdisj.errors import FileError, InputError
from scip_intdisj.files.limits import Limits
from scip_intdisj.files.native import call_scip
from scip_intdisj.files.text import StrPath, read_bytes


def read_model(path: StrPath, model: Model | None = None, *, limits: Limits | None = None) -> Model:
    """Read a model file into `model`, or into a new one, and return it."""
    model = Model() if model is None else model
    if not read_bytes(path, limits).strip():
        raise FileError(path, "is empty")
    try:
        call_scip(lambda: model.readProblem(str(path)))
    except InputError as error:
        raise FileError(path, str(error)) from None
    return model
