"""The cash-flow bounds against simulation, and their growth in payments and grid points."""

import numpy as np

from app.calculations.cashflows import bounds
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
        )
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
