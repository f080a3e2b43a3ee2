"""Claim laws with hidden periodicity: `python -m validation.sweeps.claim_totals [count] [seed]`.

Lists converted at an exchange rate, lists indexed for inflation, narrow peaks, and mixtures of those, under Poisson,
negative binomial and binomial counts, against Panjer's recursion or a gamma series. Every value is held to its own
error estimate, and a quantile to the reference's cdf at both ends of its interval.
"""

import math
import sys
import time
from collections import Counter

import numpy as np

from app.core.compound import Binomial, Claims, CompoundLaw, NegativeBinomial
from app.core.distributions import Discrete, Gamma, GeneralizedPareto, Mixture
from validation.oracles.lattice_totals import GammaMixture, Listed, ShiftedExponentials, span, total_masses
from validation.sweeps.reinsurance import spread

LEVELS = np.array([0.001, 0.03, 0.3, 0.5, 0.8, 0.97, 0.999, 1 - 1e-6])


def draw_count(rng, low, high):
    """The count as the oracle takes it, and as the product does."""
    mean, kind = spread(rng, low, high), rng.random()
    if kind < 0.6:
        return mean, mean
    if kind < 0.85:
        variance = mean * (1 + spread(rng, 0.01, 2))
        return {"type": "negative_binomial", "mean": mean, "variance": variance}, NegativeBinomial(mean, variance)
    trials = math.ceil(mean * rng.choice([1, 1.3, 20]))
    probability = 1.0 if trials < mean + 1 else mean / trials
    return {"type": "binomial", "trials": trials, "probability": probability}, Binomial(trials, probability)


def whole_amounts(rng, most):
    values = np.ceil(rng.lognormal(rng.uniform(2, 4.5), rng.uniform(0.3, 1.3), int(spread(rng, 2, most))))
    return np.ceil(values / 5) * 5 if rng.random() < 0.3 else values


def converted(rng):
    """Whole amounts times a rate, rounded to cents, so that they lie near the multiples of the rate but not on them."""
    while True:
        (count, ours), rate = draw_count(rng, 0.3, 500), spread(rng, 0.6, 9)
        cents = np.rint(100 * rate * whole_amounts(rng, 400))
        if rng.random() < 0.3:
            cents = np.minimum(cents, np.quantile(cents, 0.85).round())
        steps, numbers = np.unique(cents.astype(int), return_counts=True)
        size = span(count, steps, numbers / cents.size)
        if size < (1e6 if isinstance(ours, Binomial) else 6e6) and size * steps.size < 1.5e8:
            reference = Listed(total_masses(count, steps, numbers / cents.size), 0.01)
            return [Claims(ours, Discrete(cents / 100))], reference, 0.01


def listed_part(rng, most, highest):
    count, ours = draw_count(rng, 0.1, highest)
    values = whole_amounts(rng, most)
    steps, numbers = np.unique(values.astype(int), return_counts=True)
    return ours, values, total_masses(count, steps, numbers / values.size)


def indexed(rng):
    """Two years of whole amounts, one of them indexed and not rounded, so that the sums lie on no lattice."""
    (ours, values, masses), (later, more, later_masses) = (listed_part(rng, 300, 150) for _ in range(2))
    index = (1 + spread(rng, 1e-4, 0.2)) ** rng.uniform(0.5, 4)
    others = index * np.arange(later_masses.size), later_masses
    return [Claims(ours, Discrete(values)), Claims(later, Discrete(index * more))], Listed(masses, 1.0, others), 1.0


def peaks(rng, highest=500):
    """Gamma laws with one rate and large shapes. Half have a limit out of reach, which bars their closed form."""
    count, ours = draw_count(rng, 0.3, highest)
    steps = np.unique(rng.integers(1, rng.choice([7, 20, 60]), rng.integers(1, 7)))
    shares = rng.dirichlet(np.full(steps.size, 2.0))
    if rng.random() < 0.2:  # A comb with a smooth outline, which looks like one broad hump from afar.
        steps = np.arange(30, 71)
        shares = np.exp(-((steps - 50) ** 2) / 32) / np.exp(-((steps - 50) ** 2) / 32).sum()
    unit, spacing = spread(rng, 30, 1e6 / steps.max()), spread(rng, 1, 100)
    severity = Mixture([Gamma(unit * step, unit / spacing) for step in steps.tolist()], shares)
    if rng.random() < 0.5:
        severity = severity.capped(50.0 * spacing * steps.max())
    return [Claims(ours, severity)], GammaMixture(total_masses(count, steps, shares), unit, unit / spacing), spacing


def mixed(rng):
    """A converted list beside a few claims from a density, which is narrow, broad, or infinite at 0."""
    count, ours = draw_count(rng, 0.05, 20)
    values, rate = np.ceil(rng.uniform(1, 12, int(spread(rng, 1, 60)))), spread(rng, 0.6, 9)
    values += np.arange(values.size) * (values.size > 20)
    steps, numbers = np.unique(values.astype(int), return_counts=True)
    masses = total_masses(count, steps, numbers / values.size)
    others = rate * np.flatnonzero(masses > 1e-18), masses[masses > 1e-18]
    few, theirs = draw_count(rng, 0.02, 30)
    density = Gamma(shape := spread(rng, 0.1, 3000), shape / spread(rng, 0.3, 50))
    reference = GammaMixture(total_masses(few, np.array([1]), np.ones(1)), shape, density.rate, others)
    return [Claims(ours, Discrete(rate * values)), Claims(theirs, density)], reference, rate


def thresholds(rng):
    """A peak with a cliff on its left: claims a little above a threshold."""
    (count, ours), threshold = draw_count(rng, 0.3, 500), spread(rng, 1, 1e4)
    scale = threshold * spread(rng, 2e-3, 1)
    reference = ShiftedExponentials(total_masses(count, np.array([1]), np.ones(1)), threshold, scale)
    return [Claims(ours, GeneralizedPareto(0.0, scale, threshold))], reference, threshold


KINDS = (converted, indexed, peaks, converted, thresholds, mixed)


def comparisons(rng, law, reference, unit):
    """Yields (what, error, estimate, the reference's doubt, the accuracy that the law states)."""
    quantiles, widths = law.quantile(LEVELS)
    # At twelve digits a point is on an atom or clear of it, however near to one the search ended.
    rounded = [float(f"{each:.12g}") for each in quantiles]
    spots = np.concatenate([rounded, np.rint(quantiles / unit) * unit, quantiles + unit * rng.uniform(-9, 9, 8)])
    survivals, premiums = np.array([reference(x) for x in spots]).T
    found, aim = (law.survival(spots), law.stop_loss(spots)), law.accuracy
    for x, value, error, truth in zip(spots, *found[0], survivals, strict=True):
        yield f"survival at {x}", abs(value - truth), error, 2e-13 + 1e-11 * truth, aim.probability
    for x, value, error, truth, tail in zip(spots, *found[1], premiums, survivals, strict=True):
        allowed = aim.stop_loss + aim.relative * truth if tail >= 1e-6 else math.inf
        yield f"premium at {x}", abs(value - truth), error, 1e-13 * (abs(x) + law.mean) + 1e-11 * truth, allowed
    for level, quantile, width in zip(LEVELS, quantiles, widths, strict=True):
        reach = max(width, 1e-11 * quantile, 1e-100)
        miss = max(1 - level - reference(quantile - reach)[0], reference(quantile + reach)[0] - (1 - level), 0.0)
        yield f"level {level}", miss, 0.0, 2e-13 + 1e-11 * (1 - level), math.inf
        if level < 0.9995:
            yield (
                f"width at level {level}",
                0.0,
                width,
                0.0,
                aim.quantile * max(law.stdev, 0 if aim.quantile > 1e-4 else quantile),
            )


def check(seed, tally):
    """A line for each value of this seed's law that is above its estimate, and for each that misses the accuracy."""
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    streams, reference, unit = kind(rng)
    faults, misses = [], []
    for what, error, estimate, doubt, aim in comparisons(rng, CompoundLaw(streams), reference, unit):
        tally["values"] += 1
        if not error <= estimate + doubt:
            faults.append(f"{what}: off by {error:.2e}, above the estimate {estimate:.2e}")
        elif estimate > aim:
            misses.append(f"{what}: the estimate {estimate:.2e} (error {error:.1e}) is outside the accuracy {aim:.1e}")
    tally.update(
        {
            kind.__name__: 1,
            "above the estimate": len(faults),
            "laws with an estimate outside the accuracy": bool(misses),
        }
    )
    return faults, misses


def main(laws=300, first=0):
    tally = Counter()
    for seed in range(first, first + laws):
        start = time.process_time()
        faults, misses = check(seed, tally)
        if faults or misses:
            title = f"seed {seed}, {KINDS[seed % len(KINDS)].__name__} ({time.process_time() - start:.1f} s)"
            print(title, *faults[:4], *misses[:2], sep="\n    ", flush=True)
    print(f"{laws} laws, {tally['above the estimate']} errors above their estimate:", dict(tally))
    return bool(tally["above the estimate"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
