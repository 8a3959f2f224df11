"""Check that the default is never much slower than plain SCIP on small generated models.

python benchmarks/small.py [--first 0] [--count 100] [--time-limit 5]
"""

import argparse

import numpy as np
from comparison import AGREEMENT, solve
from small_models import small_model

import scip_intdisj as ij

FACTOR, SLACK = 2, 0.5


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--time-limit", type=float, default=5, help="CPU seconds for plain SCIP")
    args, pairs, slow, wrong = parser.parse_args(), [], 0, 0
    for seed in range(args.first, args.first + args.count):
        (kind, model), (_, ours) = small_model(seed), small_model(seed)
        model.setParams({"limits/time": args.time_limit, "timing/clocktype": 1})
        plain = solve(model)
        allowed = FACTOR * plain.seconds + SLACK
        ij.include(ours)
        ours.setParams(
            {"limits/time": 1.5 * allowed if plain.solved else args.time_limit, "timing/clocktype": 1}
        )
        result = solve(ours)
        margin = AGREEMENT * max(1, min(abs(plain.primal), abs(result.primal)))
        is_wrong = result.dual > plain.primal + margin or plain.dual > result.primal + margin
        is_slow = plain.solved and result.seconds > allowed
        slow, wrong = slow + is_slow, wrong + is_wrong
        pairs.append((plain, result))
        cells = [f"{r.status:>10} {r.primal:11.7g} {r.nodes:6} nodes {r.seconds:5.2f} s" for r in pairs[-1]]
        print(f"{seed:4} {kind:18}", *cells, "WRONG" * is_wrong + "SLOW" * is_slow, sep=" | ", flush=True)
    for name, results in zip(("plain SCIP", "default"), zip(*pairs, strict=True), strict=True):
        mean = np.exp(np.mean([np.log(1 + result.seconds) for result in results])) - 1
        print(f"{name}: {sum(result.solved for result in results)} solved, {mean:.2f} s")
    print(f"{slow} over {FACTOR} times SCIP's time plus {SLACK} s, {wrong} wrong")
    return int(slow + wrong > 0)


if __name__ == "__main__":
    raise SystemExit(main())
