"""Piecewise polynomials, held as their values at the Chebyshev points of each panel.

A panel's points include its ends, so no jump can hide between two panels. Values run along the last axis.
"""

import numpy as np
from numpy.polynomial import chebyshev

from app.core.arrays import Floats, Integers, floats
from app.core.numerics.indices import ranges
from app.core.numerics.roots import increasing_roots


def to_series(nodes: Floats) -> Floats:
    """The matrix from values at `nodes`, which lie from -1 to 1, to the coefficients of their Chebyshev series."""
    return floats(np.linalg.inv(chebyshev.chebvander(nodes, nodes.size - 1)))


DEGREE = 16
SIZE = DEGREE + 1
NODES = np.sin(np.linspace(-np.pi / 2, np.pi / 2, SIZE))
"""The points of the panel from -1 to 1, rising."""
TO_SERIES = to_series(NODES).T
"""values @ TO_SERIES are the coefficients of the Chebyshev polynomials."""
WEIGHTS = TO_SERIES @ floats([0.0 if k % 2 else 2 / (1 - k * k) for k in range(SIZE)])
"""The Clenshaw-Curtis rule on that panel."""
_BARYCENTRIC = (-1.0) ** np.arange(SIZE) * np.where(np.abs(NODES) == 1, 0.5, 1.0)
_TO_LAST_TERMS = np.ascontiguousarray(TO_SERIES[:, -3:])
_TO_LATE_TERMS, _BLOCKS = np.ascontiguousarray(TO_SERIES[:, -9:].T), np.repeat(np.eye(3), 3, axis=1)


def to_powers(size: int) -> Floats:
    """The matrix that turns `size` Chebyshev coefficients, from the right, into those of the powers of t."""
    return floats([np.pad(chebyshev.cheb2poly(np.eye(k + 1)[k]), (0, size - 1 - k)) for k in range(size)])


def points(left: Floats, right: Floats, nodes: Floats = NODES) -> Floats:
    """The points of the panels from `left` to `right`, a row for each."""
    return (left[:, None] * (1 - nodes) + right[:, None] * (1 + nodes)) / 2


def basis(t: Floats) -> Floats:
    """Weights, along a new last axis, that interpolate a panel's values at each t from -1 to 1."""
    # The barycentric formula. On a point itself, that point's term dwarfs the others.
    gaps = t[..., None] - NODES
    terms = _BARYCENTRIC / np.where(gaps == 0, 1e-100, gaps)
    return floats(terms / (terms @ np.ones(SIZE))[..., None])


def smooth_error(values: Floats) -> Floats:
    """How far the polynomial may be from a function that is known to be smooth."""
    return floats(np.abs(values.reshape(-1, SIZE) @ _TO_LAST_TERMS) @ np.full(3, 4.0)).reshape(values.shape[:-1])


def error(values: Floats) -> Floats:
    """The same for a function that may have a kink or a jump."""
    last, rough = _tail(values)
    return 6 * last + 24 * rough


def integral_error(values: Floats) -> Floats:
    """The error of `WEIGHTS` on such a function. The wiggles of a smooth function's error mostly cancel."""
    last, rough = _tail(values)
    return 0.12 * last + 2 * rough


def _tail(values: Floats) -> tuple[Floats, Floats]:
    """The size of the last three coefficients, and that of the three before them in so far as they fall slowly.

    A kink halfway between two points all but cancels the last coefficients, so those alone would miss it.
    """
    early, late, last = (_BLOCKS @ np.abs(_TO_LATE_TERMS @ values.reshape(-1, SIZE).T)).reshape(3, *values.shape[:-1])
    return last, late * (np.minimum(3 * late, early) / (early + 1e-300)) ** 3


def envelope(edges: Floats, values: Floats, at: Floats) -> Floats:
    """For each of `at`, the larger of the two nearest `values`, whose first two axes are panel and point."""
    panel = np.clip(np.searchsorted(edges, at, side="right") - 1, 0, edges.size - 2)
    point = np.clip(np.searchsorted(NODES, 2 * (at - edges[panel]) / (edges[1:] - edges[:-1])[panel] - 1), 1, DEGREE)
    return np.maximum(values[panel, point - 1], values[panel, point])


def resample(edges: Floats, values: Floats, finer: Floats) -> Floats:
    """`values`, whose last two axes are panel and point, on the panels of `finer`, which includes all of `edges`."""
    parent = np.searchsorted(edges, finer[:-1], side="right") - 1
    left, width = edges[parent], edges[parent + 1] - edges[parent]
    weights = basis(points(2 * (finer[:-1] - left) / width - 1, 2 * (finer[1:] - left) / width - 1))
    flat = values.reshape(-1, *values.shape[-2:])[:, parent].transpose(1, 0, 2)
    # Interpolating the rise above the first value keeps a constant exact.
    result = flat[..., :1] + (flat - flat[..., :1]) @ weights.transpose(0, 2, 1)
    return floats(result.transpose(1, 0, 2).reshape(*values.shape[:-2], -1, SIZE))


def subdivide(edges: Floats, parts: Floats) -> Floats:
    """`edges`, with each panel cut into its number of equal `parts`, rounded up and at least 1."""
    counts = np.maximum(np.ceil(parts), 1).astype(np.intp)
    widths = ((edges[1:] - edges[:-1]) / counts).repeat(counts)
    return np.concatenate([edges[:-1].repeat(counts) + ranges(counts) * widths, edges[-1:]])


def horner(coefficients: Floats, t: Floats) -> tuple[Floats, Floats]:
    """Values and slopes at t of polynomials whose coefficients of rising powers run along the first axis."""
    slope = coefficients[-1].copy()
    value = slope * t + coefficients[-2]
    for coefficient in coefficients[-3::-1]:
        slope *= t
        slope += value
        value *= t
        value += coefficient
    return value, slope


TO_POWERS = to_powers(SIZE)


def rising_roots(
    powers: Floats, targets: Floats, cells: Integers, shares: Floats, margins: Floats
) -> tuple[Floats, Floats]:
    """Where polynomials, as for `horner`, pass their targets to within `margins`, and their slopes there.

    Each rises between the points numbered `cells` and the next, and is first tried at a share of the way. Two or
    three Newton steps settle nearly all, and only the rest pay for the guards of `increasing_roots`.
    """
    low, high = NODES.take(cells), NODES.take(cells + 1)
    t, misses = low + shares * (high - low), []
    with np.errstate(all="ignore"):
        for step in range(3):
            value, slope = horner(powers, t)
            value -= targets
            newton = t - value / slope
            t = np.fmin(np.fmax(newton, low), high)
            misses.append(np.where(t == newton, np.abs(value), np.nan))
            if step:
                # This step squares the relative miss, as the one before did.
                left = np.abs(value) * np.fmin(100 * (misses[-1] / misses[-2]) ** 2, 1.0)
                (rest,) = (left > margins / 4).nonzero()
                if 5 * rest.size <= t.size:
                    break

    def miss(x: Floats, which: Integers) -> tuple[Floats, Floats]:
        value, slope[rest[which]] = horner(powers.take(rest[which], axis=1), x)
        return (value - targets[rest[which]]) / margins[rest[which]], slope[rest[which]] / margins[rest[which]]

    if rest.size:
        t[rest] = increasing_roots(miss, low[rest], high[rest], t[rest], tolerance=1e-15, residual=0.25)
    return t, slope


def fill_powers(powers: Floats) -> None:
    """Given x in row 1, puts x^n in every later row n, by doubling."""
    known = 1
    while (more := min(known, len(powers) - 1 - known)) > 0:
        np.multiply(powers[1 : more + 1], powers[known], out=powers[known + 1 : known + more + 1])
        known += more
