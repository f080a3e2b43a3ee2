"""Stop-loss premiums against aggregate on its defaults."""

import logging
import math
import warnings

import numpy as np

from app.calculations.reinsurance import premiums
from app.models.reinsurance import PremiumsRequest
from benchmarks.harness import Growth, Race
from validation.oracles.compound import Reference

GAMMA = {"type": "gamma", "shape": 2, "rate": 0.002}
CAPPED_LOGNORMAL = {"type": "lognormal", "mu": 8, "sigma": 1.5, "policy_limit": 250_000}


def _request(periods, **grids):
    return {"periods": periods, "measures": ["real_world"], **grids}


def _race(job, claims, severity, program, retentions, target, tolerance):
    from aggregate import build

    logging.getLogger("aggregate").setLevel(logging.ERROR)
    body = _request([{"intensity": claims, "severity": severity, "loading": 0.1}], retentions=retentions)
    request = PremiumsRequest.model_validate(body)
    reference = Reference(body, "real_world")
    truth = np.array([reference(retention)[1] for retention in retentions])

    def peer():
        with warnings.catch_warnings(action="ignore"):
            total = build(f"agg Treaty {claims} claims {program} poisson")
        return [np.maximum(total.xs - retention, 0) @ total.agg_density for retention in retentions]

    def error(values):
        return float(np.abs(np.array(values) / truth - 1).max())

    return Race(
        job=job,
        peer_name="aggregate",
        target=target,
        tolerance=tolerance,
        ours=lambda: premiums(request).measures["real_world"].stop_loss,
        peer=peer,
        our_error=error,
        peer_error=error,
    )


def races():
    """Errors are the largest relative ones over the retentions."""
    gamma, lognormal = "sev 500 * gamma 2", f"250000 xs 0 sev {math.exp(8)!r} * lognorm 1.5"
    return [
        _race("Stop-loss, 100 gamma claims", 100, GAMMA, gamma, [100_000, 115_000, 140_000, 170_000], 20, 1e-8),
        _race("Stop-loss, 10,000 gamma claims", 10_000, GAMMA, gamma, [1e7, 1.025e7, 1.06e7], 20, 1e-8),
        _race("Stop-loss, 20 capped lognormal claims", 20, CAPPED_LOGNORMAL, lognormal, [1.5e5, 3e5, 5e5], 5, 1e-6),
    ]


def _call(body):
    request = PremiumsRequest.model_validate(body)
    return lambda: premiums(request)


def _periods(size):
    """Claims that grow from period to period, so that no two periods can be merged."""
    periods = [
        {"duration": 1 / size, "intensity": 20, "severity": CAPPED_LOGNORMAL | {"mu": 8 + i / size}, "loading": 0.2}
        for i in range(size)
    ]
    return _call(_request(periods, retentions=[3e5, 5e5, 1e6]) | {"measures": ["minimal_entropy"]})


def _grid_points(size):
    grid = np.linspace(0, 1e6, size).tolist()
    return _call(
        _request([{"intensity": 20, "severity": CAPPED_LOGNORMAL, "loading": 0.2}], points=grid, retentions=grid)
    )


def growths():
    return [Growth("Stop-loss, periods", 100, _periods), Growth("Stop-loss, grid points", 1_000, _grid_points)]
