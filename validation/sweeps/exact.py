"""Random cash flows under all ten processes: the exact law against independent references.

    python -m validation.sweeps.exact [requests] [first seed]

It fails if any error is above the law's estimate plus the reference's own.
"""

import sys
import time

import numpy as np

from app.core import processes
from app.core.cashflows import OneLife
from app.core.cashflows.exact import exact_law
from app.core.cashflows.exact.law import RecursiveLaw
from app.core.cashflows.exact.refinement import Refinement
from app.core.cashflows.selection import accuracy_of
from app.core.errors import MissingMomentError, NumericalRangeError
from validation.oracles import exact as oracle

LEVELS = np.array([1e-6, 1e-3, 0.02, 0.2, 0.45, 0.7, 0.93, 0.9975, 1 - 1e-6])
CONTINUOUS = ("wiener", "gamma", "inverse_gaussian", "merton", "kou", "variance_gamma", "normal_inverse_gaussian")
DISCRETE = ("poisson", "random_walk", "lattice")


class Draw:
    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        self.between = self.random.uniform

    def size(self, low, high, count=None):
        return np.exp(self.between(np.log(low), np.log(high), count))

    def pick(self, *options):
        return options[self.random.integers(len(options))]

    def amounts(self, count):
        sizes = self.size(*self.pick((1, 1.001), (0.3, 3), (1e-3, 1e3)), count) * self.size(1e-3, 1e6)
        switch = np.where(np.arange(count) < self.random.integers(1, count + 1), -1, 1)
        return sizes * self.pick(1, 1, -1, switch, -switch, self.random.choice([-1, 1], count))

    def wild(self, name):
        """Any parameters, with singular densities, partial atoms and barely finite means among them."""
        size, drift = self.size, self.between(-0.1, 0.2)
        volatility, alpha = self.pick(0.0, size(1e-3, 0.5)), size(2.5, 40)
        return {
            "wiener": lambda: processes.Wiener(drift, size(1e-5, 2)),
            "gamma": lambda: processes.ShiftedGamma(size(0.05, 20), 1 + size(0.05, 30), drift + 0.2),
            "inverse_gaussian": lambda: processes.ShiftedInverseGaussian(size(0.05, 5), 1 + size(0.01, 30), drift),
            "merton": lambda: processes.Merton(drift, volatility, size(0.05, 5), -drift, size(0.01, 0.5)),
            "kou": lambda: processes.Kou(drift, volatility, size(0.05, 5), 0.4, *(1 + size(0.05, 30, 2))),
            "variance_gamma": lambda: processes.VarianceGamma(drift, size(0.02, 0.5), size(0.02, 2), -drift),
            "normal_inverse_gaussian": lambda: processes.NormalInverseGaussian(
                drift, alpha, self.between(-1, 1) * (alpha - 1.02), size(0.02, 2)
            ),
        }[name]()

    def smooth(self, name):
        """Parameters whose densities one fixed grid resolves over half a year."""
        size, drift = self.size, self.between(-0.05, 0.1)
        return {
            "wiener": lambda: processes.Wiener(drift, size(0.1, 0.4)),
            "gamma": lambda: processes.ShiftedGamma(size(20, 30), size(20, 30), 1.0),
            "inverse_gaussian": lambda: processes.ShiftedInverseGaussian(size(4, 5), size(7, 12), 0.7),
            "merton": lambda: processes.Merton(drift, size(0.1, 0.3), size(0.1, 2), -drift, size(0.02, 0.2)),
            "kou": lambda: processes.Kou(drift, size(0.1, 0.3), size(0.1, 2), 0.4, *size(7, 30, 2)),
            "variance_gamma": lambda: processes.VarianceGamma(drift, size(0.15, 0.3), size(0.02, 0.05), -drift),
            "normal_inverse_gaussian": lambda: processes.NormalInverseGaussian(drift, size(9, 20), -2, size(0.3, 0.8)),
        }[name]()


def few_terms(draw, name):
    count = draw.pick(1, 2, 2)
    durations = np.cumsum(draw.size(1e-3, 10, count))
    terms = oracle.terms_of(draw.wild(name), durations, draw.amounts(count), draw.pick(1, -1), draw.pick(0.0, 1.0))
    return terms, lambda points: (oracle.one_term if count == 1 else oracle.two_terms)(terms, points)


def many_steps(draw, name):
    """Two payments, and between them many too small to matter, so that every step's error has a reference."""
    terms, reference = few_terms(draw, name)
    durations = np.union1d(terms.durations, draw.between(0, terms.reach, draw.pick(10, 30, 100, 100, 600)))
    amounts = np.full(durations.size, 1e-60)
    amounts[durations.searchsorted(terms.durations)] = terms.amounts
    return oracle.terms_of(terms.process, durations, amounts, terms.sign, terms.constant), reference


def many_terms(draw, name):
    count = draw.pick(3, 8, 25)
    durations = np.cumsum(draw.random.choice([0.5, 0.7, 1.0], count))
    terms = oracle.terms_of(draw.smooth(name), durations, draw.amounts(count), draw.pick(1, -1))
    return terms, lambda points: oracle.on_one_grid(terms, points)


def streams(draw, name):
    first, second = np.cumsum(draw.size(1, 5, 2))
    rates = draw.size(0.5, 2, 3) * draw.random.choice([1, 1, -1], 3)
    flows = [(0.0, first, rates[0]), (first, second, rates[1])][: draw.pick(1, 2)]
    terms = oracle.terms_of(draw.smooth(name), [second], rates[2:], draw.pick(1, -1), streams=flows)
    return terms, lambda points: oracle.streams_on_one_grid(terms, points, cells=3)


def atoms(draw, name):
    down, up, per_year = -draw.size(0.01, 0.3), draw.size(0.01, 0.3), draw.pick(1, 12)
    if name == "poisson":
        process, count = processes.ShiftedPoisson(draw.size(0.1, 2), draw.pick(up, down), 0.05), draw.pick(3, 6, 9)
        durations = np.cumsum(draw.size(0.05, 1, count))
    elif name == "random_walk":
        process = processes.RandomWalk(down, up, draw.between(0.2, 0.8), per_year)
        durations = np.arange(1, draw.pick(12, 21, 26, 32, 38) + 1) / per_year
    else:
        process = processes.Lattice((1 + down, 1.01, 1 + up), (0.25, 0.45, 0.3), per_year)
        durations = np.arange(1, draw.pick(8, 16, 20, 24) + 1) / per_year
    terms = oracle.terms_of(process, durations, draw.amounts(durations.size), draw.pick(1, -1), draw.pick(0.0, 1.0))
    return terms, lambda points: oracle.enumerated(terms, points)


def atoms_on_grids(draw, name):
    """The same, for the engine that serves where the paths are too many to list."""
    return atoms(draw, name)


def jump_stream(draw, _):
    process = processes.ShiftedPoisson(draw.size(0.02, 0.06), draw.pick(0.2, -0.3), draw.between(0.02, 0.3))
    terms = oracle.terms_of(process, sign=draw.pick(1, -1), streams=[(0.0, draw.size(0.5, 1), draw.pick(2.0, -1.0))])
    return terms, lambda points: oracle.poisson_stream(terms, points)


PLAN = [
    *((kind, name) for kind in (few_terms, many_steps, few_terms, many_terms) for name in CONTINUOUS),
    *((streams, name) for name in ("wiener", "merton", "kou")),
    *((kind, name) for kind in (atoms, atoms_on_grids) for name in DISCRETE),
    (many_steps, "gamma"),
    (many_steps, "variance_gamma"),
    (jump_stream, "poisson"),
]


def on_grids(terms):
    refinement = Refinement(terms)
    return RecursiveLaw(refinement, accuracy_of(terms, "exact"), refinement.of_payments())


def request(seed):
    kind, name = PLAN[seed % len(PLAN)]
    draw = Draw(seed)
    while True:
        try:
            terms, reference = kind(draw, name)
            law = on_grids(terms) if kind is atoms_on_grids else exact_law(terms)
            return f"{kind.__name__} {name}", terms, law, reference
        except (MissingMomentError, NumericalRangeError):
            continue


def near_peaks_of_deaths(life, rate):
    """Points beside zero, and beside the amount for each date of death if X keeps to that rate."""
    amounts, benefits = np.stack([life.amounts, life.death_amounts]) * np.exp(life.sign * rate * life.durations)
    peaks = np.append(0.0, amounts.cumsum()) + np.append(benefits, 0.0)
    beside_zero = np.outer([-1, 1], [1e-1, 1e-3, 1e-6]).ravel() * np.abs(peaks).max()
    return life.constant + np.append(np.outer(peaks[peaks != 0], [0.98, 0.9999, 1.003]), beside_zero)


def near_singular_point(terms):
    """Points ever closer to the amount on the path with no jumps, and beside its first partial sums."""
    rate = terms.process.singular_drift
    if isinstance(terms, OneLife) and not terms.process.discrete:
        return near_peaks_of_deaths(terms, terms.process.cumulant(0.0, 1) if rate is None else rate)
    if rate is None or terms.process.discrete or terms.streams:
        return np.zeros(0)
    parts = terms.amounts * np.exp(terms.sign * rate * terms.durations)
    near = parts.sum() + np.abs(parts).sum() * np.outer([-1, 1], [1e-2, 1e-4, 1e-6, 1e-9]).ravel()
    return terms.constant + np.append(near, np.outer(parts.cumsum()[:-1][:3], [0.9999, 1.0001]))


def check(seed, request=request):
    """The largest share of its estimate that an error takes, and whether the stated accuracy was reached."""
    start = time.process_time()
    title, terms, law, reference = request(seed)
    quantile = law.quantile(LEVELS)
    # Points just off the quantiles are on no atom.
    points = quantile.value + 1e-4 * (quantile.value[-2] - quantile.value[1]) + 1e-9 * np.abs(quantile.value)
    points = np.append(points, near_singular_point(terms))
    survival, stop_loss = law.survival(points), law.stop_loss(points)
    seconds = time.process_time() - start

    # The true cdf at the two ends of a quantile's error bar must straddle the level.
    levels, sides = np.tile(LEVELS[::2], 2), np.repeat([-1, 1], LEVELS[::2].size)
    middle, bar = (np.tile(part[::2], 2) for part in quantile)
    everywhere = np.append(points, middle + sides * (bar + 1e-12 * np.abs(middle) + 1e-300))
    table = np.stack(np.broadcast_arrays(*reference(everywhere)))
    truth, ends = oracle.Reference(*table[:, : points.size]), oracle.Reference(*table[:, points.size :])
    error = np.abs(survival.value - truth.survival)
    shares = [
        (error / (survival.error + truth.survival_error)).max(),
        (np.abs(stop_loss.value - truth.stop_loss) / (stop_loss.error + truth.stop_loss_error)).max(),
    ]
    straddles = (sides * (1 - ends.survival - levels) >= -ends.survival_error).all()
    share = max(shares) if straddles and np.isfinite(shares).all() else np.inf
    estimate, premium_estimate = survival.error[: LEVELS.size].max(), stop_loss.error[1 : LEVELS.size - 1].max()
    reached = estimate <= law.accuracy.probability and premium_estimate <= law.accuracy.stop_loss
    print(
        f"{seed:4} {title:36} {terms.amounts.size:4} payments {seconds:5.2f} s  "
        f"cdf error {error[: LEVELS.size].max():.0e}, estimate {estimate:.0e}  shares {shares[0]:.2f} {shares[1]:.2f}"
        f"{'' if reached else '  short of the accuracy'}{'  FAILED' if share > 1 else ''}",
        flush=True,
    )
    return share, reached


def main(count=200, first=0, request=request):
    shares, reached = np.transpose([check(seed, request) for seed in range(first, first + count)])
    print(f"{int((shares > 1).sum())} of {count} above their estimate; the largest share is {shares.max():.2f}.")
    print(f"{int(reached.sum())} reached the stated accuracy at every point.")
    return int((shares > 1).any())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
