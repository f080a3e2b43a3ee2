"""One date on the mesh: the least-squares projection of the value just before it, from the value just after.

The integrals are cut at every kink and jump, so the projection is exact however rough the function. What it leaves out
is orthogonal to polynomials, and so all but vanishes under the next expectation.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leg2poly
from scipy import sparse

from app.core.arrays import Floats, Integers, floats
from app.core.guarantees.date import AMOUNTS, ROWS, VALUE, Date
from app.core.guarantees.legendre import element, legendre
from app.core.guarantees.mesh import ABOVE, FIRST, Curves, Mesh

HUGE = 1e60
"""A ratio at which all but the slope of a value is lost in rounding."""
TINY = 1e-60
"""A ratio that stands for the limit at 0, which is not the value at 0 if an empty fund cannot lapse."""
_TO_SURVIVORS = np.pad(np.eye(AMOUNTS), ((0, AMOUNTS + 1), (0, ROWS - AMOUNTS)))[..., None]
_TO_THE_DEAD_INSTEAD = np.roll(_TO_SURVIVORS, AMOUNTS, axis=0) - _TO_SURVIVORS
"""Which of a projection's `known` columns go into which row."""
_SLIVER = 1e-13
_MOST_DENSE = 120


def cuts_of(date: Date, mesh: Mesh, shift: float) -> Floats:
    """The ln x between which the value just before the date is smooth, optimal surrender apart."""
    seams = date.leading_to(np.exp(np.minimum(mesh.edges - shift, 700)))
    return floats(np.log(np.append(date.kinks(), seams[: 0 if date.last else None])))


def between(edges: Floats, cuts: Floats) -> Floats:
    """`edges`, with those of `cuts` that lie inside them."""
    merged = np.sort(np.concatenate([edges, cuts[(cuts > edges[0]) & (cuts < edges[-1])]]))
    return floats(merged[np.append(True, np.diff(merged) > _SLIVER)])


class Projection:
    """For values after the date that have the given `shift`. Three ratios ride along: 0, just above 0, and `HUGE`."""

    def __init__(self, date: Date, mesh: Mesh, shift: float) -> None:
        self.date, self.rule = date, element(mesh.size)
        rule, size = self.rule, mesh.size
        self.cuts = cuts = between(mesh.edges, cuts_of(date, mesh, shift))
        widths = np.diff(cuts)
        y = cuts[:-1, None] + widths[:, None] * (rule.nodes + 1) / 2
        x = np.empty((widths.size + 3, size))
        x[0], x[1], x[FIRST:ABOVE], x[ABOVE] = 0.0, TINY, np.exp(y), HUGE
        target = mesh.place(y[:, size // 2])

        tests = np.zeros((len(x), size, size))
        tests[:, 0] = rule.weights
        shares = (widths / mesh.width)[:, None, None]
        tests[FIRST:ABOVE] = legendre(mesh.local(y, target[:, None]), size).transpose(0, 2, 1)
        tests[FIRST:ABOVE] *= shares * (rule.norms[:, None] * rule.weights)
        starts = np.concatenate([[0, 1], FIRST + target.searchsorted(FIRST + np.arange(mesh.panels + 1)), [len(x)]])
        self._gather = _summing(starts)

        self.outcome = outcome = date.on_survival(x)
        with np.errstate(divide="ignore"):
            onward = np.log(outcome.onward) + shift
        self.source = mesh.place(onward[:, size // 2])
        self.basis = mesh.basis(onward, self.source[:, None])
        self.tests = tests * outcome.weight[:, None]
        self.blocks = self.tests @ self.basis
        known = np.concatenate([outcome.paid, date.on_death(x), (outcome.weight * outcome.onward)[..., None]], axis=-1)
        self.known = self._sum(tests @ known).reshape(-1, 2 * AMOUNTS + 1)
        """The coefficients of what survivors are paid, of what the dead are paid, and of the ratio that goes on."""

    def __call__(self, after: Curves, dying: Floats) -> Floats:
        """The table of coefficients just before the date, with the values at the three ratios in its outer places."""
        places, size, rows, _ = after.table.shape
        coefficients = after.table.reshape(places, size, -1).take(self.source, axis=0)
        pieces = self.blocks @ coefficients
        if self.date.lapse.optimal and not self.date.last:
            pieces += self.tests @ self._surrenders(after, coefficients)
        living, shares = 1 - dying, _TO_SURVIVORS[:, :rows] + _TO_THE_DEAD_INSTEAD[:, :rows] * dying
        shares[-1] = living * after.slope
        table = self._sum(pieces).reshape(places * size, -1)
        table *= living[None].repeat(rows, axis=0).ravel()
        table += self.known @ shares.reshape(len(shares), -1)
        return table.reshape(after.table.shape)

    def boundaries(self, after: Curves, life: int) -> Floats:
        """The ln x at which optimal surrender starts or stops."""
        if not self.date.lapse.optimal or self.date.last:
            return np.empty(0)
        staying = self.basis @ after.table[self.source, :, VALUE, life, None]
        staying += (self.outcome.onward * after.slope[VALUE, life])[..., None]
        _, piece, _, t, _ = self._crossings(staying)
        piece = piece - FIRST
        return floats(self.cuts[piece] + np.diff(self.cuts)[piece] * (t + 1) / 2)

    def _sum(self, pieces: Floats) -> Floats:
        return floats(self._gather @ pieces.reshape(len(pieces), -1)).reshape(-1, *pieces.shape[1:])

    def _surrenders(self, after: Curves, coefficients: Floats) -> Floats:
        """What optimal surrender adds, at the nodes. On a piece that holds a boundary it is projected exactly."""
        rule, (pieces, size, _) = self.rule, coefficients.shape
        staying = (self.basis @ coefficients).reshape(pieces, size, *after.slope.shape)
        staying += self.outcome.onward[..., None, None] * after.slope
        starts_out, piece, life, t, sign = self._crossings(staying[:, :, VALUE])
        change = -staying
        change[:, :, :AMOUNTS] += self.outcome.exit[..., None]
        added = change * starts_out[:, None, None]
        if piece.size:
            share = (1 - t)[:, None] / 2
            beyond = legendre(1 - share * (1 - rule.nodes), size) @ rule.to_series
            weighted = (beyond * (sign[:, None] * share * rule.weights)[..., None]).transpose(0, 2, 1)
            parts = weighted @ (beyond @ change[piece, :, :, life]) / rule.weights[:, None]
            np.add.at(added.transpose(0, 3, 1, 2), (piece, life), parts)
        return floats(added.reshape(pieces, size, -1))

    def _crossings(self, staying: Floats) -> tuple[Floats, Integers, Integers, Floats, Floats]:
        """Whether all leave at the start of each piece; and each boundary's piece, life, place and direction."""
        rule = self.rule
        gain = np.maximum(self.outcome.hurdle, -HUGE)[..., None] - staying
        ends = rule.to_ends @ gain
        sampled = np.concatenate([ends[:, :1], gain, ends[:, 1:]], axis=1)
        out = sampled > 0
        out[:FIRST], out[ABOVE] = out[:FIRST, 1:2], out[ABOVE, 1]
        piece, node, life = np.nonzero(out[:, 1:] != out[:, :-1])
        points = np.concatenate([[-1.0], rule.nodes, [1.0]])
        low, high = points[node], points[node + 1]
        before, past = sampled[piece, node, life], sampled[piece, node + 1, life]
        t = low + (high - low) * before / (before - past)
        degrees = np.arange(rule.nodes.size)
        polynomials = gain[piece, :, life] @ _to_powers(degrees.size)
        for _ in range(3):
            powers = t[:, None] ** degrees
            slope = (powers[:, :-1] * polynomials[:, 1:]) @ degrees[1:]
            step = np.divide((powers * polynomials).sum(axis=1), slope, out=np.zeros(t.size), where=slope != 0)
            t = np.minimum(np.maximum(t - step, low), high)
        return floats(out[:, 0]), piece, life, t, floats(np.sign(past - before))


def _summing(starts: Integers) -> Any:
    """The matrix that adds up the runs of pieces from each of `starts` to the next."""
    pieces = np.arange(starts[-1])
    if pieces.size > _MOST_DENSE:
        return sparse.csr_array((np.ones(pieces.size), pieces, starts))
    return floats((pieces >= starts[:-1, None]) & (pieces < starts[1:, None]))


@cache
def _to_powers(size: int) -> Floats:
    """The matrix that turns values at the nodes, from the right, into the coefficients of the powers of t."""
    powers = [np.pad(leg2poly(np.eye(k + 1)[k]), (0, size - 1 - k)) for k in range(size)]
    return floats(element(size).to_series.T @ floats(powers))
