"""Sums of claims that take listed values: their common lattice, and their point masses one by one."""

import math
from fractions import Fraction

import numpy as np
from scipy import fft, special

from app.core.arrays import EPSILON, Floats, Integers, floats
from app.core.compound.pieces import Sample
from app.core.compound.values import CDF, DENSITY, NOISE, PREMIUM, SURVIVAL, blank
from app.core.law import Accuracy
from app.core.laws.atomic import AtomicLaw

SNAP = 64 * EPSILON
"""A point this close to an atom, relative to its size, is on it."""
BLUR_REACH = 13.0
"""Standard deviations beyond which a diffusion moves no mass."""

_NEGLIGIBLE = 1e-24
_MOST_PAIRS = 2**20


def find_span(sizes: Floats) -> float | None:
    """The largest amount of which all `sizes` (positive, rising) are whole multiples, if there is one."""
    largest = float(sizes[-1])
    if largest < 1e-280:
        return None

    def strays(span: float, some: Floats = sizes) -> Floats:
        return some[np.abs(some - span * np.maximum(np.rint(some / span), 1)) > SNAP / 4 * some]

    # Decimal units can be told at any fineness; others only while a fraction can be told from its neighbours.
    unit = 10.0 ** (math.floor(math.log10(largest)) - 11)
    if not strays(unit, sizes[:50]).size and not strays(unit).size:
        return unit * int(np.gcd.reduce(np.rint(sizes / unit).astype(np.int64)))
    steps = 1
    while (off := strays(largest / steps)).size:
        factor = Fraction(float(off[-1]) * steps / largest).limit_denominator(max(2**22 // steps, 1)).denominator
        if factor == 1:
            return None
        steps *= factor
    return largest / steps


def _poisson(mean: float) -> tuple[Floats, Floats]:
    """The counts that matter and their probabilities, by ratios, which keep their digits at any mean."""
    reach = 11 * math.sqrt(mean) + 25
    counts = np.arange(max(math.floor(mean - reach), 0), math.ceil(mean + reach), dtype=np.float64)
    logs = np.concatenate([[0.0], np.cumsum(np.log(mean / counts[1:]))])
    masses = np.exp(logs - logs.max())
    masses /= masses.sum()
    return counts[masses > _NEGLIGIBLE], masses[masses > _NEGLIGIBLE]


def _add(first: Sample, second: Sample, top: float) -> Sample:
    """The masses of a sum. Equal values are merged, and all above `top` become one at their mean."""
    masses = np.outer(second.counts, first.counts).ravel()
    kept = masses > _NEGLIGIBLE
    values, masses = np.add.outer(second.sizes, first.sizes).ravel()[kept], masses[kept]
    if (far := values > top).any():
        lump = masses[far].sum()
        values, masses = np.append(values[~far], masses[far] @ values[far] / lump), np.append(masses[~far], lump)
    order = np.argsort(values, kind="stable")
    values, masses = values[order], masses[order]
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > SNAP / 8 * values)
    return Sample(values[starts], np.add.reduceat(masses, starts) if starts.size else masses)


def all_sums(atoms: Sample, top: float, most: int) -> Sample | None:
    """The whole law of the sum, exact up to `top`, or None if that takes more than `most` atoms."""
    law = Sample(np.zeros(1), np.ones(1))
    for size, count in zip(atoms.sizes[::-1].tolist(), atoms.counts[::-1].tolist(), strict=True):
        counts, masses = _poisson(count)
        if law.sizes.size * counts.size > max(8 * most, 2**18):
            return None
        law = _add(law, Sample(size * counts, masses), top)
        if law.sizes.size > most:
            return None
    return law


def any_sums(atoms: Sample, top: float, most: int) -> Sample | None:
    """`all_sums`, or failing that the masses on a lattice of moderate size, with absolute errors of rounding."""
    sizes, counts = atoms
    if sizes.size <= 64 and (listed := all_sums(atoms, top, most)):
        return listed
    if not (span := find_span(sizes)):
        return None
    steps = np.rint(sizes / span).astype(np.intp)
    mean, reach = float(counts @ steps), 10 * math.sqrt(counts @ (1.0 * steps) ** 2)
    first = max(math.floor(mean - reach), 0)
    size = math.ceil(mean + reach) + 20 * int(steps[-1]) - first
    if size > 60 * most:
        return None
    size = fft.next_fast_len(size, real=True)
    masses = np.roll(fft.irfft(np.exp(fft.rfft(np.bincount(steps, counts, size)) - counts.sum()), size), -first)
    kept = np.flatnonzero(masses > 2 * max(-masses.min(), 0.0))
    return Sample(floats(span * (first + kept)), masses[kept])


def split_heaps(atoms: Sample) -> tuple[Sample, Sample]:
    """The one or two sizes at which a long list heaps up, as it does at a limit, and the rest."""
    sizes, counts = atoms
    heaped = np.zeros(sizes.size, np.bool_)
    if 12 < sizes.size < 60_000:
        leaders = np.argsort(counts)[-2 if sizes.size < 2_000 else -1 :]
        heaped[leaders] = counts[leaders] > max(5 * float(np.median(counts)), 0.01 * float(counts.sum()))
    return Sample(sizes[heaped], counts[heaped]), Sample(sizes[~heaped], counts[~heaped])


def short_sums(heaps: Sample, others: Sample, count: float, top: float, most: int) -> tuple[int, Sample]:
    """The largest n for which the sums of any `heaps` and up to n `others` can be listed, and their masses.

    `count` is the expected number of all claims, of which only these may occur.
    """
    heaped = all_sums(heaps, top, _MOST_PAIRS)
    assert heaped is not None
    most //= math.isqrt(heaped.sizes.size)
    terms = [Sample(np.zeros(1), floats([math.exp(float(heaps.counts.sum()) - count)]))]
    while terms[-1].sizes.size and len(terms) <= 40:
        pairs = terms[-1].sizes.size * others.sizes.size
        crowded = pairs > min(4 * most, 2 * _MOST_PAIRS // heaped.sizes.size)
        if not pairs or (len(terms) > 1 and (crowded or sum(term.sizes.size for term in terms) > most)):
            break
        terms.append(_add(terms[-1], Sample(others.sizes, others.counts / len(terms)), top))
    sums = Sample.join(terms)
    return len(terms) - 1, _add(sums, heaped, top) if heaps.sizes.size else sums


def neighbours(values: Floats, points: Floats, reach: float) -> tuple[Integers, Integers]:
    """All pairs of a point and one of the rising `values` within `reach` of it, as two arrays of indices."""
    first = np.searchsorted(values, points - reach, side="left")
    sizes = np.searchsorted(values, points + reach, side="right") - first
    owners = np.repeat(np.arange(points.size), sizes)
    return owners, np.arange(owners.size) + (first - np.cumsum(sizes) + sizes)[owners]


def add_blur(values: Floats, points: Floats, atoms: Sample, stdev: float) -> None:
    """Turn the `values` of `atoms` at `points` into those of the atoms plus a normal term."""
    reach = BLUR_REACH * stdev + SNAP * float(np.abs(points).max())
    crowd = np.searchsorted(atoms.sizes, points + reach, side="right") - np.searchsorted(atoms.sizes, points - reach)
    step = max(_MOST_PAIRS // max(int(crowd.max()), 1), 1)
    for first in range(0, points.size, step):
        some = points[first : first + step]
        owners, index = neighbours(atoms.sizes, some, reach)
        sizes, masses = atoms.sizes[index], atoms.counts[index]
        gaps = some[owners] - sizes
        scores = np.where(np.abs(gaps) <= SNAP * sizes, 0.0, gaps) / stdev
        distances = np.minimum(np.abs(scores), 40.0)
        tails, bells = masses * special.ndtr(-distances), masses * np.exp(-(distances**2) / 2) / math.sqrt(2 * math.pi)
        crossing = np.where(scores >= 0, tails, -tails)
        changes = {
            CDF: -crossing,
            SURVIVAL: crossing,
            PREMIUM: stdev * (bells - distances * tails),
            DENSITY: bells / stdev,
        }
        for row, change in changes.items():
            values[row, first : first + step] += np.bincount(owners, change, some.size)
    # An atom's place is known only to rounding, which shows where a tiny diffusion makes the cdf steep.
    values[NOISE][0] += SNAP * np.abs(points * values[DENSITY])


class Masses:
    """Point masses, not always a whole law, plus a normal term with `stdev`."""

    def __init__(self, atoms: Sample, stdev: float) -> None:
        self._law, self._stdev = AtomicLaw(*atoms, Accuracy(0.0, 0.0)), stdev
        self.atoms = Sample(self._law.values, self._law.probabilities)
        self.mass, self.mean = float(atoms.counts.sum()), float(atoms.counts @ atoms.sizes)

    def values(self, points: Floats) -> Floats:
        values = blank(points.size)
        values[CDF], values[SURVIVAL] = self._law.cdf(points).value, self._law.survival(points).value
        values[PREMIUM] = self._law.stop_loss(points).value
        if self._stdev:
            add_blur(values, points, self.atoms, self._stdev)
        return values
