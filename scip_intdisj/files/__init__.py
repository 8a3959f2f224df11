"""One way in for users' files. Each reader gives the clean file's result, or a `FileError` with the cause."""

from scip_intdisj.files.limits import Limits
from scip_intdisj.files.lists import Reference, read_solu, read_test
from scip_intdisj.files.models import read_model
from scip_intdisj.files.settings import fix_parameters, read_settings, set_parameter
from scip_intdisj.files.text import read_text

__all__ = [
    "Limits",
    "Reference",
    "fix_parameters",
    "read_model",
    "read_settings",
    "read_solu",
    "read_test",
    "read_text",
    "set_parameter",
]
