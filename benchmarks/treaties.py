"""A layer with reinstatements against GEMAct, and a negative binomial stop-loss against aggregate."""

import logging
import math
import warnings

import numpy as np

from app.calculations.layers import layers
from app.calculations.reinsurance import premiums
from app.models.layers import LayersRequest
from app.models.reinsurance import PremiumsRequest
from benchmarks.harness import Growth, Race
from validation.oracles.treaties import GammaSeries, Lattice

PARETO = {"type": "single_pareto", "shape": 1.2, "threshold": 100}
GAMMA = {"type": "gamma", "shape": 2, "rate": 0.002}
CAPPED_LOGNORMAL = {"type": "lognormal", "mu": 8, "sigma": 1.5, "policy_limit": 250_000}


def _relative_error(truth):
    return lambda values: float(np.abs(np.array(values) / truth - 1).max())


def _reinstatements():
    """GEMAct's nodes span eight limits, with its tilt against wrap-around, which is the most accurate use of them."""
    import twiggy
    from gemact import Frequency, Layer, LossModel, PolicyStructure, Severity

    twiggy.emitters.clear()
    terms = {"retention": 100, "limit": 100, "reinstatements": [1, 0.5]}
    body = {"periods": [{"intensity": 0.5, "severity": PARETO}], "layers": [terms]}
    request = LayersRequest.model_validate(body)
    total = Lattice(body, "real_world", terms, 100, 300, [128, 256, 512, 1024])
    covers = np.array([total.integral(start, start + 100)[0] for start in (0, 100, 200)])
    error = _relative_error(covers.sum() / (1 + covers @ [1, 0.5, 0] / 100))
    severity, count = (
        Severity("genpareto", {"c": 1 / 1.2, "scale": 100 / 1.2, "loc": 100}),
        Frequency("poisson", {"mu": 0.5}),
    )
    layer = PolicyStructure(Layer(cover=100, deductible=100, n_reinst=2, reinst_percentage=np.array([1, 0.5])))

    def peer():
        grid = {"n_aggr_dist_nodes": 8192, "n_sev_discr_nodes": 1025, "sev_discr_step": 100 / 1024}
        with warnings.catch_warnings(action="ignore"):
            return LossModel(severity, count, layer, "fft", tilt=True, **grid).pure_premium_dist[0]

    return Race(
        job="Layer with two reinstatements",
        peer_name="GEMAct, 8,192 nodes",
        target=10,
        tolerance=min(1e-6, error(peer())),
        ours=lambda: layers(request).measures["real_world"].layers[0].premium,
        peer=peer,
        our_error=error,
        peer_error=error,
    )


def _negative_binomial(job, period, program, retentions, truth, target):
    """aggregate's model is built once, and only its `update` on the grid that it chose is timed."""
    from aggregate import build

    logging.getLogger("aggregate").setLevel(logging.ERROR)
    request = PremiumsRequest.model_validate({"periods": [period], "retentions": retentions})
    mean, variance = period["count"]["mean"], period["count"]["variance"]
    with warnings.catch_warnings(action="ignore"):
        total = build(f"agg Treaty {mean} claims {program} mixed gamma {math.sqrt(variance - mean) / mean!r}")

    def peer():
        with warnings.catch_warnings(action="ignore"):
            total.update(log2=total.log2, bs=total.bs)
        return total

    error = _relative_error(truth)

    def peer_error(found):
        return error([np.maximum(found.xs - retention, 0) @ found.agg_density for retention in retentions])

    return Race(
        job=job,
        peer_name="aggregate, update alone",
        target=target,
        tolerance=min(1e-6, peer_error(peer())),
        ours=lambda: premiums(request).measures["real_world"].stop_loss,
        peer=peer,
        our_error=error,
        peer_error=peer_error,
    )


def races():
    """Errors are the largest relative ones. Esscher's must be under the peer's as well as under 1e-6.

    Capped claims have no closed-form transform and kinks to correct, so there the gain is in accuracy more than time.
    """
    gamma = {"count": {"type": "negative_binomial", "mean": 100, "variance": 300}, "severity": GAMMA}
    capped = {"count": {"type": "negative_binomial", "mean": 20, "variance": 36}, "severity": CAPPED_LOGNORMAL}
    near, far = [100_000, 120_000, 160_000], [150_000, 300_000, 500_000]
    series, lattice = (
        GammaSeries(gamma),
        Lattice({"periods": [capped]}, "real_world", {}, 50_000, 5e5, [512, 1024, 2048]),
    )
    return [
        _reinstatements(),
        _negative_binomial(
            "Stop-loss, negative binomial gamma claims",
            gamma,
            "sev 500 * gamma 2",
            near,
            [series.excess(retention, 1) for retention in near],
            target=10,
        ),
        _negative_binomial(
            "Stop-loss, negative binomial capped lognormal claims",
            capped,
            f"250000 xs 0 sev {math.exp(8)!r} * lognorm 1.5",
            far,
            [lattice.mean - lattice.integral(0, retention)[0] for retention in far],
            target=3,
        ),
    ]


def _call(periods, tower):
    request = LayersRequest.model_validate({"periods": periods, "layers": tower})
    return lambda: layers(request)


def _layers(size):
    tower = [{"retention": 100 * (1 + i), "limit": 100 + i, "reinstatements": [1, 0.5]} for i in range(size)]
    return _call([{"intensity": 5, "severity": PARETO}], tower)


def _periods(size):
    """Each period has its own count and its own claim size, so that none can be merged."""
    periods = [
        {
            "count": {"type": "negative_binomial", "mean": 5 / size, "variance": (8 + i / size) / size},
            "severity": PARETO | {"shape": 1.2 + i / size},
        }
        for i in range(size)
    ]
    return _call(periods, [{"retention": 200, "limit": 300, "reinstatements": [1, 0.5]}])


def growths():
    return [Growth("Tower, layers", 10, _layers), Growth("Tower, negative binomial periods", 100, _periods)]
