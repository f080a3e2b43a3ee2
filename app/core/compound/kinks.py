"""Exact values next to the jumps and kinks that a limit puts in the law of the sum.

A density cut off at L is the uncut density less its continuation, shifted by L. So near a sum b of limits and atoms,
the law is a smooth function plus terms T(x - b) that are singular only at 0, with transforms

    mass of the atoms × exp(exponent of the small claims) × the product over limits of (-continuation)^m / m!.

A filtered series blurs each T near 0 and nowhere else. The mend is T less its filtered self, and both come from short
series of their own: the first at the scale of x - b, the second at the scale of the filter.
"""

import math
from collections import defaultdict

import numpy as np

from app.core.arrays import EPSILON, Complexes, Floats, floats
from app.core.compound.atoms import BLUR_REACH, SNAP, neighbours
from app.core.compound.bodies import Body
from app.core.compound.pieces import Piece, Sample
from app.core.compound.spectra import BANDS, ROWS, TiltedSeries, filtered_rows
from app.core.numerics.fourier import FILTER_REACH, contour, poisson_exponent

# A short series spans this many times the distance it serves, and is damped by this many e-folds over its period.
_SPAN, _DAMPING = 8.0, 36.0
_MOST_TERMS = 300
_MOST_PAIRS = 400_000

Powers = tuple[int, ...]


class _Scale:
    """The terms T(t) for |t| up to `reach`, filtered at `cutoff`. The filter acts on laws tilted by `filter_tilt`."""

    def __init__(self, kinks: "Kinks", reach: float, cutoff: float, filter_tilt: float | None = None) -> None:
        self._reach, self._cutoff, self._filter_tilt = reach, cutoff, filter_tilt
        self._period = _SPAN * reach
        self._tilt = -_DAMPING / self._period
        line = (self._tilt, self._period, math.ceil(cutoff * self._period / (2 * math.pi)))
        self._z = contour(*line)
        body = kinks.body
        small = Sample.join([piece.up_to(min(2 * reach, body.reach), cutoff) for piece in body.pieces])
        others = max(kinks.continuous_count - float(small.counts.sum()), 0.0)
        exponent, self._cancelled = poisson_exponent(small.sizes, small.counts, *line)
        self._base = np.exp(exponent - others + (kinks.stdev * self._z) ** 2 / 2)
        self.weight = math.exp(-others)
        """A bound on the mass of the term without continuations."""
        self.continued: list[float] = []
        self._continuations: list[Complexes] = []
        for pieces in kinks.cuts.values():
            sample = Sample.join([piece.continuation(2 * reach, cutoff) for piece in pieces])
            self.continued.append(float(sample.counts.sum()))
            if self.continued[-1] < 1e3:
                self._continuations.append(
                    -poisson_exponent(sample.sizes, sample.counts, *line)[0] - self.continued[-1]
                )
        self._series: dict[Powers, TiltedSeries] = {}

    def bound(self, powers: Powers) -> float:
        return self.weight * math.prod(c**m / math.factorial(m) for c, m in zip(self.continued, powers, strict=True))

    def values(self, powers: Powers, t: Floats) -> tuple[Complexes, Floats]:
        """The rows of one term at t, and the rounding in its probability and its premium."""
        if powers not in self._series:
            transform = self._base.copy()
            for continuation, power in zip(self._continuations, powers, strict=True):
                transform *= continuation**power / math.factorial(power)
            shift = 0.0 if self._filter_tilt is None else self._tilt - self._filter_tilt
            rows = filtered_rows(transform, self._z, self._period, self._cutoff, shift)
            self._series[powers] = TiltedSeries(rows, self._tilt, self._period, 0.0, -self._reach, self._reach)
        noise = (32 + 4 * self._cancelled) * EPSILON * self.bound(powers) * np.exp(-self._tilt * np.maximum(t, 0.0))
        return self._series[powers](t), np.outer([1.0, self._reach], noise)


class Kinks:
    """The singular points of one window. `sums` is the law of the total of the atoms."""

    def __init__(self, body: Body, stdev: float, sums: Sample) -> None:
        self.body, self.stdev, self.sums = body, stdev, sums
        self.continuous_count = body.count - float(body.atoms.counts.sum())
        self._all_cuts: dict[float, list[Piece]] = defaultdict(list)
        for piece in body.pieces:
            if piece.is_cut and piece.width <= body.reach:
                self._all_cuts[piece.width].append(piece)
        self.cuts: dict[float, list[Piece]] = {}
        """The limits that the filter can tell from the origin. Smaller ones stay among the small claims."""
        self._exact: dict[int, _Scale] = {}
        self._blurred: dict[float, tuple[_Scale, list[Powers] | None]] = {}

    def crowd(self, points: Floats, cutoff: float) -> int:
        """How many pairs of a point and an atom are within the filter's reach of each other."""
        reach, atoms = 2 * FILTER_REACH / cutoff, self.sums.sizes
        return int((np.searchsorted(atoms, points + reach) - np.searchsorted(atoms, points - reach)).sum())

    def corrections(self, points: Floats, cutoff: float, tilt: float) -> tuple[Complexes, Floats, Floats] | None:
        """What to add to the rows of a series cut off at `cutoff`, with the roughness and the noise of that.

        None if the filter is too wide for the singular points to be taken one by one.
        """
        reach = 2 * FILTER_REACH / cutoff
        cuts = {width: pieces for width, pieces in self._all_cuts.items() if width >= 2 * reach}
        narrow = 2 * BLUR_REACH * self.stdev <= reach <= self.body.reach / 2 and abs(tilt) * reach <= 8
        if not narrow or len(cuts) > 12 or (self._all_cuts and not cuts):
            return None
        if cutoff not in self._blurred:
            self.cuts, self._exact = cuts, {}
            scale = _Scale(self, reach, cutoff, tilt)
            self._blurred = {cutoff: (scale, self._terms(scale))}
        blurred, terms = self._blurred[cutoff]
        crowd = self.crowd(points, cutoff)
        if terms is None or crowd * len(terms) > 10 * _MOST_PAIRS or crowd > _MOST_PAIRS:
            return None

        rows, errors = np.zeros((ROWS, points.size), np.complex128), np.zeros((4, points.size))
        for powers in terms:
            shift = sum(power * limit for power, limit in zip(powers, self.cuts, strict=True))
            owners, index = neighbours(self.sums.sizes, points - shift, reach)
            places = self.sums.sizes[index] + shift
            # The origin is out of the filter's reach, and its atom is not in the series.
            owners, index, places = owners[places > 0], index[places > 0], places[places > 0]
            if not owners.size:
                continue
            t = np.clip(points[owners] - places, -reach, reach)
            t[np.abs(t) <= SNAP * places] = 0.0
            smooth, noise = blurred.values(powers, t)
            exact, doubts = self._exact_values(powers, t)
            doubts[2:] += noise
            masses = self.sums.counts[index]
            np.add.at(rows.T, owners, ((exact - smooth) * masses).T)
            np.add.at(errors.T, owners, (doubts * masses).T)
        return rows, errors[:2], errors[2:]

    def _terms(self, scale: _Scale) -> list[Powers] | None:
        """The numbers of continuations, limit by limit, that carry any weight."""
        if sum(scale.continued) > 6:
            return None
        terms: list[Powers] = [(0,) * len(self.cuts)]
        for place in range(len(self.cuts)):
            for known in list(terms):
                for power in range(1, 60):
                    powers = (*known[:place], power, *known[place + 1 :])
                    if scale.bound(powers) < 1e-20 * scale.weight:
                        break
                    terms.append(powers)
            if len(terms) > _MOST_TERMS:
                return None
        return terms

    def _exact_values(self, powers: Powers, t: Floats) -> tuple[Complexes, Floats]:
        rows, errors = np.zeros((ROWS, t.size), np.complex128), np.zeros((4, t.size))
        blur = BLUR_REACH * self.stdev
        if not blur and not any(powers):
            rows[0, t == 0] = -math.exp(-self.continuous_count)
        live = np.flatnonzero(t > -blur)
        unit = blur or 1.0
        levels = np.ceil(np.log2(np.maximum(t[live], blur) / unit))
        for level in np.unique(levels).astype(int).tolist():
            if level not in self._exact:
                reach = unit * 2.0**level
                self._exact[level] = _Scale(self, reach, 4 * FILTER_REACH / reach)
            some = live[levels == level]
            found, errors[2:, some] = self._exact[level].values(powers, t[some])
            errors[:2, some] = 4 * np.abs(found[BANDS])
            found[BANDS] = 0.0
            rows[:, some] = found
        return rows, floats(errors)
