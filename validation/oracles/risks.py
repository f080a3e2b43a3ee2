"""Tilts and tails of a risk, given as in a request, from the textbook formulas in mpmath."""

from functools import cache
from itertools import pairwise

import mpmath as mp
from mpmath.calculus.quadrature import GaussLegendre

from app.models.tilts import TiltRequest

DIGITS = 90
ORDERS = range(4)


def build(risk):
    """The law under test, which nothing else here uses."""
    return TiltRequest.model_validate({"risk": risk, "h": 0}).risk.build()


def moments(risk, z):
    """E Y^k exp(z Y) for k from 0 to 3."""
    kind, limit = risk["type"], risk.get("policy_limit")
    if kind == "mixture":
        parts = [moments(_limited(each, limit), z) for each in risk["components"]]
        return [mp.fdot(risk["weights"], [part[k] for part in parts]) / mp.fsum(risk["weights"]) for k in ORDERS]
    if kind == "discrete":
        pairs = [(y, p * mp.exp(z * y)) for y, p in _atoms(risk)]
        return [mp.fsum(y**k * weight for y, weight in pairs) for k in ORDERS]
    if kind == "compound_poisson" and limit is None:
        claim = [risk["intensity"] * each for each in moments(risk["severity"], z)]
        return _from_cumulants(claim[0] - risk["intensity"], *claim[1:])
    if kind == "compound_poisson":
        return _capped_sum(risk, z)
    if limit is not None:
        top = mp.mpf(limit)
        atom = survival({**risk, "policy_limit": None}, top) * mp.exp(z * top)
        return [below + atom * top**k for k, below in enumerate(_below(risk, z, top))]
    if kind == "gamma":
        shape, rate = mp.mpf(risk["shape"]), mp.mpf(risk["rate"])
        return [(rate / (rate - z)) ** shape * mp.rf(shape, k) / (rate - z) ** k for k in ORDERS]
    if kind == "normal":
        variance = mp.mpf(risk["stdev"]) ** 2
        return _from_cumulants(z * risk["mean"] + z * z * variance / 2, risk["mean"] + z * variance, variance, 0)
    if kind == "inverse_gaussian":
        mean, shape = mp.mpf(risk["mean"]), mp.mpf(risk["shape"])
        return _from_cumulants(*mp.diffs(lambda t: shape / mean * (1 - mp.sqrt(1 - 2 * mean**2 * t / shape)), z, 3))
    if kind == "pareto" and z:
        a, scale = mp.mpf(risk["shape"]), mp.mpf(risk["scale"])
        return [a * scale**k * mp.factorial(k) * mp.hyperu(k + 1, k + 1 - a, -z * scale) for k in ORDERS]
    if kind == "pareto":
        a, scale = mp.mpf(risk["shape"]), mp.mpf(risk["scale"])
        return [scale**k / mp.binomial(a - 1, k) if k < a else mp.inf for k in ORDERS]
    return _by_quadrature(risk, z, mp.inf)


def _limited(risk, limit):
    return risk if limit is None else {**risk, "policy_limit": min(limit, risk.get("policy_limit") or limit)}


def _atoms(risk):
    weights = risk.get("probabilities") or [1] * len(risk["values"])
    total, limit = mp.fsum(weights), risk.get("policy_limit") or mp.inf
    return [(mp.mpf(min(y, limit)), weight / total) for y, weight in zip(risk["values"], weights, strict=True)]


def _from_cumulants(log, mean, variance, third):
    return [mp.exp(log) * each for each in (1, mean, variance + mean**2, third + 3 * mean * variance + mean**3)]


def _capped_sum(risk, z):
    """Given their number, gamma claims add up to a gamma law, and claims of one size to a constant."""
    severity, intensity, limit = risk["severity"], mp.mpf(risk["intensity"]), risk["policy_limit"]
    sums = [mp.exp(-intensity), 0, 0, 0]
    for count in range(1, int(3 * intensity) + 60):
        if severity["type"] == "gamma":
            given = {**severity, "shape": count * mp.mpf(severity["shape"]), "policy_limit": limit}
        else:
            given = {**severity, "values": [count * mp.mpf(severity["values"][0])], "policy_limit": limit}
        chance = mp.exp(-intensity) * intensity**count / mp.factorial(count)
        sums = [total + chance * each for total, each in zip(sums, moments(given, z), strict=True)]
    return sums


def _below(risk, z, top):
    if risk["type"] == "gamma":
        a, rate = mp.mpf(risk["shape"]), mp.mpf(risk["rate"])
        factor = (rate * top) ** a / mp.gamma(a)
        return [factor * top**k / (a + k) * mp.hyp1f1(a + k, a + k + 1, (z - rate) * top) for k in ORDERS]
    if risk["type"] == "normal":
        mean, stdev = mp.mpf(risk["mean"]), mp.mpf(risk["stdev"])
        return list(
            mp.diffs(
                lambda t: mp.exp(t * mean + (t * stdev) ** 2 / 2) * mp.ncdf((top - mean) / stdev - t * stdev), z, 3
            )
        )
    return _by_quadrature(risk, z, top)


@cache
def _rule():
    return GaussLegendre(mp.mp).calc_nodes(5, 150)


def _by_quadrature(risk, z, top):
    """Over t, where Y = size(t) and t has a standard normal or Gumbel law. It suits tilts of moderate strength."""
    kind = risk["type"]
    if kind == "lognormal":
        centre, slope, density, low, high = mp.mpf(risk["mu"]), mp.mpf(risk["sigma"]), mp.npdf, -16, 22
    else:
        centre, slope, low, high = mp.log(risk["scale"]), 1 / mp.mpf(risk["shape"]), -96, 8

        def density(t):
            if kind == "pareto":
                return mp.exp(t * slope) * (1 + mp.exp(t * slope)) ** (-1 / slope - 1)
            return mp.exp(t - mp.exp(t))

        if kind == "pareto":
            low, high = low * risk["shape"], 100 * risk["shape"]
    high = min(high, (mp.log(top) - centre) / slope)
    edges = [high - (high - low) * mp.mpf(step / 16) ** 2 for step in range(17)]
    sums = [0] * 4
    for right, left in pairwise(edges):
        for node, weight in _rule():
            t = (left + right + node * (right - left)) / 2
            y = mp.exp(centre + slope * t)
            mass = weight * (right - left) / 2 * density(t) * mp.exp(z * y)
            sums = [total + mass * y**k for k, total in enumerate(sums)]
    return sums


def cumulants(risk, z):
    """κ(z) and its first three derivatives."""
    total, *raw = moments(risk, mp.mpf(z))
    first, second, third = (each / total for each in raw)
    return mp.log(total), first, second - first**2, third - 3 * first * second + 2 * first**3


@mp.workdps(DIGITS)
def premiums(risk, h):
    """The Esscher premium, the exponential premium, the relative entropy and the tilted variance."""
    log, mean, variance, _ = cumulants(risk, h)
    return [float(each) for each in (mean, log / h, h * mean - log, variance)]


@mp.workdps(DIGITS)
def approximations(risk, h):
    """The threshold whose tilt is h, Esscher's approximation and the saddlepoint formula there, and the variance."""
    log, x, variance, third = cumulants(risk, h)
    u, w = h * mp.sqrt(variance), mp.sqrt(2 * (h * x - log))
    e0 = mp.exp(u * u / 2) * mp.ncdf(-u)
    e3 = (1 - u * u) / mp.sqrt(2 * mp.pi) + u**3 * e0
    esscher = mp.exp(log - h * x) * (e0 - third / variance**1.5 * e3 / 6)
    return [float(each) for each in (x, esscher, mp.ncdf(-w) + mp.npdf(w) * (1 / u - 1 / w), variance)]


@mp.workdps(DIGITS)
def survival(risk, x):
    """P(Y > x). The claims of a compound sum must be gamma, or all of one size."""
    kind, x, limit = risk["type"], mp.mpf(x), risk.get("policy_limit")
    if limit is not None and x >= limit:
        return mp.mpf(0)
    if kind == "mixture":
        return mp.fdot(risk["weights"], [survival(each, x) for each in risk["components"]]) / mp.fsum(risk["weights"])
    if kind == "discrete":
        return mp.fsum(p for y, p in _atoms(risk) if y > x)
    if kind == "normal":
        return mp.ncdf((risk["mean"] - x) / risk["stdev"])
    if x < 0:
        return mp.mpf(1)
    if kind == "compound_poisson":
        return _compound_survival(mp.mpf(risk["intensity"]), risk["severity"], x)
    if kind == "gamma":
        return mp.gammainc(risk["shape"], risk["rate"] * x, regularized=True)
    if kind == "inverse_gaussian":
        root, ratio = mp.sqrt(risk["shape"] / x), x / risk["mean"]
        reflection = mp.exp(2 * mp.mpf(risk["shape"]) / risk["mean"])
        return mp.ncdf(root * (1 - ratio)) - reflection * mp.ncdf(-root * (1 + ratio))
    if kind == "lognormal":
        return mp.ncdf((risk["mu"] - mp.log(x)) / risk["sigma"])
    if kind == "pareto":
        return (1 + x / risk["scale"]) ** -risk["shape"]
    return mp.exp(-((x / risk["scale"]) ** risk["shape"]))


def _compound_survival(intensity, severity, x):
    if severity["type"] == "discrete":
        (size,) = severity["values"]
        return mp.gammainc(mp.floor(x / size) + 1, 0, intensity, regularized=True)
    total, chance, count = 0, mp.exp(-intensity), 0
    while count < intensity or chance > 1e-20 * total:
        count += 1
        chance *= intensity / count
        total += chance * mp.gammainc(count * mp.mpf(severity["shape"]), severity["rate"] * x, regularized=True)
    return total
