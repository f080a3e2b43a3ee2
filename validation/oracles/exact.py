"""References for the exact law by other methods: quadrature, enumeration, and a plain recursion on one grid.

They read a process's marginals and atoms, and the means of the terms, from the product. They never use its exponent.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import tanhsinh
from scipy.interpolate import make_interp_spline
from scipy.signal import fftconvolve
from scipy.special import ndtri

from app.core.cashflows.terms import Stream, Terms


class Reference(NamedTuple):
    """Survival probabilities and premiums at some points, and the reference's own errors in them."""

    survival: np.ndarray
    stop_loss: np.ndarray
    survival_error: np.ndarray | float
    stop_loss_error: np.ndarray | float


def terms_of(process, durations=(), amounts=(), sign=1, constant=0.0, streams=()):
    durations = np.asarray(durations, dtype=float)
    amounts = np.broadcast_to(np.asarray(amounts, dtype=float), durations.shape).copy()
    streams = tuple(Stream(*stream) for stream in streams)
    horizon = max([*durations[-1:], *(stream.end for stream in streams)])
    return Terms(process, sign, constant, durations, amounts, streams, float(horizon))


def _exceeds(marginal, sign, amounts, points):
    """P(amount exp(sign X) > point)."""
    amounts, points = np.broadcast_arrays(amounts, points)
    with np.errstate(all="ignore"):
        ratios = points / amounts
        edges = sign * np.log(np.where(ratios > 0, np.clip(ratios, 1e-200, 1e200), 1.0))
    chance = np.where(sign * amounts > 0, marginal.survival(edges), marginal.cdf(edges))
    return np.where(amounts == 0, points < 0, np.where(ratios > 0, chance, amounts > 0))


def one_term(terms, points):
    """A single payment, from the marginal law and its Esscher transform by the sign."""
    process, sign, x = terms.process, terms.sign, points - terms.constant
    plain, tilted = (
        _exceeds(each.marginal(np.array(terms.durations[0])), sign, terms.amounts[0], x)
        for each in (process, process.tilt(sign))
    )
    return Reference(plain, terms.means[0] * tilted - x * plain, 2e-11, 2e-11 * (terms.scale + np.abs(x)))


def _two_term_survival(outer, inner, terms, x):
    """P(exp(sign X1) (a + b exp(sign X2)) > x), integrated over the level of X2 between its singular points."""
    (first, second), (a, b), sign = terms.durations, terms.amounts, terms.sign
    near, far = outer.marginal(np.array(first)), inner.marginal(np.array(second - first))
    rate = outer.singular_drift if outer.singular_drift is not None else outer.cumulant(0.0, 1)
    with np.errstate(all="ignore"):
        breaks = sign * np.log(np.stack([(x * math.exp(-sign * rate * first) - a) / b, np.full(x.size, -a / b)]))
    centre = np.full((1, x.size), rate * (second - first))
    breaks = np.concatenate([np.where(np.isfinite(breaks), breaks, centre), centre - 1e-13, centre + 1e-13])
    levels = np.sort(np.concatenate([far.cdf(breaks), np.outer([0, 0.01, 0.5, 0.99, 1], np.ones(x.size))]), axis=0)

    atom = inner.atoms(second - first).values

    def integrand(level, x):
        logs = far.quantile(ndtri(np.clip(level, 1e-15, 1 - 1e-15)))
        if atom.size:
            # Beside an atom the quantile function keeps fewer digits than the cdf. A Newton step restores them.
            step = (far.cdf(logs) - level) / np.maximum(far.density(logs), 1e-3)
            logs = np.where((np.abs(step) < 1e-7) & (np.abs(logs - atom[0]) > 1e-14), logs - step, logs)
        growth = np.exp(np.minimum(sign * logs, 300.0))
        return _exceeds(near, sign, a + b * growth, x)

    low, high, x = np.broadcast_arrays(levels[:-1], levels[1:], x)
    values, changes, going = np.zeros(x.shape), np.zeros((2, *x.shape)), high - low > 1e-14
    for level in range(3, 8):
        if going.any():
            finer = tanhsinh(integrand, low[going], high[going], args=(x[going],), minlevel=level, maxlevel=level)
            changes[level % 2][going] = np.abs(finer.integral - values[going]) * (level > 3)
            values[going] = finer.integral
            going &= (changes[level % 2] > 2e-12) | (level == 3)
    # Between the modes of a mixture the quantile function all but jumps, and one change alone can be small by chance.
    return values.sum(axis=0), changes.sum(axis=(0, 1)) + 5e-11


def two_terms(terms, points):
    """Two payments by quadrature. Each term's part of a premium is a probability under a tilted measure."""
    plain, tilted, x = terms.process, terms.process.tilt(terms.sign), points - terms.constant
    pairs = ((plain, plain), (tilted, plain), (tilted, tilted))
    values, errors = np.transpose([_two_term_survival(*pair, terms, x) for pair in pairs], (1, 0, 2))
    weights = np.stack(np.broadcast_arrays(-x, *terms.means))
    return Reference(values[0], (weights * values).sum(axis=0), errors[0], (np.abs(weights) * errors).sum(axis=0))


def _paths(terms, steps, least):
    """For every path through these steps: the sum of their terms, the growth over them, and the probability."""
    sums, growth, chances = np.zeros(1), np.ones(1), np.ones(1)
    for gap, amount in steps:
        values, masses = terms.process.atoms(gap)
        kept = np.outer(chances, masses) > least
        growth = np.outer(growth, np.exp(terms.sign * values))
        sums, growth, chances = (sums[:, None] + amount * growth)[kept], growth[kept], np.outer(chances, masses)[kept]
    return sums, growth, chances


def enumerated(terms, points, least=1e-15):
    """A process of atoms, by meeting in the middle: V = S + G B, with the paths of (S, G) and of B listed apart."""
    steps = list(zip(np.diff(terms.durations, prepend=0.0), terms.amounts, strict=True))
    sums, growth, chances = _paths(terms, steps[: len(steps) // 2], least)
    values, _, masses = _paths(terms, steps[len(steps) // 2 :], least)
    order = np.argsort(values)
    values, masses = values[order], masses[order]
    above, mean_above = (
        np.append(np.cumsum(each[::-1], dtype=np.longdouble)[::-1].astype(float), 0.0)
        for each in (masses, masses * values)
    )
    survival, stop_loss = [], []
    for x in points - terms.constant:
        index = np.searchsorted(values, (x - sums) / growth, side="right")
        survival.append(chances @ above[index])
        stop_loss.append(chances @ (growth * mean_above[index] + (sums - x) * above[index]))
    lost = abs(1 - chances.sum() * above[0]) + 1e-12
    lost_mean = abs(terms.mean - terms.constant - chances @ (sums * above[0] + growth * mean_above[0]))
    return Reference(np.array(survival), np.array(stop_loss), lost, lost_mean + lost * (terms.scale + np.abs(points)))


def _one_grid(terms, points, spacing):
    unit = np.abs(terms.amounts).max()
    y = np.arange(-25.0, 19.0, spacing)
    sizes, z = unit * np.exp(y), spacing * np.arange(-round(8 / spacing), round(8 / spacing) + 1)
    kernels, survival = {}, None
    for gap, amount in zip(np.diff(terms.durations, prepend=0.0)[::-1], terms.amounts[::-1], strict=True):
        if (key := round(gap, 13)) not in kernels:
            marginal = terms.process.marginal(np.array(gap))
            density = marginal.density(terms.sign * z)
            kernels[key] = marginal, density / density.sum()
        marginal, kernel = kernels[key]
        if survival is None:
            tables = [_exceeds(marginal, terms.sign, amount, side * sizes) for side in (1, -1)]
        else:
            padded = (np.pad(survival(side * sizes - amount), z.size // 2, mode="edge") for side in (1, -1))
            tables = [fftconvolve(table, kernel, mode="valid") for table in padded]
        splines = [make_interp_spline(y, table, k=5) for table in tables]

        def survival(x, splines=splines):
            logs = np.clip(np.log(np.maximum(np.abs(x), 1e-300) / unit), y[0], y[-1])
            return np.where(x > 0, splines[0](logs), splines[1](logs))

    # E(V - k)+ = E V - k + ∫ cdf up to k. Far out, the tables hold only the FFT's noise.
    below, above = (np.where(table > 3e-14, table, 0.0) * sizes for table in (1 - tables[1], 1 - tables[0]))
    below, above = (make_interp_spline(y, table, k=5).antiderivative() for table in (below, above))
    x = points - terms.constant
    logs = np.clip(np.log(np.maximum(np.abs(x), 1e-300) / unit), y[0], y[-1])
    integral = np.where(x > 0, below(y[-1]) + above(logs), below(y[-1]) - below(logs))
    # What the cut-off lower tail may hold.
    doubt = 1e-12 * sizes[1 - tables[1] > 3e-14].max(initial=0.0)
    return np.stack([survival(x), terms.mean - points + integral]), doubt


def on_one_grid(terms, points, spacing=0.004):
    """A plain recursion for smooth densities: splines on one fixed grid, and the trapezoid rule on the density."""
    (rough, _), (fine, doubt) = (_one_grid(terms, points, each) for each in (1.5 * spacing, spacing))
    error = np.abs(fine - rough)
    return Reference(*fine, error[0] + 2e-11, error[1] + doubt + 2e-11 * (terms.scale + np.abs(points)))


def streams_on_one_grid(terms, points, cells=4, spacing=0.004):
    """Streams by the midpoint rule and Romberg's table."""
    table, doubts = [], []
    for halvings in range(4):
        payments, count = dict(zip(terms.durations, terms.amounts, strict=True)), cells << halvings
        for start, end, rate in terms.streams:
            middles = start + (end - start) * (np.arange(count) + 0.5) / count
            payments |= dict.fromkeys(middles, rate * (end - start) / count)
        cut = terms_of(terms.process, *zip(*sorted(payments.items()), strict=True), terms.sign, terms.constant)
        reference = on_one_grid(cut, points, spacing)
        table.append(np.stack(reference[:2]))
        doubts.append(np.stack(reference[2:]))
    for power in (4, 16, 64):
        last, table = table[-1], [(power * fine - rough) / (power - 1) for rough, fine in itertools.pairwise(table)]
    return Reference(*table[0], *(4 * np.abs(table[0] - last).max(axis=1, keepdims=True) + 2 * np.max(doubts, axis=0)))


def poisson_stream(terms, points, nodes=1_500):
    """One stream from duration 0 under a Poisson process, by conditioning on up to three jumps and their times.

    Given all jumps but the last, the amount is monotone in the last one's time, which is solved for.
    """
    process, ((_, length, rate),) = terms.process, terms.streams
    drift, lift = -terms.sign * process.shift, math.exp(terms.sign * process.jump)
    x, expected = (points - terms.constant) / rate, process.intensity * length

    def rest(time):
        return (math.exp(drift * length) - np.exp(drift * time)) / drift

    def share(jumps, count):
        times = (
            np.stack(np.meshgrid(*[(np.arange(count) + 0.5) * length / count] * (jumps - 1)), axis=-1)
            if jumps > 1
            else np.zeros((1, 0))
        )
        times = np.sort(times.reshape(count ** (jumps - 1), jumps - 1), axis=1)
        so_far, latest = (
            rest(0.0) + rest(times) @ ((lift - 1) * lift ** np.arange(jumps - 1)),
            times.max(axis=1, initial=0.0),
        )
        needed = (x[:, None] - so_far) / ((lift - 1) * lift ** (jumps - 1))
        time = np.log(math.exp(drift * length) - drift * np.clip(needed, 0.0, rest(latest))) / drift
        return jumps * (time - latest if lift > 1 else length - time).mean(axis=1) / length

    weights = [math.exp(-expected) * expected**jumps / math.factorial(jumps) for jumps in range(4)]
    rough, fine = (
        weights[0] * (rest(0.0) > x)
        + sum(weights[k] * share(k, count) for k, count in ((1, 1), (2, 20 * n), (3, n // 4)))
        for n in (nodes // 2, nodes)
    )
    error = np.abs(fine - rough) + 1 - sum(weights) + 1e-9
    return Reference(fine if rate > 0 else sum(weights) - fine, np.zeros(x.size), error, np.inf)


def simulate(terms, paths, seed):
    """Amounts on seeded paths. Each increment is drawn through its marginal's quantile function, tabulated."""
    random, scores = np.random.default_rng(seed), np.linspace(-6, 6, 2_401)
    logs, total, tables = np.zeros(paths), np.full(paths, terms.constant), {}
    for gap, amount in zip(np.diff(terms.durations, prepend=0.0).round(12), terms.amounts, strict=True):
        if terms.process.discrete:
            values, masses = terms.process.atoms(gap)
            logs += random.choice(values, paths, p=masses / masses.sum())
        else:
            if gap not in tables:
                tables[gap] = terms.process.marginal(np.array(gap)).quantile(scores)
            logs += np.interp(random.standard_normal(paths), scores, tables[gap])
        total += amount * np.exp(terms.sign * logs)
    return total
