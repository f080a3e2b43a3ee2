"""The law of a total of claims plus a normal term, and the accuracy that each of its values aims at."""

import math
from collections.abc import Iterable

import numpy as np

from app.core.arrays import EPSILON, Estimate, Floats, floats
from app.core.compound.claims import Claims, Layer
from app.core.compound.counts import Count
from app.core.compound.density import FARTHEST
from app.core.compound.enumeration import list_sums
from app.core.compound.inversion import NEAREST, Inversion
from app.core.compound.selection import has_long_list
from app.core.compound.total import Total
from app.core.compound.window import Goal, Reading
from app.core.errors import InvalidInputError
from app.core.law import Accuracy
from app.core.laws.atoms import ON_ATOM
from app.core.laws.quantile import Probabilities, certified_quantiles
from app.core.numerics.normal import normal_score
from app.core.payoffs.linear import limited_stop_loss

_AIM = 0.4  # Refinement aims at this share of the stated accuracy.
# For lists whose sums are too many to list: the cdf's absolute error, and a quantile's as a share of the stdev.
_LIST_PROBABILITY, _LIST_QUANTILE = 1e-4, 1e-3


class CompoundLaw:
    """The total of `layer` of every claim in `streams`, plus a normal term with mean `drift` and deviation `diffusion`.

    Values are worked out when they are asked for, at the resolution that they need. A `sketch` spends less work on a
    law that is hard to resolve, and its estimates show the price. A long list's cdf aims at `list_probability`.
    """

    def __init__(
        self,
        streams: Iterable[Claims],
        *,
        layer: Layer | None = None,
        drift: float = 0.0,
        diffusion: float = 0.0,
        sketch: bool = False,
        list_probability: float = _LIST_PROBABILITY,
    ) -> None:
        if not (math.isfinite(drift) and 0 <= diffusion < math.inf):
            raise InvalidInputError(f"A drift of {drift:g} with a diffusion of {diffusion:g} is not a normal law.")
        self._streams, self._layer, self._drift = list(streams), layer or Layer(), drift
        self._total = total = Total.of(self._streams, self._layer, diffusion)
        # The relative accuracy, and the tail probability down to which it is kept.
        self._relative, self._deepest = (1e-8, 1e-10) if total.is_gamma else (1e-6, 1e-6)
        self._inversion = Inversion(total, self._relative, sketch=sketch)
        self.mean, stdev = total.moments.mean + drift, math.sqrt(total.moments.variance)
        self.stdev = stdev if stdev < math.inf else None
        self._spread = min(stdev, self._inversion.scale)
        self._least_premium = max(self._relative * self._deepest * self._spread, 1e-30 * self._inversion.scale)
        self._least_sought = self._least_premium
        self._list_probability = list_probability
        self._latest: tuple[Floats, Reading] | None = None

    @property
    def support(self) -> tuple[float, float]:
        """The least and the greatest total; either may be infinite."""
        low, high = self._total.support
        return low + self._drift, high + self._drift

    @property
    def tail_index(self) -> float:
        """The order from which the total's moments are infinite."""
        far = floats([FARTHEST / math.e, FARTHEST])
        return min(
            (
                severity.tail_index - round(float(np.diff(kernel.log(far))[0]))
                for count, severity, kernel in self._streams
                if severity.tail_index < math.inf and self._layer.limit == math.inf
                if (count.mean if isinstance(count, Count) else count)
            ),
            default=math.inf,
        )

    @property
    def accuracy(self) -> Accuracy:
        """That of long lists, once a value has needed one to be smoothed."""
        if self._inversion.smoothed:
            return Accuracy(self._list_probability, self._least_premium, self._relative, _LIST_QUANTILE)
        return Accuracy(self._relative, self._least_premium, self._relative)

    @property
    def limitation(self) -> str:
        if self._total.atoms > 1:
            return (
                "The total has more point masses than can be listed or resolved. "
                "Round the claim sizes and limits to a coarser unit."
            )
        return "The law has detail there that is finer than the work allowed, or than double precision, can resolve."

    def deepen(self, probability: float) -> None:
        """Seek relative digits down to this tail probability, past those that `accuracy` promises."""
        self._least_sought = min(self._least_sought, self._relative * probability * self._spread)
        self._deepest = min(self._deepest, probability)

    def atoms(self, top: float, most: int) -> Floats:
        """The places of the heaviest point masses that can be found between 0 and `top`, `most` in number."""
        if not self._total.atoms:
            return np.empty(0)
        places, masses = list_sums(self._total, top - self._drift, 1e-40, 4 * most)
        return floats(places[np.argsort(-masses)[:most]] + self._drift)

    def cdf(self, points: Floats) -> Estimate:
        reading = self._probabilities(points)
        return _estimate(reading.cdf, reading, 1.0)

    def survival(self, points: Floats) -> Estimate:
        reading = self._probabilities(points)
        return _estimate(reading.upper, reading, 1.0)

    def stop_loss(self, retentions: Floats) -> Estimate:
        return self._moment(retentions, 1)

    def second_stop_loss(self, retentions: Floats) -> Estimate:
        """E ((V - k)+)², which is infinite where the variance is."""
        if self.stdev is None:
            return Estimate(np.full(retentions.size, np.inf), np.zeros(retentions.size))
        return self._moment(retentions, 2)

    def limited_stop_loss(self, retentions: Floats, limit: float) -> Estimate:
        """E min((V - k)+, limit)."""
        return limited_stop_loss(self, retentions, limit)

    def quantile(self, levels: Floats) -> Estimate:
        if not ((levels > 0) & (levels < 1)).all():
            raise InvalidInputError("The level of a quantile must be between 0 and 1.", "levels")
        value, error = np.zeros((2, levels.size))
        none = -math.inf if self._total.diffusion else self._total.log_none
        wanted = np.where(levels <= 0.5, levels > math.exp(none), 1 - levels < -math.expm1(none))
        aim = _LIST_QUANTILE * self._spread
        # Where a smoothed list's interval comes out too wide, ends just inside the aim are tried, and then more work.
        for attempt, share in enumerate((0.8, 0.8, 0.25)):
            if wanted.any():
                knots = value[wanted] + floats([[-0.92], [0.92]]) * aim if attempt else self._knots(levels[wanted])
                value[wanted], error[wanted] = self._search(levels[wanted], knots.ravel(), share * aim)
                wanted &= (error > _LIST_QUANTILE * (self.stdev or self._spread)) & self._inversion.smoothed
        for index in np.flatnonzero((error < 1e-9 * value) & (self._total.atoms > 0)).tolist():
            tidy = float(f"{value[index]:.14g}")  # 3 × 0.1 is to come back as 0.3.
            value[index] = tidy if abs(tidy - value[index]) <= ON_ATOM / 8 * tidy else value[index]
        return Estimate(value + self._drift, error + 4 * EPSILON * abs(self._drift))

    def _search(self, levels: Floats, knots: Floats, width: float) -> Estimate:
        """`width` is the distance by which the error of a smoothed cdf may move a quantile."""
        total, inversion, marks = self._total, self._inversion, np.concatenate([[-np.inf], np.sort(levels), [np.inf]])

        def goal(points: Floats, reading: Reading, smoothed: bool) -> Floats:
            moved = reading.density * (width if smoothed else 3e-7 * np.maximum(np.abs(points), self._spread))
            allowed = np.maximum(self._probability_goal(points, reading, smoothed) / (1 + 19 * smoothed), moved)
            # Far from every level, a rough cdf tells which side it is on.
            index = marks[1:-1].searchsorted(reading.cdf)
            gaps = np.minimum(marks[index + 1] - reading.cdf, reading.cdf - marks[index])
            return floats(np.maximum(allowed, 0.3 * gaps))

        def probabilities(points: Floats) -> Probabilities:
            survival, cdf, density, *_ = reading = inversion.read(points, 0, goal, margin=0.15)
            error = reading.error
            if total.has_density or total.diffusion or inversion.smoothed:
                return Probabilities(cdf, survival, error, density)
            # A level that ties with a step of the cdf, to rounding, is reached there.
            tie = np.where(error < 1e-9 * np.minimum(cdf, survival), error, 0.0)
            return Probabilities(cdf + tie, survival - tie, error - tie, density)

        if has_long_list(total) and not inversion.smoothed:
            probabilities(knots)  # This shows whether the list is smoothed, and so how far to search.
        return certified_quantiles(
            probabilities,
            levels,
            knots,
            limits=(max(inversion.floor.level, total.support[0] * (1 - 1e-9)), min(total.support[1], 2 * FARTHEST)),
            tolerance=width / 10 if inversion.smoothed else NEAREST,
            origin=inversion.floor.level,
            nearest_atom=inversion.nearest_atom if total.atoms and not total.diffusion else None,
        )

    def _knots(self, levels: Floats) -> Floats:
        """Points about the quantiles, by a lognormal law with the moments of the total above its floor."""
        floor, some = self._inversion.floor.level, -math.expm1(self._total.log_none) or 1.0
        some = 1.0 if self._total.diffusion else some
        mean = (self.mean - self._drift) / some - floor
        width = math.sqrt(math.log1p(min((self.stdev or math.inf) / mean, 2.0) ** 2))
        above = np.minimum((1 - floats([levels.min(), levels.max()])) / some, 1.0)
        low, high = normal_score(1 - above, above).clip(-5.0, 8.0).tolist()
        return floats(floor + mean * np.exp(width * (low - 0.6 + (high - low + 1.2) * np.arange(33) / 32 - width / 2)))

    def _probabilities(self, points: Floats) -> Reading:
        # The cdf and the survival function are mostly asked for together, and must then add up to 1.
        if self._latest is None or not np.array_equal(self._latest[0], points):
            self._latest = (points.copy(), self._read(points, 0, self._probability_goal))
        return self._latest[1]

    def _probability_goal(self, _points: Floats, reading: Reading, smoothed: bool) -> Floats:
        if smoothed:
            return np.minimum(0.95 * self._list_probability, 1e-2 * np.maximum(reading.upper, self._deepest))
        tail = np.minimum(np.maximum(reading.upper, self._deepest), np.maximum(reading.cdf, 1e-3))
        return _AIM * self._relative * tail

    def _moment(self, retentions: Floats, order: int) -> Estimate:
        least, relative = 1e-2 * _AIM * self._least_sought * self._spread ** (order - 1), _AIM * self._relative
        reading = self._read(retentions, order, lambda _, reading, __: relative * reading.upper + least)
        value, error = _estimate(reading.upper, reading, math.inf)
        if self._drift:  # Taking it off a retention rounds that, and a premium's slope is at most this.
            slope = np.minimum(100 * value / (self._spread + NEAREST), 2 * value ** (1 - 1 / order))
            error += 4 * EPSILON * abs(self._drift) * slope
        return Estimate(value, error)

    def _read(self, points: Floats, order: int, goal: Goal) -> Reading:
        if np.isnan(points).any():
            raise InvalidInputError("A point or a retention is not a number.")
        return self._inversion.read(points - self._drift, order, goal)


def _estimate(value: Floats, reading: Reading, most: float) -> Estimate:
    return Estimate(np.minimum(np.maximum(value, 0.0), most), reading.error + 4 * EPSILON * np.abs(value))
