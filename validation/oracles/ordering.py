"""Exact premium curves for claims of whole sizes and no diffusion, by Panjer's recursion in mpmath."""

from collections import Counter
from itertools import pairwise

import mpmath as mp


def kernel(name, sizes, loading):
    """1 + φ(y) from Møller's table 1, where `sizes` counts how often each was observed."""

    def moment(rate, order):
        return mp.fsum(times * y**order * mp.exp(rate * y) for y, times in sizes.items()) / sizes.total()

    loading, mean, second = mp.mpf(loading), moment(0, 1), moment(0, 2)

    def solve(tilted_mean):
        return mp.findroot(
            lambda rate: mp.log(tilted_mean(rate) / mean / (1 + loading)), 0.1 / max(sizes), maxsteps=200
        )

    if name == "expected_value_principle" or not mean:
        return [1 + loading] * len(sizes)
    if name == "variance_principle":
        return [1 + loading * mean * (y - mean) / (second - mean**2) for y in sizes]
    if name == "minimal_martingale":
        return [1 + loading * mean * y / second for y in sizes]
    if name == "minimal_entropy":
        rate = solve(lambda rate: moment(rate, 1))
        return [mp.exp(rate * y) for y in sizes]
    rate = solve(lambda rate: moment(rate, 1) / moment(rate, 0))
    return [mp.exp(rate * y) / moment(rate, 0) for y in sizes]


def premiums(periods, name, top):
    """E(V - k)+ for k from 0 to `top`."""
    claims = []
    for period in periods:
        sizes = Counter(period["severity"]["values"])
        weights = kernel(name, sizes, period["loading"])
        claims += [
            (y, k * period["intensity"] * sizes[y] / sizes.total()) for y, k in zip(sizes, weights, strict=True) if y
        ]
    masses = [mp.exp(-mp.fsum(count for _, count in claims))]
    for total in range(1, top):
        masses.append(mp.fsum(y * count * masses[total - y] for y, count in claims if y <= total) / total)
    curve, survival = [mp.fsum(y * count for y, count in claims)], 1
    for mass in masses:
        survival -= mass
        curve.append(curve[-1] - survival)
    return curve


@mp.workdps(400)
def gaps_and_crossings(periods, measures, top):
    """The first premium less the second at each whole retention, and the roots of the line through those."""
    first, second = (premiums(periods, name, top) for name in measures)
    gaps = [one - other for one, other in zip(first, second, strict=True)]
    signed = [(k, gap) for k, gap in enumerate(gaps) if abs(gap) > mp.mpf(10) ** -350]
    pairs = pairwise(signed)
    return gaps, [float(k + (end - k) * a / (a - b)) for (k, a), (end, b) in pairs if a * b < 0]
