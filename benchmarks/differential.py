"""Compare the plugin with an independent reference on generated models, and print each disagreement.

The exit code is 1 after a wrong answer, an invalid cut, an error, a crash or a hang that plain SCIP does not
have on the same model under the same settings.
"""

import argparse
import os
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from differential_families import FAMILIES
from differential_settings import Settings
from differential_solves import Answer, Solver, in_own_process
from differential_verdicts import FAILURES, Verdict, judge

HANG_SLACK = 60.0
"""Seconds past the time limit after which a solve counts as hung."""


def _seeds(text: str) -> range:
    first, colon, last = text.partition(":")
    if not first.isdecimal() or (colon and not (last.isdecimal() and int(first) < int(last))):
        raise argparse.ArgumentTypeError(f"{text!r} is neither a seed nor a range such as 0:3000")
    return range(int(first), int(last) if colon else int(first) + 1)


def _guarded_solve(seconds: float, solver: Solver, problem: Any, settings: Settings, *rest: Any) -> Answer:
    limited = replace(settings, parameters=settings.parameters | {"limits/time": seconds})
    return in_own_process(seconds + HANG_SLACK, solver, problem, limited, *rest)


def _judge_seed(seconds: float, family: str, seed: int) -> Verdict:
    case = FAMILIES[family](seed)
    return judge(*case._replace(solver=partial(_guarded_solve, seconds, case.solver)))


def _table(title: str, counts: Counter[str]) -> str:
    return "\n".join(["", title, *(f"{count:7}  {name}" for name, count in sorted(counts.items()))])


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--seeds", type=_seeds, default=range(3000), metavar="A:B", help="from A to B - 1 (default 0:3000)")
    add(
        "--family",
        choices=[*FAMILIES, "all"],
        default="pyscipopt",
        help="the kind of model (default %(default)s); with all, the seeds take the families in turn",
    )
    add("--jobs", type=int, default=1, metavar="N", help="solves at once (default 1)")
    add("--time-limit", type=float, default=3.0, metavar="S", help="for each solve (default %(default)g)")
    add("--verbose", action="store_true", help="also print the models that agree, and what the plugin did")
    args = parser.parse_args(arguments)
    if args.jobs < 1 or not 0 < args.time_limit <= 1e6:
        parser.error("--jobs must be positive, and --time-limit from 0 to 1e6")
    paths = filter(None, [str(Path(__file__).resolve().parent), os.environ.get("PYTHONPATH")])
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", PYTHONPATH=os.pathsep.join(paths))
    names = list(FAMILIES) if args.family == "all" else [args.family]
    families = [names[seed % len(names)] for seed in args.seeds]
    kinds, statuses, work, seconds = Counter[str](), Counter[str](), Counter[str](), 0.0
    with ExitStack() as stack:
        pool = ThreadPoolExecutor(args.jobs)
        stack.callback(pool.shutdown, cancel_futures=True)  # An error or Ctrl-C need not await every seed.
        verdicts = pool.map(partial(_judge_seed, args.time_limit), families, args.seeds)
        for family, seed, verdict in zip(families, args.seeds, verdicts, strict=True):
            kinds[verdict.kind] += 1
            statuses[verdict.answer.status] += 1
            work.update(verdict.answer.work.keys())
            seconds += verdict.reference.seconds + verdict.answer.seconds
            if verdict.cause or args.verbose:
                times = f"{verdict.reference.seconds:.2f} s and {verdict.answer.seconds:.2f} s"
                cause = verdict.cause or f"{verdict.answer.status} in {times}"
                case = FAMILIES[family](seed)
                print(f"{family} seed {seed}: {verdict.kind}: {cause} [{case.problem}; {case.settings}]")
                sys.stdout.flush()
    if args.verbose:
        print(_table("Models in which the plugin counted:", work))
    print(_table("The plugin's statuses:", statuses))
    print(_table(f"{len(args.seeds)} models, {seconds / len(args.seeds):.2f} s each for both solves:", kinds))
    return int(any(kinds[kind] for kind in FAILURES))


if __name__ == "__main__":
    sys.exit(main())
