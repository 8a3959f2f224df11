"""`scip-intdisj STUB -AMPL [NAME=VALUE ...]`: the call that Pyomo, JuMP and AMPL make to a solver."""

import argparse
import os
import re
from collections.abc import Iterator, Sequence

from scip_intdisj.cli import solve
from scip_intdisj.cli.supervisor import run_in_child
from scip_intdisj.errors import InputError

FLAG = "-AMPL"
ENVIRONMENT = ("scip_intdisj_options", "scip-intdisj_options")
"""A shell can set only the first, and Pyomo sets the second."""
PHRASE = re.compile(r"""\s*([^\s="']+)(?:\s*=\s*|\s+(?![^\s=]+\s*=))("[^"]*"|'[^']*'|[^\s"']\S*)""")
AS_IN_SOLVE = ("preset", "settings", "time_limit", "max_megabytes", "max_depth")
OWN = ("outlev", "wantsol")


def run(arguments: Sequence[str]) -> int:
    """Solve `STUB.nl` and write `STUB.sol`. After an error there is no such file, not even an old one."""
    words = [word for word in arguments if word != FLAG]
    if not words:
        raise InputError(f"name the model: scip-intdisj STUB {FLAG} [NAME=VALUE ...]")
    stub = words[0] if os.path.isfile(f"{words[0]}.nl") else words[0].removesuffix(".nl")
    if os.path.isfile(f"{stub}.nl") and os.path.isfile(f"{stub}.sol"):
        os.remove(f"{stub}.sol")
    options = dict(pair for name in ENVIRONMENT for pair in _phrases(os.environ.get(name, ""), name))
    options |= _arguments(words[1:])
    request = vars(_as_solve(options)) | {"file": f"{stub}.nl", "ampl_answer": f"{stub}.sol"}
    request["json"] = quiet = options.get("outlev") == "0"  # which hides SCIP's log
    message = run_in_child(f"{__package__}.solve_job", request, not quiet)["message"]
    print(f"scip-intdisj: {message}")
    return 0


def _phrases(text: str, source: str) -> Iterator[tuple[str, str]]:
    """Read `NAME=VALUE` and `NAME VALUE`. A value with spaces stands in quotes."""
    position = 0
    while rest := text[position:].strip():
        if not (match := PHRASE.match(text, position)):
            raise InputError(f"{source}: expected NAME=VALUE, found {rest[:60]!r}")
        yield match[1], _unquoted(match[2])
        position = match.end()


def _arguments(words: Sequence[str]) -> dict[str, str]:
    """Each argument is one `NAME=VALUE`, spaces and all, unless a name and its value come apart."""
    pairs = [word.partition("=") for word in words]
    if all(name and equals for name, equals, _ in pairs):
        return {name.strip(): _unquoted(value.strip()) for name, _, value in pairs}
    return dict(_phrases(" ".join(words), "the options"))


def _unquoted(value: str) -> str:
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] and value[0] in "\"'" else value


def _as_solve(options: dict[str, str]) -> argparse.Namespace:
    """Return the same request in the terms of `scip-intdisj solve`."""
    parser, flags = argparse.ArgumentParser(exit_on_error=False), ["-"]
    solve.configure(parser)
    for name, value in options.items():
        if name in AS_IN_SOLVE:
            flags.append(f"--{name.replace('_', '-')}={value}")
        elif "/" in name:
            flags.append(f"--set={name}={value}")
        elif name not in OWN:
            known = ", ".join([*AS_IN_SOLVE, "outlev"])
            raise InputError(f"unknown option {name!r}; use {known}, or a parameter such as limits/gap")
        elif not value.isdecimal():
            raise InputError(f"option {name}: expected a whole number, found {value!r}")
    try:
        return parser.parse_args(flags)
    except argparse.ArgumentError as error:
        name = str(error.argument_name).lstrip("-").replace("-", "_")
        raise InputError(f"option {name}: {error.message}") from None
