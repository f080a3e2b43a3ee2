"""Random treaties against independent references: `python -m validation.sweeps.treaties [count] [seed]`.

A request draws its counts, severities, measure, kernel, layer, payoff and distortion at random. Three in four go to
Panjer's recursion on grids that are extrapolated, and the rest, with up to a million claims, to a gamma series.
"""

import math
import sys
from collections import Counter

import numpy as np

from app.calculations.layers import layers
from app.calculations.reinsurance import premiums
from app.models.layers import LayersRequest
from app.models.reinsurance import PremiumsRequest
from validation.oracles.treaties import DISTORTIONS, GammaSeries, Lattice, scipy_law
from validation.sweeps.reinsurance import spread

UNITS = 30
"""The most units that a lattice spans."""


def count(rng, mean, kinds=("poisson", "negative_binomial", "binomial", "fixed", "discrete")):
    kind = rng.choice(kinds)
    if kind == "poisson":
        return {"intensity": mean}
    if kind == "negative_binomial":
        fields = {"mean": mean, "variance": mean * (1 + spread(rng, 1e-3, 20))}
    elif kind == "binomial":
        trials = math.ceil(mean * spread(rng, 1.05, 300))
        fields = {"trials": trials, "probability": mean / trials}
    elif kind == "fixed":
        fields = {"claims": math.ceil(mean)}
    else:
        fields = {"probabilities": rng.dirichlet(np.full(math.ceil(2 * mean) + 1, 0.5)).tolist()}
    return {"count": {"type": str(kind), **fields}}


def severity(rng, unit, mixed=True):
    """Every jump and atom lies on a multiple of `unit`."""
    if mixed and rng.random() < 0.2:
        joint = unit * int(rng.integers(1, 5))
        body = {"type": "lognormal", "mean": joint, "cv": spread(rng, 0.3, 3), "between": {"high": joint}}
        tail = {"type": "generalized_pareto", "shape": rng.uniform(0, 0.3), "scale": joint, "threshold": joint}
        other = tail if rng.random() < 0.6 else severity(rng, unit, mixed=False)
        return {"type": "mixture", "components": [body, other], "weights": [0.85, 0.15]}
    low, scale = unit * int(rng.integers(1, 4)), unit * int(rng.integers(1, 4))
    shape = float(rng.choice([-1.5, -1, -0.5, -0.25, 0, 0.1, 0.6, 1.3]))
    law = [
        {"type": "single_pareto", "shape": spread(rng, 0.6, 6), "threshold": low},
        {"type": "generalized_pareto", "shape": shape, "scale": scale * max(-shape, 1), "threshold": low - unit},
        {"type": "uniform", "low": low - unit, "high": low + scale},
        {"type": "lognormal", "mean": scale, "cv": spread(rng, 0.2, 5)},
        {"type": "gamma", "mean": scale, "cv": spread(rng, 0.2, 1.5)},
        {"type": "weibull", "shape": spread(rng, 0.5, 3), "scale": scale},
        {"type": "pareto", "shape": spread(rng, 0.6, 6), "scale": scale},
        {"type": "discrete", "values": (unit * rng.integers(1, 12, rng.integers(1, 9))).tolist()},
    ][rng.integers(8)]
    if law["type"] != "discrete" and rng.random() < 0.35:
        between = [{"low": low}, {"high": low + scale}, {"low": low, "high": low + 3 * scale}][rng.integers(3)]
        if scipy_law(law).sf(low) > 1e-3:
            law["between"] = between
    if rng.random() < 0.4:
        law["policy_limit"] = unit * int(rng.integers(4, 15))
    return law


def layer(rng, unit):
    terms = {"retention": unit * int(rng.integers(0, 4)), "aggregate_deductible": unit * int(rng.choice([0, 0, 1, 5]))}
    if rng.random() < 0.8:
        terms["limit"] = unit * int(rng.integers(1, 6))
    if "limit" in terms and rng.random() < 0.7:
        terms["reinstatements"] = rng.choice([0, 0.5, 1, 1.25], rng.integers(0, 5)).tolist()
    else:
        terms["aggregate_limit"] = unit * int(rng.integers(1, 25))
    return terms | {"share": float(rng.choice([1, 0.35]))}


def distortion(rng):
    kind = str(rng.choice(list(DISTORTIONS)))
    ranges = {"wang": (0.05, 1.5), "proportional_hazard": (0.4, 0.98), "dual_power": (0.6, 30)}
    return {"type": kind, "parameter": spread(rng, *ranges[kind])}


def tower(request):
    answer = layers(LayersRequest.model_validate(request))
    return {name: each.layers[0] for name, each in answer.measures.items()}, answer.warnings


def summary(request):
    answer = premiums(PremiumsRequest.model_validate(request))
    return next(iter(answer.measures.values())), answer.warnings


def on_a_lattice(rng):
    """Yields the request, the warnings, and then (what, value, estimate, reference, its doubt, relative accuracy)."""
    unit, groups = 10.0 ** int(rng.integers(-2, 7)), int(rng.choice([1, 1, 2, 3]))
    kinds = ("poisson", "negative_binomial", *(("binomial", "fixed", "discrete") if rng.random() < 0.55 else ()))
    periods = [
        count(rng, spread(rng, 0.001 if rng.random() < 0.2 else 0.3, 8 / groups), kinds)
        | {"severity": severity(rng, unit), "loading": spread(rng, 0.02, 0.4)}
        for _ in range(groups)
    ]
    sizes = unit * np.sort(rng.choice(12, 3, replace=False))
    claims = {"periods": periods, "kernel": {"sizes": sizes.tolist(), "weights": rng.uniform(0.2, 4, 3).tolist()}}
    terms, g = layer(rng, unit), distortion(rng)
    available = list(tower(claims | {"layers": [terms]})[0])
    measure = str(rng.choice(available + [name for name in ("real_world", "own_kernel") if name in available]))
    claims["measures"] = [measure]
    request = claims | {"layers": [terms], "distortions": [g]}
    yield request
    found, warnings = tower(request)
    listed = all(period["severity"]["type"] == "discrete" for period in periods)
    total = Lattice(claims, measure, terms, unit, UNITS * unit, [1] if listed else [16, 32, 64, 128])
    if "limit" not in terms:
        yield warnings
        yield from layer_values(found[measure], terms, g, total)
        return

    points = (unit * np.sort(rng.choice(UNITS, 4, replace=False))).tolist()
    payoff = {"points": points, "values": (unit * rng.uniform(-3, 3, 4)).tolist()}
    per_claim = {name: terms[name] for name in ("retention", "limit")}
    whole, more = summary(
        claims | {"per_claim": per_claim, "points": points[:1], "retentions": points[1:2], "payoffs": [payoff]}
    )
    yield warnings + more
    yield from layer_values(found[measure], terms, g, total)
    errors = whole.error_estimate
    yield "mean", whole.mean, 1e-9 * whole.mean, total.mean, 1e-9 * total.mean, 1e-6
    yield "stdev of the total", whole.stdev, 1e-9 * whole.mean, total.variance**0.5, 1e-9 * total.variance**0.5, 1e-6
    yield "survival", whole.survival[0], errors.cdf, *total.survival(points[0]), 1e-6
    below, doubt = total.integral(0, points[1])
    yield "stop-loss", whole.stop_loss[0], errors.stop_loss, total.mean - below, doubt + 1e-10 * total.mean, 1e-6
    slopes = np.diff(payoff["values"]) / np.diff(points)
    bent, doubt = total.integral(0, points[2], lambda x, s: s * (slopes[(x > points[1]).astype(int)] - slopes[2]))
    exact = payoff["values"][0] - slopes[0] * points[0] + slopes[2] * total.mean + bent
    doubt += 1e-10 * np.abs(slopes).max() * (total.mean + unit)
    yield "payoff", whole.expected_payoffs[0], errors.expected_payoffs, exact, doubt, math.inf


def layer_values(found, terms, g, total):
    start, share, rates = terms["aggregate_deductible"], terms["share"], terms.get("reinstatements", [])
    end = start + terms.get("aggregate_limit", (len(rates) + 1) * terms.get("limit", 0))

    def compared(name, exact, doubt, factor=1.0):
        return name, getattr(found, name), getattr(found.error_estimate, name), factor * exact, factor * doubt, 1e-6

    loss, doubt = total.integral(start, end)
    yield compared("expected_loss", loss, doubt, share)
    second, second_doubt = total.integral(start, end, lambda x, s: 2 * (x - start) * s)
    variance, room = max(second - loss**2, 0), second_doubt + 2 * loss * doubt
    yield compared("stdev", variance**0.5, (variance + room) ** 0.5 - max(variance - room, 0) ** 0.5, share)
    covers = [total.integral(start + k * terms["limit"], start + (k + 1) * terms["limit"]) for k in range(len(rates))]
    income, income_doubt = np.array(rates) @ np.reshape(covers, (-1, 2)) / terms.get("limit", 1)
    yield compared("premium", loss / (1 + income), doubt + loss * income_doubt, share)
    yield compared("attachment_probability", *total.survival(start))
    yield compared("exhaustion_probability", *total.survival(end, reaching=True))
    exact, doubt = total.integral(start, end, lambda x, s: DISTORTIONS[g["type"]](s, g["parameter"]))
    yield g["type"], found.distorted[0], found.error_estimate.distorted, share * exact, share * doubt, 1e-4


def by_series(rng):
    unit, mean = 10.0 ** int(rng.integers(-2, 7)), spread(rng, 1e-3, 1e6)
    kinds = ("poisson", "negative_binomial", "binomial", "fixed", *(("discrete",) if mean < 300 else ()))
    period = count(rng, mean, kinds) | {"severity": {"type": "gamma", "mean": unit, "cv": spread(rng, 0.1, 4)}}
    total = GammaSeries(period)
    stdev = max(math.sqrt(total.variance), unit)
    start = max(total.mean + stdev * rng.uniform(-4, 4), 0.0)
    terms = {"aggregate_deductible": start, "aggregate_limit": stdev * spread(rng, 0.02, 5)}
    if rng.random() < 0.3:
        del terms["aggregate_limit"]
    request = {"periods": [period], "layers": [terms]}
    yield request
    found, warnings = tower(request)
    yield warnings
    found, cap = found["real_world"], terms.get("aggregate_limit")
    # SciPy's incomplete gamma function and its counts' masses lose digits as the count grows.
    rounding = 1e-13 + 2e-14 * mean
    loss, second = (total.excess(start, order) for order in (1, 2))
    doubt, second_doubt = rounding * loss, rounding * second
    values = {"attachment_probability": (total.survival(start), rounding * total.survival(start))}
    if cap:
        loss -= total.excess(start + cap, 1)
        second -= total.excess(start + cap, 2) + 2 * cap * total.excess(start + cap, 1)
        values["exhaustion_probability"] = total.survival(start + cap), rounding * total.survival(start + cap)
    variance, room = max(second - loss**2, 0), 100 * second_doubt + 20 * loss * doubt
    values["expected_loss"] = loss, 10 * doubt
    values["stdev"] = variance**0.5, (variance + room) ** 0.5 - max(variance - room, 0) ** 0.5
    for name, reference in values.items():
        yield name, getattr(found, name), getattr(found.error_estimate, name), *reference, 1e-6


def check(seed, tally):
    """The request of this seed, its warnings, and a line for each error above its estimate."""
    results = (by_series if seed % 4 == 3 else on_a_lattice)(np.random.default_rng(seed))
    request, warnings, faults = next(results), next(results), []
    warnings = [warning for warning in warnings if "may be off" in warning]
    tally["requests that warn of their accuracy"] += bool(warnings)
    for what, value, estimate, exact, doubt, relative in results:
        error, aim = abs(value - exact), relative * abs(exact) if exact else 0.0
        tally["values"] += 1
        tally["values whose reference is within the accuracy"] += bool(doubt <= aim)
        if not error <= estimate + doubt:
            faults.append(f"{what}: {value!r} is off by {error:.2e}, above {estimate:.2e} (doubt {doubt:.1e})")
        elif error > aim + doubt and abs(exact) > 1e-6:
            warnings.append(f"{what}: {value!r} is off by {error:.2e}, outside the accuracy")
            tally["outside the accuracy"] += 1
    tally["above the estimate"] += len(faults)
    return request, warnings, faults


def main(requests=200, first=0):
    tally = Counter()
    for seed in range(first, first + requests):
        request, warnings, faults = check(seed, tally)
        if warnings or faults:
            print(f"seed {seed}: {request}", *faults, *warnings, sep="\n    ", flush=True)
    print(f"{requests} requests, {tally['above the estimate']} errors above their estimate:", dict(tally))
    return bool(tally["above the estimate"])


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
