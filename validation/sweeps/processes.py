"""European prices of random processes against high-precision references. Run by hand:

python -m validation.sweeps.processes [count] [seed]
"""

import math
import sys

import mpmath as mp
import numpy as np

from app.core import processes
from app.core.errors import EsscherError
from app.core.esscher.parameter import esscher_measure
from app.core.options.european import european
from validation.oracles import processes as oracle


def random_process(random):
    def size(low, high):
        return math.exp(random.uniform(math.log(low), math.log(high)))

    drift, sign = random.uniform(-0.2, 0.3), random.choice([-1.0, 1.0])
    alpha, rate, spread = size(2, 1e3), size(2, 1e4), size(0.02, 1)
    return [
        processes.Wiener(drift, size(1e-3, 2)),
        processes.ShiftedPoisson((spread * min(rate, 10)) ** 2, sign / min(rate, 10), sign * 0.3),
        processes.ShiftedGamma((spread * min(rate, 30)) ** 2, min(rate, 30), spread**2 * min(rate, 30) - drift),
        processes.ShiftedInverseGaussian(4 * spread**2 * rate**1.5, rate, 2 * spread**2 * rate - drift),
        processes.Merton(
            drift, size(1e-4, 0.5) * (sign > 0), size(1e-3, 30), random.uniform(-0.4, 0.2), size(1e-5, 0.4)
        ),
        processes.VarianceGamma(drift, size(0.03, 0.8), size(1e-7, 3), random.uniform(-0.5, 0.3)),
        processes.NormalInverseGaussian(drift, alpha, alpha * random.uniform(-0.9, 0.9), spread**2 * alpha),
        processes.Kou(drift, size(0.1, 0.5), size(1e-3, 30), random.uniform(), size(3, 100), size(3, 100)),
    ][random.integers(8)]


def main(count=300, seed=1):
    random = np.random.default_rng(seed)
    mp.mp.dps = 50
    refused, worst_share, worst_estimate = 0, 0.0, 0.0
    for _ in range(count):
        process = random_process(random)
        try:
            neutral = esscher_measure(process, random.uniform(-0.02, 0.04)).process
        except EsscherError:
            refused += 1
            continue
        # The reference for Kou is an oscillating integral, which needs time for the diffusion to show.
        shortest = -1 if isinstance(process, processes.Kou) else random.choice([-9, -2.6, -1])
        time = 10 ** random.uniform(shortest, 2)
        stdev = math.sqrt(neutral.cumulant(0.0, 2) * time)
        log_strike = float(np.clip(neutral.cumulant(0.0, 1) * time + stdev * random.uniform(-7, 7), -8, 3))
        side = random.choice([-1, 1]).item()
        found = european(neutral, time, log_strike, side > 0)
        miss = float(abs(float(found.value) - oracle.price(neutral, mp.mpf(time), log_strike, side)))
        # The references' own integrals are cut off near 1e-26.
        share = miss / (float(found.error) + 1e-25)
        if share > 1 or found.error > 1e-8:
            print(f"off by {miss:.2g}, estimate {found.error:.2g}: {neutral}, {time}, {log_strike}, {side}")
        worst_share, worst_estimate = max(worst_share, share), max(worst_estimate, float(found.error))
    print(f"{count - refused} priced, {refused} refused. Largest estimate {worst_estimate:.2g}.")
    print(f"Largest error as a share of its estimate: {worst_share:.2g}.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
