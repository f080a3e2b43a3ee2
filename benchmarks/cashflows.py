"""The cash-flow bounds against simulation, and their growth in payments and grid points."""

import numpy as np
from scipy.special import ndtr

from app.calculations.cashflows import bounds
from app.core.cashflows import valuation
from app.models.cashflows import BoundsRequest
from benchmarks.harness import Growth, Race
from validation.oracles import bounds as oracle

# The example of Vyncke et al. Under the Esscher measure for a rate of 0.1, b is 961 / 120.
A, RISK_NEUTRAL_B, SHIFT = 3 * np.sqrt(1.2), 961 / 120, 0.5
PAPER = {
    "process": {"type": "shifted_inverse_gaussian", "a": A, "b": 7.5, "shift": SHIFT},
    "interest_rate": 0.1,
    "times": list(range(1, 11)),
    "amounts": [10] * 10,
}
POINTS = np.linspace(50, 550, 101)
BOUNDS = ["lower", "improved_upper", "upper"]
PATHS = 1_000_000


def simulate(points=POINTS):
    """The cdf and the stop-loss premiums of the paper's accumulated value, from a million paths."""
    generator, value = np.random.default_rng(1), np.full(PATHS, 10.0)
    for _ in range(9):
        value *= np.exp(generator.wald(A / (2 * np.sqrt(RISK_NEUTRAL_B)), A * A / 2, PATHS) - SHIFT)
        value += 10
    value.sort()
    below = np.searchsorted(value, points, side="right")
    tails = np.append(np.cumsum(value[::-1])[::-1], 0.0)
    return below / PATHS, (tails[below] - points * (PATHS - below)) / PATHS


JUMPS = {
    "merton": {"drift": 0.08, "volatility": 0.15, "intensity": 0.5, "jump_mean": -0.1, "jump_stdev": 0.2},
    "kou": {"drift": 0.08, "volatility": 0.15, "intensity": 1, "up_probability": 0.4, "up_rate": 10, "down_rate": 5},
    "variance_gamma": {"drift": 0.2, "sigma": 0.12, "nu": 0.2, "theta": -0.14},
    "normal_inverse_gaussian": {"drift": 0.1, "alpha": 15, "beta": -5, "delta": 0.5},
}
MONTHS, BATCHES = 480, 20
"""A simulation is fastest in batches that stay in the processor's cache. One is timed, and stands for all."""


def log_returns(name, p, generator, paths, dt=1 / 12):
    """One month under the process p. Jumps are rare, so they are drawn for all paths at once and then dealt out."""
    if name == "variance_gamma":
        clock = generator.gamma(dt / p.nu, p.nu, paths)
        return p.drift * dt + p.theta * clock + p.sigma * np.sqrt(clock) * generator.standard_normal(paths)
    if name == "normal_inverse_gaussian":
        clock = generator.wald(p.delta * dt / np.sqrt(p.alpha**2 - p.beta**2), (p.delta * dt) ** 2, paths)
        return p.drift * dt + p.beta * clock + np.sqrt(clock) * generator.standard_normal(paths)
    logs = generator.normal(p.drift * dt, p.volatility * dt**0.5, paths)
    count = generator.poisson(p.intensity * dt * paths)
    if name == "merton":
        jumps = generator.normal(p.jump_mean, p.jump_stdev, count)
    else:
        rates = np.where(generator.random(count) < p.up_probability, p.up_rate, -p.down_rate)
        jumps = generator.standard_exponential(count) / rates
    np.add.at(logs, generator.integers(paths, size=count), jumps)
    return logs


def savings_race(name):
    flow = {"interest_rate": 0.03, "times": (np.arange(1, MONTHS + 1) / 12).tolist(), "amounts": [100] * MONTHS}
    request = BoundsRequest.model_validate({"process": {"type": name, **JUMPS[name]}, **flow})
    terms = request.terms()

    def batch(seed=0):
        generator, value = np.random.default_rng(seed), np.full(PATHS // BATCHES, 100.0)
        for _ in range(MONTHS - 1):
            value *= np.exp(log_returns(name, terms.process, generator, value.size))
            value += 100
        return np.sort(value)

    def our_error(answer):
        """`upper` against the plain sum of the terms' quantiles. No oracle affords `exact`, so its estimate counts."""
        scores = np.linspace(-2, 2, 5)
        points = (
            terms.constant + np.exp(terms.process.marginal(terms.durations).quantile(scores[:, None])) @ terms.amounts
        )
        of_upper = np.abs(valuation(terms, "upper").law.cdf(points).value - ndtr(scores)).max()
        return max(of_upper, answer.methods["exact"].error_estimate.cdf)

    def peer_error(first):
        answer = bounds(request)
        below = sum(values.searchsorted(answer.points) for values in (first, *map(batch, range(1, BATCHES))))
        return np.abs(below / PATHS - answer.methods["exact"].cdf).max()

    return Race(
        job=f"480 monthly payments, {name}, default methods and grids, per 50,000 of the peer's paths",
        peer_name="NumPy simulation of 1,000,000 paths",
        target=50,
        tolerance=1e-6,
        ours=lambda: bounds(request),
        peer=batch,
        our_error=our_error,
        peer_error=peer_error,
        units=BATCHES,
    )


def races():
    grids = {"points": POINTS.tolist(), "retentions": POINTS.tolist()}
    request = BoundsRequest.model_validate({**PAPER, **grids, "methods": BOUNDS})

    def our_error(answer):
        risk_neutral = {**PAPER, "process": {**PAPER["process"], "b": RISK_NEUTRAL_B}}
        references = {name: oracle.METHODS[name](risk_neutral, POINTS[::10])[0] for name in BOUNDS}
        return max(np.abs(answer.methods[name].cdf[::10] - cdf).max() for name, cdf in references.items())

    def peer_error(simulated):
        exact = bounds(request.model_copy(update={"methods": ["exact"]})).methods["exact"]
        return np.abs(simulated[0] - exact.cdf).max()

    return [
        Race(
            job="The paper's ten payments, inverse Gaussian, three bounds, 101 points",
            peer_name="NumPy simulation of 1,000,000 paths",
            target=20,
            tolerance=1e-8,
            ours=lambda: bounds(request),
            peer=simulate,
            our_error=our_error,
            peer_error=peer_error,
        ),
        *map(savings_race, JUMPS),
    ]


def growths():
    def job(**changes):
        request = BoundsRequest.model_validate({**PAPER, "methods": BOUNDS, **changes})
        return lambda: bounds(request)

    def by_payments(count):
        return job(times=np.linspace(50 / count, 50, count).tolist(), amounts=[10] * count, interest_rate=0.04)

    def by_points(count):
        return job(points=np.linspace(50, 550, count).tolist())

    return [
        Growth("Cash-flow bounds, by payments", 500, by_payments),
        Growth("Cash-flow bounds, by grid points", 1_000, by_points),
    ]
