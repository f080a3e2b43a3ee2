"""Random cash flows against an independent oracle: no error of a bound may be above its estimate.

python -m validation.sweeps.cashflows [requests] [first seed]
"""

import sys
import time

import numpy as np

from app.core.cashflows import valuation, why_unavailable
from app.models.cashflows import BoundsRequest
from validation.oracles import bounds as oracle
from validation.oracles import lives

KINDS = ("wiener", "shifted_poisson", "random_walk", "shifted_gamma", "shifted_inverse_gaussian")


def spread_out(generator, low, high):
    return float(np.exp(generator.uniform(np.log(low), np.log(high))))


def random_process(generator, kind):
    mean, stdev = generator.uniform(-0.05, 0.12), spread_out(generator, 0.03, 0.35)
    skewness = spread_out(generator, 0.3, min(3.0, 0.3 / stdev))
    if kind == "wiener":
        return {"drift": mean, "volatility": 1.4 * stdev}
    if kind == "shifted_poisson":
        jump, intensity = generator.choice([1, 1, -1]) * stdev * skewness, skewness**-2
        return {"intensity": intensity, "jump": jump, "shift": intensity * jump - mean}
    if kind == "random_walk":
        steps = int(generator.choice([1, 4, 12]))
        down, up = mean / steps + stdev / np.sqrt(steps) * np.array([-1, 1.2])
        return {"down": down, "up": up, "probability": generator.uniform(0.2, 0.8), "steps_per_year": steps}
    if kind == "shifted_gamma":
        shape, rate = 4 / skewness**2, 2 / (stdev * skewness)
        return {"shape": shape, "rate": rate, "shift": shape / rate - mean}
    b = 1.5 / (stdev * skewness)
    return {"a": 4 * stdev**2 * b**1.5, "b": b, "shift": 2 * stdev**2 * b - mean}


def random_request(seed):
    generator, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    process = {"type": kind, **random_process(generator, kind)}
    step = 1 / process["steps_per_year"] if kind == "random_walk" else generator.choice([1 / 365, 1 / 12, 1.0, 1.0])
    count = int(generator.integers(60, 240)) if step < 1 and generator.random() < 0.3 else int(generator.integers(1, 8))
    gaps = np.ones(count) if count > 8 else generator.integers(0, 4, count) + (np.arange(count) == count - 1)
    times = np.cumsum(gaps) * step
    amounts = np.exp(generator.normal(2, generator.choice([0, 1, 3]), count))
    amounts *= generator.choice([[1, 1], [1, -1], [1, -1], [-1, -1]])[generator.integers(0, 2, count)]
    request = {
        "process": process,
        "measure": "real_world",
        "interest_rate": 0.03,
        "value": str(generator.choice(["accumulated", "discounted", "present"])),
        "times": times.tolist(),
        "amounts": amounts.tolist(),
        "horizon": float(times[-1] + step * generator.choice([0, 0, 1, 10])),
    }
    if kind != "random_walk" and count < 8 and generator.random() < 0.25:
        start, end = (times[-1] * share for share in generator.choice([[0, 1], [0.3, 0.8], [0, 0.5]]))
        request["streams"] = [{"start": start, "end": end, "amount_per_year": generator.normal(5, 10) / times[-1]}]
    elif seed // len(KINDS) % 2:
        request |= random_basis(generator, times) | ({"measure": "esscher"} if kind == "wiener" else {})
    return request


def random_basis(generator, times):
    """A curve and a pool of lives. The dates are made distinct, as the oracle needs."""
    knots = np.cumsum(generator.uniform(0.1, 0.6, 4)) * times[-1]
    curve = {"times": knots.tolist(), "rates": generator.uniform(-0.01, 0.08, 4).tolist(), "compounding": "annual"}
    mortality = {"type": "makeham", "a": 2e-4, "b": 2.7e-6, "c": 1.124, "age": generator.uniform(30, 95)}
    times = np.unique(times)
    amounts, benefits = generator.normal(3, 10, times.size), generator.choice([0, 100]) * (times > 0)
    columns = {"times": times.tolist(), "amounts": amounts.tolist(), "death_amounts": benefits.tolist()}
    return {"interest_rate": curve, "mortality": mortality, "lives": "many", **columns}


def without_basis(request):
    """The same value with the curve and the lives worked into the amounts, and a `wiener` drift made risk-neutral."""
    if "mortality" not in request:
        return request
    ((_, amounts),), process = lives.outcomes(request), request["process"]
    if request["measure"] == "esscher":
        rate = -float(lives.log_discount(request["interest_rate"], 1.0))
        process = {**process, "drift": rate - process["volatility"] ** 2 / 2}
    value = "present" if request["value"] == "present" else "accumulated"
    return {**request, "process": process, "amounts": amounts.tolist(), "value": value, "interest_rate": 0.0}


def oracle_is_quick(request, method):
    """The oracle nests two root searches for each term of an improved upper bound that has no closed form."""
    many = len(request["times"]) > 8 or "streams" in request
    return not (many and method == "improved_upper" and request["process"]["type"] in KINDS[3:])


def check(request, method, generator):
    """The errors of the cdf and the premium, their estimates, and whether the quantiles lie within theirs."""
    terms = BoundsRequest.model_validate(request).terms()
    law = valuation(terms, method).law
    levels = np.array([generator.uniform(0.01, 0.99), generator.choice([1e-6, 0.001, 0.9975, 1 - 1e-6])])
    quantile = law.quantile(levels)
    # Off the atoms, where the oracle's own rounding would decide.
    margin = quantile.error + 1e-12 * terms.scale
    chosen = np.append(law.quantile(np.array([0.02, 0.4, 0.8, 0.999])).value + 1e-3 * law.stdev, terms.mean)
    points = np.concatenate([quantile.value - margin, quantile.value + margin, chosen])
    cdf, premium = oracle.METHODS[method](without_basis(request), points)
    doubt = 3e-7 if terms.streams else 1e-9 if method == "improved_upper" else 1e-11
    bracketed = (cdf[:2] <= levels + doubt).all() and (cdf[2:4] >= levels - doubt).all()
    found = law.cdf(chosen), law.stop_loss(chosen)
    errors = np.abs([found[0].value - cdf[4:], (found[1].value - premium[4:]) / terms.scale])
    estimates = np.array([found[0].error, found[1].error / terms.scale])
    return errors, estimates, doubt, bracketed, law.accuracy.probability


def main(count=200, first=0):
    started, failures, checked, short, worst = time.process_time(), 0, 0, 0, {}
    for seed in range(first, first + count):
        request = random_request(seed)
        terms = BoundsRequest.model_validate(request).terms()
        for method in oracle.METHODS:
            if terms.certain or why_unavailable(terms.process, method) or not oracle_is_quick(request, method):
                continue
            errors, estimates, doubt, bracketed, aim = check(request, method, np.random.default_rng(seed))
            failed = not ((errors <= estimates + doubt).all() and bracketed)
            checked, failures, short = checked + 1, failures + failed, short + (estimates.max() > aim)
            key = method + (" with streams" if terms.streams else "")
            worst[key] = np.maximum(worst.get(key, 0.0), errors.max(axis=1))
            if failed or estimates.max() > aim:
                print(
                    f"seed {seed} {request['process']['type']} {key}: {'FAILED' if failed else 'short of the aim'};",
                    f"errors {errors.max(axis=1)}, estimates {estimates.max(axis=1)}, quantiles hold: {bracketed}",
                    flush=True,
                )
    for key, (cdf, premium) in sorted(worst.items()):
        print(f"{key}: largest error {cdf:.1e} in the cdf, {premium:.1e} of the scale in the premium")
    print(f"{count} requests, {checked} laws: {failures} above their estimate, {short} with an estimate above the aim")
    print(f"{time.process_time() - started:.0f} s")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
