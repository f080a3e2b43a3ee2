"""References for stop-loss requests that share no code with the product.

Densities come from scipy.stats and the measures are solved afresh. Gamma claims give a series, listed claims a
recursion or a plain sum, and the rest Abate and Whitt's Euler inversion in extended precision, one point at a time.
Each reference maps a point x to P(V > x), E(V - x)+ and the doubt in both.
"""

import math
from collections import Counter
from functools import cached_property

import numpy as np
from scipy import optimize, special, stats

LONG = np.longdouble
NODES, WEIGHTS = np.polynomial.legendre.leggauss(20)
FAMILIES = {
    "exponential": lambda s: stats.gamma(1, scale=1 / s["rate"]),
    "gamma": lambda s: stats.gamma(s["shape"], scale=1 / s["rate"]),
    "inverse_gaussian": lambda s: stats.invgauss(s["mean"] / s["shape"], scale=s["shape"]),
    "lognormal": lambda s: stats.lognorm(s["sigma"], scale=math.exp(s["mu"])),
    "pareto": lambda s: stats.lomax(s["shape"], scale=s["scale"]),
    "weibull": lambda s: stats.weibull_min(s["shape"], scale=s["scale"]),
}


class Density:
    """`share` times a density, below `limit`."""

    def __init__(self, share, severity, limit):
        self.share, self.law, self.limit = share, FAMILIES[severity["type"]](severity), limit
        self.centre = float(self.law.median())
        spread = min(float(self.law.ppf(0.84)) / self.centre - 1, 1.0)
        self.marks = np.union1d(
            self.centre * 2.0 ** np.arange(-70, 200, 1.0), self.centre * np.exp(spread * np.arange(-40, 41) / 2)
        )

    def sample(self, start, width, kernel, widest=math.inf):
        """Excesses over `start`, up to `width`, with their masses under the log-kernel."""
        width = min(width, self.marks[-1])
        edges = [[0, width], self.marks - start, width * np.linspace(0, 1, int(min(width / widest, 1e5)) + 17)]
        edges = np.unique(np.clip(np.concatenate([*edges, [] if start else width * 2.0 ** -np.arange(60)]), 0, width))
        edges = edges[0 if start else 1 :]
        half = np.diff(edges)[:, None] / 2
        t = (edges[:-1, None] + half * (NODES + 1)).ravel()
        with np.errstate(all="ignore"):
            masses = np.nan_to_num(np.exp(self.law.logpdf(start + t) + kernel(start + t))) * (half * WEIGHTS).ravel()
            if not start:
                t, masses = np.append(t, 0.0), np.append(masses, self.law.cdf(edges[0]) * np.exp(kernel(0.0)))
        return t[masses > 0], self.share * masses[masses > 0]


def take_apart(severity, share=1.0, limit=math.inf):
    limit = min(limit, severity.get("policy_limit", math.inf))
    if severity["type"] == "mixture":
        parts = [
            take_apart(c, share * w, limit) for c, w in zip(severity["components"], severity["weights"], strict=True)
        ]
        return [a for part in parts for a in part[0]], [d for part in parts for d in part[1]]
    if severity["type"] == "discrete":
        values = severity["values"]
        masses = severity.get("probabilities", [1 / len(values)] * len(values))
        return [(min(v, limit), share * p) for v, p in zip(values, masses, strict=True)], []
    density = Density(share, severity, limit)
    return [(limit, share * float(density.law.sf(limit)))] if limit < math.inf else [], [density]


class Stream:
    """One period under one measure, with the kernel (a + b y) exp(rho y)."""

    def __init__(self, period, measure):
        self.severity = period["severity"]
        self.atoms, self.densities = take_apart(self.severity)
        self.count = period["intensity"] * period.get("duration", 1)
        loading, noise = period["loading"], period.get("volatility", 0) ** 2 / period["intensity"]
        m1, m2 = self.moment(1), self.moment(2)
        self.a, self.b, self.rho, self.parameter = 1.0, 0.0, 0.0, 0.0
        if measure == "expected_value_principle":
            self.a, self.parameter = 1 + loading, loading
        elif measure == "variance_principle":
            self.b = self.parameter = loading * m1 / (m2 - m1 * m1)
            self.a = 1 - self.b * m1
        elif measure == "minimal_martingale":
            self.b = self.parameter = loading * m1 / (m2 + noise)
        elif measure == "esscher_principle":
            self.rho = self.parameter = self.root(
                lambda z: self.moment(1, z) / self.moment(0, z) - (1 + loading) * m1, m1 / m2
            )
            self.a = 1 / self.moment(0, self.rho)
        elif measure == "minimal_entropy":
            self.rho = self.parameter = self.root(lambda z: self.moment(1, z) + z * noise - (1 + loading) * m1, m1 / m2)
        self.variance = period.get("volatility", 0) ** 2 * period.get("duration", 1)
        self.drift = self.parameter * self.variance * measure.startswith("minimal")

    @staticmethod
    def root(gap, scale):
        low, step = 0.0, 1e-3 * scale
        with np.errstate(all="ignore"):
            while not 0 < (value := gap(low + step)) < 1e30:
                low, step = (low + step, 2 * step) if value <= 0 else (low, step / 3)
        return optimize.brentq(gap, low, low + step, xtol=1e-300, rtol=1e-15)

    def moment(self, order, z=0.0):
        total = sum(p * v**order * np.exp(z * v) for v, p in self.atoms if p)
        for each in self.densities:
            name, scale = each.law.dist.name, each.law.kwds["scale"]
            if each.limit == math.inf and name == "gamma":
                shape, ratio = each.law.args[0], np.float64(max(1 - z * scale, 0))
                total += each.share * special.poch(shape, order) * scale**order * ratio ** -(shape + order)
            elif each.limit == math.inf and not z:
                mean, variance = each.law.stats()
                total += each.share * float([1, mean, variance + mean * mean][order])
            else:
                y, masses = each.sample(0, each.limit, lambda y: z * y)
                total += masses @ y**order
        return float(total)

    def kernel(self, y):
        return np.log(self.count * (self.a + self.b * y)) + self.rho * y


def poisson(mean):
    counts = np.arange(max(int(mean - 14 * mean**0.5 - 60), 0), int(mean + 14 * mean**0.5 + 60))
    logs = np.append(0, np.cumsum(np.log(LONG(mean) / counts[1:])))
    masses = np.exp(logs - logs.max())
    return counts, (masses / masses.sum()).astype(float)


def upper_gamma(shapes, x):
    """Q(shape, x). SciPy's loses digits in the tails of large shapes, where Temme's expansion (DLMF 8.12) stands in."""
    values = special.gammaincc(shapes, x)
    large = (shapes > 5e4) & (np.abs(x - shapes) < 0.06 * shapes)
    a = shapes[large]
    d = (x - a) / a
    eta = d * np.sqrt(sum(2 * (-d) ** k / (k + 2) for k in range(14)))
    first = np.polyval([-139 / 777600, 1 / 2835, 1 / 864, -2 / 135, 1 / 12, -1 / 3], eta)
    second = np.polyval([1 / 378, -1 / 288, -1 / 540], eta)
    values[large] = special.ndtr(-eta * np.sqrt(a)) + stats.norm.pdf(eta * np.sqrt(a)) / np.sqrt(a) * (
        first + second / a
    )
    return values


def panjer(counts, size):
    """The masses on 0, 1, ... of a sum with counts[j] expected claims of j."""
    steps = np.flatnonzero(counts[1:]) + 1
    weights = LONG(counts[steps]) * steps
    masses = np.zeros(size + steps[-1], LONG)
    masses[0] = np.exp(-LONG(counts[steps]).sum())
    for n in range(1, size):
        masses[n] = weights @ masses[n - steps] / n
    return masses[:size].astype(float)


def waves(s, sizes, counts):
    """The sum of counts (exp(-s sizes) - 1) at evenly spaced s, in ways that keep the digits of small terms."""
    sizes, counts = LONG(sizes), LONG(counts)
    small = sizes * abs(s[-1]) < 1
    terms = np.cumprod(np.outer(-abs(s[-1]) / LONG(np.arange(1, 23)), sizes[small]), axis=0) @ counts[small]
    series = np.polyval(np.append(terms[::-1], 0), s / abs(s[-1]))
    sizes, counts = sizes[~small], counts[~small]

    def steps(first, turn, number):
        rows = [first]
        for _ in range(number):
            rows.append(rows[-1] + turn * (1 + rows[-1]))
        return np.array(rows)

    # With a and b each an exponential less 1, that of the sum of their exponents is a + b + a b.
    block = math.isqrt(s.size)
    fine = steps(0j * sizes, np.expm1(-(s[1] - s[0]) * sizes), block)
    coarse = steps(np.expm1(-s[0] * sizes), fine[-1], s.size // block) * counts
    sums = coarse.sum(axis=1)[:, None] + fine[:-1] @ counts + np.dot(coarse, fine[:-1].T)
    return series + sums.ravel()[: s.size]


class Reference:
    def __init__(self, request, measure):
        self.streams = [Stream(period, measure) for period in request["periods"]]
        layer = request.get("per_claim")
        self.start, self.width = (layer["retention"], layer.get("limit", math.inf)) if layer else (0.0, math.inf)
        self.stdev = 0.0 if layer else math.sqrt(sum(stream.variance for stream in self.streams))
        self.drift = 0.0 if layer else sum(stream.drift for stream in self.streams)
        self.pieces, self.atoms, self.mean = [], {}, 0.0
        for stream in self.streams:
            for value, p in stream.atoms:
                if p and value > self.start:
                    self.add_atom(min(value - self.start, self.width), p * math.exp(stream.kernel(value)))
            for density in stream.densities:
                self.add_density(stream, density)
        self.mean += sum(size * count for size, count in self.atoms.items())

    def add_atom(self, size, count):
        size = float(f"{size:.14g}")
        self.atoms[size] = self.atoms.get(size, 0.0) + count

    def add_density(self, stream, density):
        if density.limit <= self.start:
            return
        width, end = min(density.limit - self.start, self.width), self.start + self.width
        t, masses = density.sample(self.start, width, stream.kernel)
        self.pieces.append((density, stream, width, t, masses))
        self.mean += masses @ t
        if width == math.inf and density.law.dist.name == "lomax":  # The mean past the last mark.
            shape, top = density.law.args[0], density.marks[-1]
            tail = stream.a / (shape - 1) + (stream.b * top / (shape - 2) if stream.b else 0)
            self.mean += density.share * stream.count * shape * top * density.law.sf(top) * tail
        if end < density.limit:
            self.add_atom(self.width, density.sample(end, density.limit - end, stream.kernel)[1].sum())

    def __call__(self, x):
        x -= self.drift
        if not self.pieces:
            return self.listed(x)
        return self.gamma_series(x) if self.gamma_mixture else self.inverted(x)

    @cached_property
    def gamma_mixture(self):
        """V as a mixture of gamma laws with one rate, where the claims allow it."""
        laws = [(density.law, density.share * stream.count, stream) for density, stream, *_ in self.pieces]
        if (
            self.atoms
            or self.stdev
            or self.start
            or self.width < math.inf
            or any(law.dist.name != "gamma" for law, *_ in laws)
        ):
            return None
        if any(width < math.inf for _, _, width, *_ in self.pieces):
            return None
        terms = []
        for law, count, stream in laws:
            shape, rate = law.args[0], 1 / law.kwds["scale"]
            terms.append((count * stream.a * (1 - stream.rho / rate) ** -shape, shape, rate - stream.rho))
            terms += [(count * stream.b * shape / rate, shape + 1, rate)] if stream.b else []
        top = max(rate for *_, rate in terms)
        if len(laws) == 1 and math.prod(60 + 28 * count**0.5 for count, *_ in terms) < 3e5:
            shapes, masses = np.zeros(1), np.ones(1)
            for count, shape, _ in terms:
                n, p = poisson(count)
                shapes, masses = np.add.outer(shapes, n * shape).ravel(), np.outer(masses, p).ravel()
            return shapes[masses > 1e-45], masses[masses > 1e-45], top
        # A slower rate is the fastest with a negative binomial number of extra stages.
        size = int(4 * (self.mean * top + 12 * math.sqrt(sum(c * a * (a + 1) * (top / r) ** 2 for c, a, r in terms))))
        size += int(400 * top / min(rate for *_, rate in terms) + 40 * max(shape for _, shape, _ in terms))
        if size > 20_000 or any(4 * shape % 1 for _, shape, _ in terms):
            return None
        counts = np.zeros(size)
        for count, shape, rate in terms:
            places = np.arange(int(4 * shape), size, 4)
            counts[places] += count * stats.nbinom.pmf(np.arange(places.size), shape, rate / top)
        return np.arange(size) / 4, panjer(counts * (counts > 1e-40), size), top

    def gamma_series(self, x):
        if x < 0:
            return 1.0, self.mean - x, 0.0, 1e-14 * self.mean
        shapes, masses, rate = self.gamma_mixture
        shapes, masses = shapes[shapes > 0], masses[shapes > 0]
        survival = masses @ upper_gamma(shapes, rate * x)
        premium = masses @ (shapes / rate * upper_gamma(shapes + 1, rate * x)) - x * survival
        doubt = 1e-12 * survival * (1 + math.sqrt(masses @ shapes) / 10) + 1e-30 + 10 * masses[-4:].sum()
        width = abs(x - self.mean) + 3 * math.sqrt(masses @ (shapes + (shapes - self.mean * rate) ** 2)) / rate
        return survival, premium, doubt, doubt * width + 1e-13 * survival * (x + self.mean)

    @cached_property
    def sums(self):
        sizes, counts = np.array(sorted(self.atoms.items()) or [(1.0, 1e-300)]).T
        if sizes.size <= 2 or (sizes.size == 3 and counts.sum() < 300):
            values, masses = np.zeros(1), np.ones(1)
            for size, count in zip(sizes, counts, strict=True):
                n, p = poisson(count)
                values, masses = np.add.outer(values, n * size).ravel(), np.outer(masses, p).ravel()
                values, masses = values[masses > 1e-40], masses[masses > 1e-40]
            return values, masses
        unit = 10.0 ** (math.floor(math.log10(sizes[-1])) - 9)
        steps = np.rint(sizes / unit).astype(int)
        unit, steps = unit * np.gcd.reduce(steps), steps // np.gcd.reduce(steps)
        size = int(counts @ steps + 14 * math.sqrt(counts @ steps**2.0) + 14 * steps[-1])
        if size < 40_000 and counts.sum() < 5_000:
            return unit * np.arange(size), panjer(np.bincount(steps, counts), size)
        size = 2 ** math.ceil(math.log2(size))
        masses = np.fft.irfft(np.exp(np.fft.rfft(LONG(np.bincount(steps, counts)), size) - LONG(counts).sum()))
        return unit * np.arange(size), masses.astype(float)

    def listed(self, x):
        values, masses = self.sums
        gaps = np.where(np.abs(values - x) < 1e-13 * abs(x), 0.0, values - x)
        above, excess = gaps > 0, np.maximum(gaps, 0)
        if self.stdev:
            above = stats.norm.cdf(gaps / self.stdev)
            excess = gaps * above + self.stdev * stats.norm.pdf(gaps / self.stdev)
        survival, premium = masses @ above, masses @ excess
        doubt = 1e-12 * survival + 1e-14 + np.abs(masses[-100:]).sum() * (values.size > 1000)
        return (
            survival,
            premium,
            doubt,
            doubt * (abs(x) + self.mean + self.stdev) + 1e-13 * premium + 1e-15 * values[-1],
        )

    def inverted(self, x):
        total = sum(self.atoms.values()) + sum(masses.sum() for *_, masses in self.pieces)
        if not self.stdev and x <= 0:
            return (1.0 if x else -math.expm1(-total)), self.mean - x, 1e-13, 1e-13 * self.mean
        (first, blind), (second, _) = (self.lower_tail(x, total, *setting) for setting in ((32, 1.0), (29, 0.7)))
        doubt = 2 * np.abs(first - second) + np.array(
            [2e-12 + blind, (2e-12 + blind / 50) * abs(x) + 1e-12 * self.mean]
        )
        if not doubt[0] < 1:  # The inversion has diverged, so it tells nothing.
            return 0.5, 0.0, math.inf, math.inf
        return float(1 - first[0]), float(first[1] + self.mean - x), *doubt.astype(float)

    def lower_tail(self, x, total, damping, effort):
        """P(V <= x) and E(x - V)+, and the weight of kinks that were not allowed for.

        Where a few limits or atoms make kinks, each sum of them is inverted on its own.
        """
        margin = 10 * self.stdev
        top = 1.3 * (x + margin)
        cuts = {float(f"{width:.14g}") for _, _, width, *_ in self.pieces if width <= top}
        places = sorted({size for size in self.atoms if size <= top} | cuts)
        terms = self.shifted_terms(places, cuts, (x + margin) * (1 + 1e-13)) if total < 150 else None
        growth = max(stream.rho for stream in self.streams) * (1.6 * (x + margin) - min(cuts, default=1e300))
        peaks = [d.centre for d, s, *_ in self.pieces if (d.law.ppf(0.84) / d.centre - 1) ** 2 * max(s.count, 30) < 3]
        sizes = np.concatenate([piece[3] for piece in self.pieces])
        counts = np.concatenate([piece[4] for piece in self.pieces])
        floor = -margin
        if total >= 150:
            every = np.append(sizes, list(self.atoms)), np.append(counts, list(self.atoms.values()))
            floor += max(
                0.0, *((-90 - every[1] @ np.expm1(-c * every[0])) / c for c in 1.5 ** np.arange(60) / self.mean)
            )
        length = int(effort * min(max([0, *(8 * (x - floor) / peak for peak in peaks)]) + 100, 1500))
        if terms is None or growth > 8:
            rough = math.exp(
                -counts[sizes > (x - floor) / 50].sum() / 2 - min(100 * margin / max(x - floor, 1e-300), 50) ** 2 / 8
            )
            blind = rough * min(1.0, sum(self.atoms.get(place, 0.0) for place in places))
            return self.euler(x, floor, damping, 2 * length, (), {}) if x > floor else np.zeros(2, LONG), blind
        result = np.zeros(2, LONG)
        for (shift, numbers), weight in terms.items():
            t, powers = x - shift, dict(numbers)
            if not margin and abs(t) < 1e-13 * x:
                mass = math.prod(self.atoms.get(place, 0.0) ** n / math.factorial(n) for place, n in powers.items())
                result[0] += math.exp(-total) * mass * weight
            elif t > -margin:
                result += weight * self.euler(t, -margin, damping, length, places, powers)
        return result, 0.0

    def shifted_terms(self, places, cuts, top):
        """The weight of each pair of a sum of `places` and the numbers of `cuts` in it, if there are few."""
        terms = {(0.0, ()): 1.0}
        for place in places:
            count, grown = self.atoms.get(place, 0.0), Counter()
            for (shift, numbers), weight in terms.items():
                for n in range(min(int((top - shift) / place), 80) + 1):
                    if weight * (2 * count) ** n / math.factorial(n) > 1e-16 or n < 2:
                        key = float(f"{shift + n * place:.15g}"), (*numbers, (place, n)) if place in cuts else numbers
                        grown[key] += weight * (1 if place in cuts else count**n / math.factorial(n))
            terms = grown
        return terms if len(terms) <= 40 and sum(self.atoms.get(cut, 0.0) for cut in cuts) < 4 else None

    def euler(self, x, floor, damping, length, places, powers):
        t = LONG(x - floor)
        k = np.arange(length + 25)
        s = (damping + 2j * np.arccos(LONG(-1)) * k) / (2 * t)
        reach, widest = 1.6 * float(t), 6 * float(t) / k.size

        exponent = (s * self.stdev) ** 2 / 2 + s * floor
        factors = {place: LONG(self.atoms.get(place, 0.0)) for place in powers}
        separate = [size in places for size in self.atoms]
        exponent += waves(s, np.where(separate, 1e4 * t, list(self.atoms)), list(self.atoms.values()))
        for density, stream, width, *_ in self.pieces:
            place = float(f"{width:.14g}")
            near = reach if place in factors else min(reach, width)
            exponent += waves(s, *density.sample(self.start, near, stream.kernel, widest))
            if near != width:
                low, high = sorted((near, width))
                between = density.sample(self.start + low, high - low, stream.kernel)[1].sum()
                exponent -= math.copysign(between, width - near)
            if powers.get(place):
                sizes, counts = density.sample(self.start + width, reach, stream.kernel, widest)
                factors[place] = factors[place] - waves(s, sizes, counts) - LONG(counts).sum()
        transform = np.exp(exponent) * math.prod(f ** powers[p] / math.factorial(powers[p]) for p, f in factors.items())
        series = (np.array([transform / s, transform / s**2]) * np.where(k, (-1.0) ** k, 0.5)).real.cumsum(axis=1)
        return np.exp(LONG(damping) / 2) / t * (series[:, length:] @ LONG(special.comb(24, np.arange(25)) / 2**24))
