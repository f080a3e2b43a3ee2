"""Many quantiles of X(d) at once, where each value of the cdf costs a contour integral or a series.

Solving for every quantile takes some thousand of those for each duration of a cash flow. Here the normal score of the
cdf is instead interpolated once, in u = asinh(x / width), from a hundred or two, and the polynomials are inverted.
Panels are halved until their last Chebyshev coefficients put the score within `score_error`, which is calibrated. The
few that never settle are left to the marginal's own search.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Booleans, Floats, Integers, floats
from app.core.numerics import chebyshev
from app.core.numerics.chebyshev import SIZE
from app.core.numerics.indices import ranges
from app.core.processes.numeric_marginal import NumericMarginal

_FREQUENCIES = np.logspace(-4, 17, 64)
_MOST_HALVINGS, _MOST_PANELS = 9, 80
_FIRST_PARTS = 2
# Rows are laid end to end in one rising table, this far apart in the score.
_ROW_GAP = 100.0


class _Panels(NamedTuple):
    rows: Integers
    left: Floats
    right: Floats
    scores: Floats
    settled: Booleans


class QuantileTable:
    """For the scores from `low` to `high`. A duration gets its row when it is first asked for."""

    def __init__(self, marginal: NumericMarginal, low: float, high: float, score_error: float) -> None:
        self._marginal, self._range, self._score_error = marginal, (low, high), score_error
        self._rows: dict[float, int] = {}
        self._widths, self._found = np.zeros(0), list[_Panels]()
        with np.errstate(all="ignore"):
            self._decay = np.fmax.accumulate(-marginal.saddles.driftless_exponent(1j * _FREQUENCIES, 0).real)

    def quantile(self, durations: Floats, scores: Floats) -> Floats:
        """By score and duration."""
        if fresh := sorted(set(durations.tolist()) - self._rows.keys()):
            self._add(floats(fresh))
        panels, table = self._panels, self._table
        rows = np.repeat([self._rows[duration] for duration in durations.tolist()], scores.size)
        wanted = np.tile(np.clip(scores, *self._range), durations.size)
        node = np.minimum(table.searchsorted(wanted + _ROW_GAP * rows), self._last_nodes[rows])
        panel, place = np.divmod(node, SIZE)
        # A score that falls between two panels is in the jump of the cdf at the drift.
        inside, cell = place > 0, np.maximum(place - 1, 0)
        before, after = panels.scores[panel, cell], panels.scores[panel, cell + 1]
        shares, t = np.clip((wanted - before) / (after - before + 1e-300), 0.0, 1.0), np.where(inside, 1.0, -1.0)
        (some,) = (inside & (wanted <= after + 1e-9)).nonzero()
        margins = np.full(some.size, self._score_error / 100)
        t[some] = chebyshev.rising_roots(
            self._powers.take(panel[some], axis=1), wanted[some], cell[some], shares[some], margins
        )[0]
        x = self._widths[rows] * np.sinh((panels.left[panel] * (1 - t) + panels.right[panel] * (1 + t)) / 2)
        times, drift = durations.repeat(scores.size), self._marginal.linear_drift
        x = drift * times + np.where(np.abs(x) > 2 * _finest(drift, times), x, 0.0)
        if (unsettled := ~panels.settled[panel]).any():
            x[unsettled] = replace(self._marginal, times=times[unsettled]).quantile(wanted[unsettled])
        return floats(x.reshape(durations.size, -1).T)

    def _add(self, times: Floats) -> None:
        marginal, first, (low, high) = self._marginal, len(self._rows), self._range
        self._rows |= {time: first + row for row, time in enumerate(times.tolist())}
        least, most = (marginal.saddles.chernoff(times, score) for score in (low, high))
        # The law's narrowest feature is about as wide as the wavelength at which its transform has died away.
        widths = 12 / _FREQUENCIES[np.minimum(self._decay.searchsorted(16 / times), _FREQUENCIES.size - 1)]
        self._widths, gap = np.append(self._widths, widths), _finest(marginal.linear_drift, times)
        rows, left, right = (
            np.tile(np.arange(times.size), 2),
            np.append(least, np.maximum(least, gap)),
            np.append(np.minimum(most, -gap), most),
        )
        rows, (left, right) = (
            rows[left < right],
            np.arcsinh([left / widths[rows], right / widths[rows]])[:, left < right],
        )
        parts = np.full(rows.size, _FIRST_PARTS)
        for halvings in range(_MOST_HALVINGS + 1):
            rows, left, right = _cut(rows, left, right, parts)
            scores = marginal.row_scores(times[rows], widths[rows, None] * np.sinh(chebyshev.points(left, right)))
            unwanted = (scores[:, -1] < low) | (scores[:, 0] > high)
            errors = np.where(unwanted, 0.0, chebyshev.error(scores - scores[:, :1])) / self._score_error
            settled = errors <= 1
            crowded = 2 * np.bincount(rows, ~settled)[rows] > _MOST_PANELS
            done = settled | crowded | (halvings == _MOST_HALVINGS)
            self._found.append(_Panels(first + rows[done], left[done], right[done], scores[done], settled[done]))
            if done.all():
                break
            # One halving gains about four digits, so a panel that is further off is cut into four at once.
            parts = np.where(done, 0, np.where(errors > 3e4, 4, 2))
        found = _Panels._make(map(np.concatenate, zip(*self._found, strict=True)))
        order = np.lexsort((found.left, found.rows))
        self._panels = panels = _Panels._make(column[order] for column in found)
        self._table = np.maximum.accumulate((panels.scores + _ROW_GAP * panels.rows[:, None]).ravel())
        self._last_nodes = np.bincount(panels.rows).cumsum() * SIZE - 1
        self._powers = chebyshev.TO_POWERS.T @ ((panels.scores - panels.scores[:, :1]) @ chebyshev.TO_SERIES).T
        self._powers[0] += panels.scores[:, 0]


def _cut(rows: Integers, left: Floats, right: Floats, parts: Integers) -> tuple[Integers, Floats, Floats]:
    """Each panel, cut into its number of equal parts."""
    place = ranges(parts)
    start, width = left.repeat(parts), (right - left).repeat(parts) / parts.repeat(parts)
    return rows.repeat(parts), start + place * width, start + (place + 1) * width


def _finest(drift: float, times: Floats) -> Floats:
    """Within this distance, doubles cannot tell exp(X) from its value on the drift."""
    return np.maximum(EPSILON * abs(drift) * times, 1e-17)
