"""Random stop-loss requests against independent references: `python -m validation.sweeps.reinsurance [count] [seed]`.

Each value is asked for alone too, so that it is held to its own error estimate and not to the largest in the request.
"""

import math
import sys
import time
from collections import Counter

import numpy as np

from app.calculations.reinsurance import premiums
from app.models.reinsurance import PremiumsRequest
from validation.oracles.compound import Reference, take_apart

LEVELS = [1e-6, 0.001, 0.3, 0.9, 0.999, 1 - 1e-6]


def spread(rng, low, high):
    return float(f"{math.exp(rng.uniform(math.log(low), math.log(high))):.4g}")


def continuous(rng, unit):
    severity = [
        {"type": "gamma", "shape": spread(rng, 0.05, 60), "rate": 1 / unit},
        {"type": "exponential", "rate": 1 / unit},
        {"type": "inverse_gaussian", "mean": unit, "shape": unit * spread(rng, 0.05, 30)},
        {"type": "lognormal", "mu": math.log(unit), "sigma": spread(rng, 0.2, 3.5)},
        {"type": "pareto", "shape": 1 + spread(rng, 0.02, 4), "scale": unit},
        {"type": "weibull", "shape": spread(rng, 0.25, 4), "scale": unit},
    ][rng.integers(6)]
    if rng.random() < 0.55:
        severity["policy_limit"] = float(f"{take_apart(severity)[1][0].law.isf(spread(rng, 1e-5, 0.6)):.3g}")
    return severity


def listed(rng, unit):
    if rng.random() < 0.3:
        return {"type": "discrete", "values": (unit * rng.uniform(0.2, 5, 2)).tolist()}
    values = np.ceil(rng.lognormal(rng.uniform(0, 8), 0.8, int(spread(rng, 1, 2000))))
    if rng.random() < 0.5:
        values[::2] = np.ceil(values[::2] / 500) * 500
    return {"type": "discrete", "values": (values * unit / 100).tolist()}


def draw(rng):
    unit = 10.0 ** int(rng.integers(-3, 8))
    kind = rng.choice(["gamma", "continuous", "listed", "mixed"], p=[0.2, 0.5, 0.15, 0.15])
    claims = spread(rng, 1e-3, 1e6 if kind != "listed" else 300) if rng.random() < 0.5 else spread(rng, 0.3, 50)
    count = 1 if kind == "listed" or rng.random() < 0.7 else 2
    periods = []
    for _ in range(count):
        if kind == "gamma":
            shape = spread(rng, 0.01, 2000) if count == 1 else rng.integers(1, 20) / 4
            severity = {"type": "gamma", "shape": shape, "rate": spread(rng, 0.5, 2) / unit}
        elif kind == "mixed":
            few = {"type": "discrete", "values": (unit * rng.integers(1, 6, 2)).tolist()}
            components = [continuous(rng, unit), few if rng.random() < 0.5 else continuous(rng, 30 * unit)]
            severity = {"type": "mixture", "components": components, "weights": [0.8, 0.2]}
        else:
            severity = (listed if kind == "listed" else continuous)(rng, unit)
        period = {"duration": 1 / count, "intensity": claims, "severity": severity, "loading": spread(rng, 0.01, 0.6)}
        if rng.random() < 0.2:
            period["volatility"] = unit * spread(rng, 1e-5, 100)
        periods.append(period)
    request = {"periods": periods}
    if rng.random() < 0.25:
        request["per_claim"] = {"retention": unit * int(rng.integers(0, 4))}
        if rng.random() < 0.7:
            request["per_claim"]["limit"] = unit * int(rng.integers(1, 20))
    return request


def answer(request, **more):
    found = premiums(PremiumsRequest.model_validate(request | more))
    return next(iter(found.measures.values())), found.warnings


def comparisons(rng, request):
    """Yields (what, error, estimate, the reference's doubt, the stated accuracy), after the warnings."""
    available = premiums(PremiumsRequest.model_validate(request | {"points": [0.0]})).measures
    request["measures"] = [str(rng.choice(list(available)))]
    reference = Reference(request, request["measures"][0])
    summary, warnings = answer(request, levels=LEVELS)
    kinks = sorted(reference.atoms)[-1:]
    points = [*summary.quantile, *(kink * times for kink in kinks for times in (1, 2, 1.0001))]
    points = sorted({float(point) for point in points})
    together, more = answer(request, points=points, retentions=points)
    yield warnings + more

    exact = reference.pieces and reference.gamma_mixture is not None
    relative, deepest = (1e-8, 1e-10) if exact else (1e-6, 1e-6)
    yield "mean", abs(summary.mean - reference.mean - reference.drift), 1e-11 * summary.mean, 1e-40, math.inf
    for index, x in enumerate(points):
        survival, premium, doubt, premium_doubt = reference(x)
        alone = answer(request, points=[x], retentions=[x])[0]
        for each, at in ((alone, 0), (together, index)):
            errors = each.error_estimate
            yield (
                f"survival at {x}",
                abs(each.survival[at] - survival),
                errors.cdf,
                doubt,
                relative * max(survival, deepest),
            )
            aim = relative * premium if survival >= deepest else math.inf
            yield f"premium at {x}", abs(each.stop_loss[at] - premium), errors.stop_loss, premium_doubt, aim

    for level in rng.choice(LEVELS, 2, replace=False).tolist():
        alone = answer(request, levels=[level])[0]
        quantile, width = alone.quantile[0], alone.error_estimate.quantile
        width = max(width, 1e-12 * abs(quantile), 1e-100)
        (left, _, left_doubt, _), (right, _, right_doubt, _) = reference(quantile - width), reference(quantile + width)
        miss = max(1 - level - left, right - (1 - level), 0.0)
        yield f"level {level}", miss, 2e-16, max(left_doubt, right_doubt), math.inf
        _, premium, _, premium_doubt = reference(quantile)
        error = abs(alone.tvar[0] - quantile - premium / (1 - level))
        doubt = premium_doubt / (1 - level) + 1e-15 * abs(alone.tvar[0])
        yield f"tvar at {level}", error, alone.error_estimate.tvar, doubt, math.inf

    limit = max(points[-1] - points[0], reference.mean) * spread(rng, 1e-7, 1) or 1.0
    x = points[len(points) // 2]
    capped = answer(request, retentions=[x], aggregate_limit=max(limit, 1e-30))[0]
    low, high = reference(x), reference(x + limit)
    error = abs(capped.stop_loss[0] - low[1] + high[1])
    yield (
        f"layer at {x}",
        error,
        capped.error_estimate.stop_loss,
        low[3] + high[3],
        1e-6 * max(low[1] - high[1], 1e-6 * limit),
    )


def main(count=200, first=0):
    tally = Counter()
    for seed in range(first, first + count):
        rng = np.random.default_rng(seed)
        request, start = draw(rng), time.process_time()
        results = comparisons(rng, request)
        notes = list(next(results))
        tally["requests with a warning"] += bool(notes)
        for what, error, estimate, doubt, aim in results:
            tally["values"] += 1
            tally["values whose reference is too rough to test the accuracy"] += bool(doubt > aim)
            tally["of those, by more than 100 times"] += bool(doubt > 100 * aim)
            for fault, bound in (("above the estimate", estimate), ("outside the accuracy", aim)):
                if not error <= bound + doubt:
                    tally[fault] += 1
                    notes.append(f"{what}: {error:.2e} is {fault}, {bound:.2e} (reference within {doubt:.1e})")
        if notes:
            print(
                f"seed {seed} ({time.process_time() - start:.1f} s): {str(request)[:600]}",
                *notes[:4],
                sep="\n    ",
                flush=True,
            )
    print(f"{count} requests, {tally['above the estimate']} errors above their estimate:", dict(tally))
    return bool(tally["above the estimate"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
