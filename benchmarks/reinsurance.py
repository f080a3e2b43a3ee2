"""Stop-loss premiums against aggregate's `update` alone, on a model that is already built."""

import logging
import math
import warnings

import numpy as np
from scipy import fft

from app.calculations.reinsurance import premiums
from app.models.reinsurance import PremiumsRequest
from benchmarks.harness import Growth, Race
from validation.oracles.compound import Reference

GAMMA = {"type": "gamma", "shape": 2, "rate": 0.002}
CAPPED_LOGNORMAL = {"type": "lognormal", "mu": 8, "sigma": 1.5, "policy_limit": 250_000}


def _request(periods, **grids):
    return {"periods": periods, "measures": ["real_world"], **grids}


def _race(job, claims, severity, program, retentions, target, tolerance):
    """aggregate keeps the grid that it chose while it built the model."""
    from aggregate import build

    logging.getLogger("aggregate").setLevel(logging.ERROR)
    body = _request([{"intensity": claims, "severity": severity, "loading": 0.1}], retentions=retentions)
    request = PremiumsRequest.model_validate(body)
    reference = Reference(body, "real_world")
    truth = np.array([reference(retention)[1] for retention in retentions])
    with warnings.catch_warnings(action="ignore"):
        total = build(f"agg Treaty {claims} claims {program} poisson")

    def peer():
        with warnings.catch_warnings(action="ignore"):
            total.update(log2=total.log2, bs=total.bs)
        return [np.maximum(total.xs - retention, 0) @ total.agg_density for retention in retentions]

    def error(values):
        return float(np.abs(np.array(values) / truth - 1).max())

    return Race(
        job=job,
        peer_name="aggregate, update alone",
        target=target,
        tolerance=tolerance,
        ours=lambda: premiums(request).measures["real_world"].stop_loss,
        peer=peer,
        our_error=error,
        peer_error=error,
    )


def _motor_claims():
    """Both give 101 values of the cdf and of the premium, and ten quantiles. Our time includes reading the list.

    The reference disperses each claim onto half units, which moves a premium by under 1e-8 of itself.
    """
    from aggregate import Aggregate

    claims = np.round(np.random.default_rng(0).lognormal(7, 1.3, 26_000), 2)
    period = {"intensity": 30, "severity": {"type": "discrete", "values": claims.tolist()}}
    request = PremiumsRequest.model_validate(_request([period]))
    answer = premiums(request)
    points, levels = np.array(answer.points), np.array(answer.levels)

    cells, upper = np.divmod(2 * claims, 1)
    lattice = np.bincount(np.append(cells, cells + 1).astype(int), np.append(1 - upper, upper), 2**22)
    masses = fft.irfft(np.exp(30 * (fft.rfft(lattice) / claims.size - 1)))
    truth = np.interp(points, np.arange(masses.size) / 2, _premiums(masses, 0.5))

    sizes, numbers = np.unique(claims, return_counts=True)
    with warnings.catch_warnings(action="ignore"):
        total = Aggregate(
            "Motor", exp_en=30, sev_name="dhistogram", sev_xs=sizes, sev_ps=numbers / claims.size, freq_name="poisson"
        )

    def peer():
        with warnings.catch_warnings(action="ignore"):
            total.update(log2=16, bs=16)
        cdf = total.agg_density.cumsum()
        found = np.interp(points, total.xs, cdf), total.xs[cdf.searchsorted(levels)]
        return np.interp(points, total.xs, _premiums(total.agg_density, total.bs)), found

    return Race(
        job="Stop-loss, 30 of 26,000 listed claims, default grids",
        peer_name="aggregate, update alone",
        target=1,
        tolerance=1e-6,
        ours=lambda: premiums(request).measures["real_world"].stop_loss,
        peer=peer,
        our_error=lambda values: float(np.abs(np.array(values) / truth - 1).max()),
        peer_error=lambda found: float(np.abs(found[0] / truth - 1).max()),
    )


def _premiums(masses, step):
    """At each point of a lattice."""
    return step * np.append(masses[:0:-1].cumsum().cumsum()[::-1], 0.0)


def races():
    """Errors are the largest relative ones over the retentions."""
    gamma, lognormal = "sev 500 * gamma 2", f"250000 xs 0 sev {math.exp(8)!r} * lognorm 1.5"
    return [
        _race("Stop-loss, 100 gamma claims", 100, GAMMA, gamma, [100_000, 115_000, 140_000, 170_000], 20, 1e-8),
        _race("Stop-loss, 10,000 gamma claims", 10_000, GAMMA, gamma, [1e7, 1.025e7, 1.06e7], 20, 1e-8),
        _race("Stop-loss, 20 capped lognormal claims", 20, CAPPED_LOGNORMAL, lognormal, [1.5e5, 3e5, 5e5], 5, 1e-6),
        _motor_claims(),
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
