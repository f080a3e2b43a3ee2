"""The four bounds straight from their definitions, by scipy.stats and root finding. It shares no code with app/.

A request is a plain dict under the real-world measure. Each function gives the cdf and the stop-loss premium at
`points`, good to about 1e-11 (1e-9 for the improved upper bound, 1e-7 with streams).
"""

import numpy as np
from scipy import special, stats
from scipy.optimize import elementwise

NODES, WEIGHTS = np.polynomial.legendre.leggauss(10)
# Lobatto's rule has the panel's ends among its nodes, so that a step next to one is seen.
LEGENDRE = np.polynomial.Legendre.basis(10)
LOBATTO = np.concatenate([[-1], LEGENDRE.deriv().roots(), [1]])
LOBATTO_WEIGHTS = 2 / (110 * LEGENDRE(LOBATTO) ** 2)
LIMIT = 13.0


def gauss(edges):
    half = np.diff(edges)[..., None] / 2
    shape = (*np.shape(edges)[:-1], -1)
    return (edges[..., :-1, None] + half * (NODES + 1)).reshape(shape), (half * WEIGHTS).reshape(shape)


def by_score(law, score):
    tail = special.ndtr(-np.abs(score))
    return np.where(score < 0, law.ppf(np.where(score < 0, tail, 0)), law.isf(np.where(score < 0, 0, tail)))


def root(function, low, high, *arguments):
    """Where a rising function is 0, or the nearer end."""
    found = elementwise.find_root(function, (low, high), args=arguments, tolerances={"xatol": 1e-14})
    return np.where(found.status == -1, np.where(found.f_bracket[0] > 0, low, high), found.x)


class Flow:
    def __init__(self, request):
        self.process = request["process"]
        self.kind = self.process["type"]
        streams = request.get("streams", [])
        times, amounts = np.array(request.get("times", []), float), np.array(request.get("amounts", []), float)
        self.horizon = request.get("horizon", max([*times, *(stream["end"] for stream in streams)]))
        self.sign = -1 if request.get("value") == "present" else 1
        factor = np.exp(-request["interest_rate"] * self.horizon) if request.get("value") == "discounted" else 1.0
        durations, index = np.unique(self.duration(times), return_inverse=True)
        amounts = factor * np.bincount(index, amounts, durations.size)
        self.constant = amounts[durations == 0].sum()
        self.durations, self.amounts = durations[durations > 0], amounts[durations > 0]
        self.streams = [
            (*sorted(self.duration(np.array([stream["start"], stream["end"]]))), factor * stream["amount_per_year"])
            for stream in streams
        ]

    def duration(self, times):
        return times if self.sign < 0 else self.horizon - times

    def terms(self):
        """Durations and amounts, with Gauss nodes for the streams, which must not overlap."""
        durations, amounts = [self.durations], [self.amounts]
        for start, end, rate in self.streams:
            angles, weights = gauss(np.pi / 2 * np.array([0, 0.04, 0.2, 0.5, 0.8, 0.96, 1]))
            durations.append(start + (end - start) * np.sin(angles) ** 2)
            amounts.append(rate * (end - start) * np.sin(2 * angles) * weights)
        return np.concatenate(durations), np.concatenate(amounts)

    def marginal(self, time, score):
        p = self.process
        if self.kind == "wiener":
            return p["drift"] * time + p["volatility"] * np.sqrt(time) * score
        if self.kind == "shifted_gamma":
            return by_score(stats.gamma(p["shape"] * time, scale=1 / p["rate"]), score) - p["shift"] * time

        def miss(log_y, time, score):
            y, a, b = np.exp(log_y), p["a"] * time, p["b"]
            first, second = np.sqrt(2 * b * y) - a / np.sqrt(2 * y), np.sqrt(2 * b * y) + a / np.sqrt(2 * y)
            extra = np.exp(-(first**2) / 2) * special.erfcx(second / np.sqrt(2)) / 2
            return score_miss(special.ndtr(first) + extra, special.ndtr(-first) - extra, score)

        return np.exp(root(miss, -60.0, 8.0, time, score)) - p["shift"] * time

    def bridge(self, d, end, score):
        p, horizon = self.process, self.horizon
        if self.kind == "wiener":
            return end * d / horizon + p["volatility"] * np.sqrt(d * (horizon - d) / horizon) * score
        y, inner = np.maximum(end + p["shift"] * horizon, 1e-30), np.where(d < horizon, d, horizon / 2)
        if self.kind == "shifted_gamma":
            share = by_score(stats.beta(p["shape"] * inner, p["shape"] * (horizon - inner)), score)
        else:

            def miss(logit, d, y, score):
                s, rest = special.expit(logit), special.expit(-logit)
                k = p["a"] / np.sqrt(2 * y * s * rest)
                first, second = k * ((horizon - d) * s - d * rest), k * ((horizon - d) * s + d * rest)
                extra = (1 - 2 * d / horizon) * np.exp(-(first**2) / 2) * special.erfcx(second / np.sqrt(2)) / 2
                return score_miss(special.ndtr(first) + extra, special.ndtr(-first) - extra, score)

            share = special.expit(root(miss, -50.0, 50.0, inner, y, score))
        return y * np.where(d < horizon, share, 1.0) - p["shift"] * d

    def conditional_mean(self, d, end):
        p, horizon, sign = self.process, self.horizon, self.sign
        if self.kind == "wiener":
            return np.exp(sign * end * d / horizon + p["volatility"] ** 2 * d * (horizon - d) / horizon / 2)
        y = np.maximum(end + p["shift"] * horizon, 1e-30)
        if self.kind == "shifted_gamma":
            return special.hyp1f1(p["shape"] * d, p["shape"] * horizon, sign * y) * np.exp(-sign * p["shift"] * d)
        # The product of two Lévy densities, summed over the logit of the share.
        inner, y = np.where(d < horizon, d, horizon / 2)[..., None], y[..., None]
        spread = np.sqrt(y / (p["a"] ** 2 * inner * (horizon - inner)))
        logit = np.log(inner / (horizon - inner)) + 2 * np.arcsinh(12 * spread) * np.linspace(-1, 1, 161)
        s, rest = special.expit(logit), special.expit(-logit)
        logs = -np.log(s * rest) / 2 - p["a"] ** 2 / (4 * y) * ((horizon - inner) * s - inner * rest) ** 2 / (s * rest)
        mean = (special.softmax(logs, axis=-1) * np.exp(sign * y * s)).sum(axis=-1)
        return np.where(d < horizon, mean, np.exp(sign * y[..., 0])) * np.exp(-sign * p["shift"] * d)

    def partial_mean(self, d, end, score):
        """E[exp(sign X(d)); X(d) above its quantile at `score` | X(horizon) = end]."""
        p, horizon, sign = self.process, self.horizon, self.sign
        if self.kind == "wiener":
            stdev = p["volatility"] * np.sqrt(d * (horizon - d) / horizon)
            return self.conditional_mean(d, end) * special.ndtr(sign * stdev - score)
        y, inner = np.maximum(end + p["shift"] * horizon, 1e-30), np.where(d < horizon, d, horizon / 2)
        if self.kind == "shifted_gamma":
            mean = partial_beta_mgf(p["shape"] * inner, p["shape"] * (horizon - inner), sign * y, score)
        else:
            share = (self.bridge(inner, end, score) + p["shift"] * inner) / y
            reach = 2 * np.arcsinh(7 * np.sqrt(y / (p["a"] ** 2 * inner * (horizon - inner))))
            low, high = (np.log(inner / (horizon - inner)) + side * reach for side in (-1, 1))
            low = np.clip(special.logit(np.clip(share, 1e-300, 1 - 1e-16)), low, high)
            logit, weights = gauss(low[..., None] + (high - low)[..., None] * np.linspace(0, 1, 17))
            s, rest, u, total = special.expit(logit), special.expit(-logit), inner[..., None], y[..., None]
            exponent = -(p["a"] ** 2) / (4 * total) * ((horizon - u) * s - u * rest) ** 2 / (s * rest)
            density = p["a"] * u * (horizon - u) / (2 * horizon) / np.sqrt(np.pi * total * s * rest) * np.exp(exponent)
            mean = special.ndtr(-score) + (weights * density * np.expm1(sign * total * s)).sum(axis=-1)
        return np.where(d < horizon, mean, np.exp(sign * y) * special.ndtr(-score)) * np.exp(-sign * p["shift"] * d)

    def counts(self, time):
        """The law of the count by `time`, and the origin and the spacing that turn it into X."""
        p = self.process
        if self.kind == "shifted_poisson":
            return stats.poisson(p["intensity"] * time), -p["shift"] * time, p["jump"]
        steps = np.rint(time * p.get("steps_per_year", 1))
        return stats.binom(steps, p["probability"]), steps * p["down"], p["up"] - p["down"]

    def counts_given(self, d, count):
        if self.kind == "shifted_poisson":
            return stats.binom(count, d / self.horizon)
        per_year = self.process.get("steps_per_year", 1)
        return stats.hypergeom(round(self.horizon * per_year), count, np.rint(d * per_year).astype(int))


def partial_beta_mgf(a, b, y, score):
    """E[exp(y B); B above its quantile at `score`], by the recurrence of the partial moments of Beta(a, b)."""
    share, rest = by_score(stats.beta(a, b), score), by_score(stats.beta(b, a), -score)
    edge = np.exp(special.xlogy(a, share) + special.xlogy(b, rest) - special.betaln(a, b))
    edge = np.where(share < 1e-30, a * special.ndtr(score), np.where(rest < 1e-30, b * special.ndtr(-score), edge))
    moment = total = special.ndtr(-score)
    for n in range(25 + int(4 * np.abs(y).max())):
        moment, edge = ((a + n) * moment + edge) / (a + b + n) * y / (n + 1), edge * share * y / (n + 1)
        total = total + moment
    return total


def score_miss(below, above, score):
    lower, upper = special.ndtri(np.clip(below, 1e-300, 1 - 1e-16)), -special.ndtri(np.clip(above, 1e-300, 1 - 1e-16))
    return np.where(below < above, lower, upper) - score


def of_curve(curve, points):
    """The law of curve(Z), with every crossing that a scan finds."""
    scan = np.linspace(-LIMIT, LIMIT, 521)
    values = curve(scan)
    turning = np.flatnonzero(np.diff(np.sign(np.diff(values))) != 0) + 1
    turning = turning[np.abs(np.diff(values))[turning] > 1e-12 * np.abs(values[turning])]
    if turning.size:
        side = np.sign(values[turning + 1] - values[turning])
        turns = elementwise.find_minimum(
            lambda z, s: s * curve(z), [scan[turning + k] for k in (-1, 0, 1)], args=(side,)
        )
        scan = np.union1d(scan, turns.x[turns.success])
        values = curve(scan)
    cdf, premium = [], []
    for x in points:
        at = np.flatnonzero((values[:-1] > x) != (values[1:] > x))
        side = np.sign(values[at + 1] - values[at])
        cuts = root(lambda z, s, x=x: s * (curve(z) - x), scan[at], scan[at + 1], side) if at.size else []
        z, weights = gauss(np.union1d(np.linspace(-LIMIT, LIMIT, 105), cuts))
        weights, excess = weights * stats.norm.pdf(z), curve(z) - x
        cdf.append(weights[excess <= 0].sum())
        premium.append(weights @ np.maximum(excess, 0))
    return np.array(cdf), np.array(premium)


def of_atoms(values, probabilities, points):
    excess = values - np.asarray(points)[:, None]
    return (excess <= 0) @ probabilities, np.maximum(excess, 0) @ probabilities


def comonotonic_counts(flow, law_at, arrival, top):
    """The atoms of a comonotonic sum of counts. With streams, they are the middles of many thin slices."""
    k, edges = np.arange(top + 1)[:, None], [np.linspace(-9, 9, 9001 if flow.streams else 2)]
    laws = [law_at(d) for d in flow.durations]
    sides = flow.sign * np.sign(flow.amounts) * np.sign(flow.counts(flow.horizon)[2])
    jumps = [score_miss(law.cdf(k), law.sf(k), 0.0).ravel() for law in laws]
    edges = np.unique(np.concatenate(edges + [side * jump for side, jump in zip(sides, jumps, strict=True)]))
    edges = np.concatenate([[-40], edges[np.abs(edges) < 30], [40]])

    def value(z):
        total = np.full(z.shape, flow.constant)
        for d, amount, side, jump in zip(flow.durations, flow.amounts, sides, jumps, strict=True):
            _, origin, spacing = flow.counts(d)
            jump = np.where(np.abs(jump) < 30, jump, np.copysign(np.inf, jump))
            total += amount * np.exp(flow.sign * (origin + spacing * np.searchsorted(jump, side * z)))
        for start, end, rate in flow.streams:
            jump, force = flow.sign * flow.process["jump"], -flow.sign * flow.process["shift"]
            times = by_score(arrival(k[1:]), -np.sign(rate * jump) * np.clip(z, -9, 9))
            times = np.vstack([np.full(z.size, start), np.clip(times, start, end), np.full(z.size, end)])
            total += rate * (np.exp(jump * k) * np.diff(np.exp(force * times), axis=0)).sum(axis=0) / force
        return total

    masses = np.where(edges[1:] < 0, np.diff(special.ndtr(edges)), -np.diff(special.ndtr(-edges)))
    return value, edges, masses


def of_counts(flow, law_at, arrival, top, points):
    value, edges, masses = comonotonic_counts(flow, law_at, arrival, top)
    cdf, premium = of_atoms(value((edges[:-1] + edges[1:]) / 2), masses, points)
    if flow.streams:
        low, high = np.full(len(points), -9.0), np.full(len(points), 9.0)
        for _ in range(36):
            below = value((low + high) / 2) <= points
            low, high = np.where(below, (low + high) / 2, low), np.where(below, high, (low + high) / 2)
        cdf = special.ndtr(low)
    return np.array([cdf, premium])


def end_counts(flow, smallest):
    law = flow.counts(flow.horizon)[0]
    counts = np.arange(int(law.mean() + 14 * law.std() + 25))
    kept = law.pmf(counts) > smallest
    return counts[kept], law.pmf(counts[kept])


def is_discrete(flow):
    return flow.kind in ("shifted_poisson", "random_walk")


def upper(request, points):
    flow = Flow(request)
    if is_discrete(flow):
        top = end_counts(flow, 1e-30)[0].max()
        arrival = lambda k: stats.gamma(k, scale=1 / flow.process["intensity"])  # noqa: E731
        return of_counts(flow, lambda d: flow.counts(d)[0], arrival, top, points)
    d, c = flow.terms()
    curve = lambda z: np.exp(flow.sign * flow.marginal(d, flow.sign * np.sign(c) * z[..., None])) @ c  # noqa: E731
    return of_curve(curve, points - flow.constant)


def lower(request, points):
    flow = Flow(request)
    d, c = flow.terms()
    if is_discrete(flow):
        counts, probabilities = end_counts(flow, 1e-30)
        _, origins, spacing = flow.counts(d)
        values = []
        for count in counts:
            k = np.arange(count + 1)[:, None]
            values.append((flow.counts_given(d, count).pmf(k) * np.exp(flow.sign * (origins + spacing * k))).sum(0) @ c)
        return of_atoms(flow.constant + np.array(values), probabilities, points)
    return of_curve(
        lambda z: flow.conditional_mean(d, flow.marginal(flow.horizon, z)[..., None]) @ c, points - flow.constant
    )


def weighted_lower(request, points):
    flow = Flow(request)
    drift, volatility = flow.process["drift"], flow.process["volatility"]
    d, c = flow.durations, flow.amounts
    for start, end, rate in flow.streams:
        nodes, weights = gauss(np.linspace(start, end, 161))
        d, c = np.append(d, nodes), np.append(c, rate * weights)
    means = c * np.exp((flow.sign * drift + volatility**2 / 2) * d)
    covariances = volatility**2 * np.minimum.outer(d, d) @ means
    loadings = covariances / np.sqrt(means @ covariances)
    return of_curve(lambda z: np.exp(loadings * z[..., None] - loadings**2 / 2) @ means, points - flow.constant)


def improved_upper(request, points):
    flow = Flow(request)
    if is_discrete(flow):

        def given(n):
            arrival = lambda k: stats.beta(k, n + 1 - k, scale=flow.horizon)  # noqa: E731
            return of_counts(flow, lambda d: flow.counts_given(d, n), arrival, n, points)

        counts, probabilities = end_counts(flow, 1e-13 if flow.streams else 1e-22)
        return sum(probability * given(n) for n, probability in zip(counts, probabilities, strict=True))
    d, c = flow.terms()

    def excess(z, end, x):
        return np.exp(flow.sign * flow.bridge(d, end[..., None], flow.sign * np.sign(c) * z[..., None])) @ c - x

    def integral(left, right, x):
        """The cdf and the premium that each panel of the outer score adds at its own x."""
        half = (right - left)[:, None] / 2
        outer, weights = left[:, None] + half * (LOBATTO + 1), half * LOBATTO_WEIGHTS
        ends, x = flow.marginal(flow.horizon, outer), x[:, None] + 0 * outer
        crossing = root(excess, -8.0, 9.0, ends, x)
        side, ends = flow.sign * np.sign(c), ends[..., None]
        above = flow.partial_mean(d, ends, side * crossing[..., None])
        premium = np.where(side > 0, above, flow.conditional_mean(d, ends) - above) @ c - x * special.ndtr(-crossing)
        return (np.array([special.ndtr(crossing), premium]) * weights * stats.norm.pdf(outer)).sum(axis=-1)

    edges = np.array([-10, -6, -4, -2.5, -1.2, 0, 1.2, 2.5, 4, 6, 8, 11.0])
    point = np.repeat(np.arange(len(points)), edges.size - 1)
    left, right, x = np.tile(edges[:-1], len(points)), np.tile(edges[1:], len(points)), points - flow.constant
    whole, totals = integral(left, right, x[point]), np.zeros((2, len(points)))
    while point.size:
        middle = (left + right) / 2
        left, right, point = np.append(left, middle), np.append(middle, right), np.tile(point, 2)
        halves = integral(left, right, x[point])
        change = np.abs(halves.reshape(2, 2, -1).sum(axis=1) - whole) / [[1], [np.abs(c).sum()]]
        done = np.tile((change < (1e-8 if flow.streams else 3e-11)).all(axis=0), 2) | (right - left < 1e-9)
        totals += [np.bincount(point[done], each[done], len(points)) for each in halves]
        left, right, point, whole = left[~done], right[~done], point[~done], halves[:, ~done]
    return totals


METHODS = {"lower": lower, "weighted_lower": weighted_lower, "improved_upper": improved_upper, "upper": upper}
