"""Random tilts and tails against mpmath: `python -m validation.sweeps.tilts [count] [seed]`.

Prints the worst error of each kind, as a share of the error that the docs allow, and fails if one is above 1.
"""

import json
import math
import random
import sys
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

from app.calculations.tilts import tail, tilt
from app.core.arrays import EPSILON
from app.core.errors import EsscherError
from app.models.tilts import TailRequest, TiltRequest
from validation.oracles import risks as oracle

Risk = dict[str, Any]
RELATIVE = 1e-9
CLOSED = ("gamma", "normal", "inverse_gaussian", "discrete", "compound_poisson")


def between(rng: random.Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def random_risk(rng: random.Random, unit: float, kind: str) -> Risk:
    limit = {"policy_limit": unit * between(rng, 0.5, 50)} if rng.random() < 0.4 else {}
    if kind == "mixture":
        members = [random_risk(rng, unit * between(rng, 0.3, 3), rng.choice(CLOSED[:4])) for _ in range(2)]
        share = between(rng, 1e-6, 0.5)
        return {"type": kind, "components": members, "weights": [share, 1 - share]}
    if kind == "compound_poisson":
        gamma = {"type": "gamma", "shape": between(rng, 0.3, 5), "rate": 1 / unit}
        severity = rng.choice([gamma, {"type": "discrete", "values": [unit]}])
        return {"type": kind, "intensity": between(rng, 1e-3, 100), "severity": severity}
    weights = [between(rng, 1e-6, 1) for _ in range(rng.randint(2, 8))]
    fields: dict[str, Risk] = {
        "gamma": {"shape": between(rng, 0.01, 20 if limit else 1e5), "rate": 1 / unit, **limit},
        "normal": {"mean": unit * rng.uniform(-3, 3 if limit else 1e3), "stdev": unit, **limit},
        "inverse_gaussian": {"mean": unit, "shape": unit * between(rng, 2e-6, 5e5)},
        "lognormal": {"mu": math.log(unit), "sigma": between(rng, 0.2, 1.5), **limit},
        "pareto": {"shape": between(rng, 1.05, 6), "scale": unit, **limit},
        "weibull": {"shape": between(rng, 0.6, 5), "scale": unit, **limit},
        "discrete": {
            "values": [unit * rng.uniform(-2, 5) for _ in weights],
            "probabilities": [weight / sum(weights) for weight in weights],
        },
    }
    return {"type": kind, **fields[kind]}


def errors(rng: random.Random) -> Iterator[tuple[str, float, Risk]]:
    unit = between(rng, 1e-12, 1e12)
    risk = random_risk(rng, unit, rng.choice([*CLOSED, "mixture", "mixture", "lognormal", "pareto", "weibull"]))
    law = oracle.build(risk)
    closed = risk["type"] in (*CLOSED, "mixture")
    strength = between(rng, 1e-14, 1e6) if closed and rng.random() < 0.5 else between(rng, 1e-5, 3)
    h = rng.choice([-1, 1]) * strength / (math.sqrt(law.variance) if 1e-3 * unit**2 < law.variance < math.inf else unit)
    if h > 0:
        end = min(law.strip[1], 5 / unit) if risk["type"] == "compound_poisson" else law.strip[1]
        h = -h if not end else h if h < end else end * (1 - between(rng, 1e-3, 1))
    if not closed and h > 0:
        h = min(h, 30 / risk.get("policy_limit", 15 * unit))

    request = {"risk": risk, "h": h}
    found = tilt(TiltRequest.model_validate(request))
    mean, exponential, entropy, variance = oracle.premiums(risk, h)
    floor = 1e-14 * unit * (law.support[0] < 0) + 1e-300
    yield "esscher_premium", abs(found.esscher_premium - mean) / (RELATIVE * abs(mean) + floor), request
    yield "exponential", abs(found.exponential_premium - exponential) / (RELATIVE * abs(exponential) + floor), request
    yield "relative_entropy", abs(found.relative_entropy - entropy) / (RELATIVE * entropy + 1e-300), request

    # The last digits of a mean move h by this much.
    blur = 64 * EPSILON * (abs(mean) + math.sqrt(max(variance, 0)) + floor * 1e14) / max(variance, 1e-300)
    if blur > 0.01 * abs(h) or not mean:
        return
    request = {"risk": risk, "target_mean": mean}
    yield "h", abs(tilt(TiltRequest.model_validate(request)).h - h) / (1e-10 * abs(h) + blur), request
    if h < 0:
        return
    request = {"risk": risk, "thresholds": [mean]}
    tails = tail(TailRequest.model_validate(request))
    if (root := tails.h[0]) is None:
        yield "h of a tail", math.inf, request
        return
    yield "h of a tail", abs(root - h) / (1e-10 * h + blur), request
    _, *wanted, _ = oracle.approximations(risk, root)
    for name, value, want in zip(("esscher", "saddlepoint"), (*tails.esscher, *tails.saddlepoint), wanted, strict=True):
        if value is None:
            yield name, 0.0 if not 0 < want <= 1 else math.inf, request
        else:
            yield name, abs(value - want) / (RELATIVE * abs(want) + 1e-300), request
    if tails.exact[0] > 1e-250 or risk["type"] != "compound_poisson":
        yield "exact", abs(tails.exact[0] - float(oracle.survival(risk, mean))) / tails.error_estimate[0], request


def main(count: int = 300, seed: int = 1) -> int:
    worst: dict[str, float] = defaultdict(float)
    checked: Counter[str] = Counter()
    for index in range(count):
        try:
            for name, share, request in errors(random.Random(f"{seed} {index}")):
                worst[name] = max(worst[name], share)
                checked[name] += 1
                if not share <= 1:
                    print(f"{index}: {name} is off by {share:.2g} of what is allowed: {json.dumps(request)}")
        except EsscherError as refusal:
            worst["refusals"] = math.inf
            print(f"{index}: {refusal}")
    for name, share in worst.items():
        print(f"{name:18} {checked[name]:5} checked, worst {share:.2g}")
    return int(max(worst.values()) > 1)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
