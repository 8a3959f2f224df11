"""Time the exact separation of Theorem 3: python benchmarks/separation.py [RAYS ...].

Half of the rays stay in a second-order cone and half miss it. All have distinct directions and a positive
coordinate, and the point is scaled so that the two sides of the inequality nearly balance, the hard case.
"""

import sys
import time

import numpy as np

from scip_intdisj.sets.second_order import SecondOrderCone
from scip_intdisj.theory.cone import Cone
from scip_intdisj.theory.recession import recession_cuts

DIMENSION = 6
SEEDS = 5
BALANCE = 0.99  # the costs of the whole of M over its gains


def measure(rays: int, seed: int) -> tuple[float, float, int]:
    """Return the CPU seconds to build the family and to separate, and the size of the subset found."""
    rng = np.random.default_rng(seed)
    axes = np.eye(DIMENSION)
    convex_set = SecondOrderCone(axes[:-1], np.zeros(DIMENSION - 1), axes[-1], 0)
    stays = np.arange(rays) < rays // 2
    sideways = rng.normal(size=(DIMENSION - 1, rays))
    sideways *= np.where(stays, rng.uniform(0, 0.95, rays), rng.uniform(1.1, 3, rays)) / np.linalg.norm(
        sideways, axis=0
    )
    start = time.process_time()
    family = recession_cuts(
        convex_set, Cone(-axes[-1], np.vstack([sideways, np.ones(rays)])), max_work=rays**2
    )
    built = time.process_time()
    point = 100 * rng.exponential(size=rays)
    terms = family.cut(family.eligible).coefficients * point
    point[~stays] *= -BALANCE * terms[stays].sum() / terms[~stays].sum()
    ready = time.process_time()
    cut = family.separate(point)
    return built - start, time.process_time() - ready, int((cut.coefficients < 0).sum()) if cut else 0


def main() -> None:
    measure(20, 0)  # loads SciPy
    print("rays  build (median s)  separate (median s)  separate (max s)  subset sizes")
    for rays in map(int, sys.argv[1:] or (100, 1000)):
        build, separate, sizes = zip(*(measure(rays, seed) for seed in range(SEEDS)), strict=True)
        times = f"{np.median(build):16.4f}  {np.median(separate):19.4f}  {max(separate):16.4f}"
        print(f"{rays:4}  {times}  {sizes}", flush=True)


if __name__ == "__main__":
    main()
