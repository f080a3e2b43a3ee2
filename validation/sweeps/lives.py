"""Random cash flows for one life, on curves, under all ten processes: the exact law against its mixture over deaths.

    python -m validation.sweeps.lives [requests] [first seed]

Each date of death is valued by an oracle of `validation.oracles.exact`, or, where none can afford it, by the exact law
without deaths, which `validation.sweeps.exact` checks.
"""

import sys

import numpy as np

from app.core.cashflows import life_terms_of
from app.core.cashflows.exact import exact_law
from app.core.curves import DiscountCurve
from app.core.errors import MissingMomentError, NumericalRangeError
from app.core.mortality import Makeham
from validation.oracles import exact as oracle
from validation.oracles import lives
from validation.sweeps import exact

PLAN = [
    *(("smooth", name) for name in exact.CONTINUOUS),
    *(("wild", name) for name in exact.CONTINUOUS),
    *(("atoms", name) for name in exact.DISCRETE),
    ("monthly", "wiener"),
    ("monthly", "variance_gamma"),
    ("monthly", "kou"),
    *(("level", name) for name in exact.CONTINUOUS),
]


def without_deaths(terms, points):
    law = exact_law(terms)
    survival, premium = law.survival(points), law.stop_loss(points)
    return survival.value, premium.value, survival.error, premium.error


def drawn(draw, kind, name):
    """A process, dates, and the reference for one date of death."""
    if kind == "atoms":
        terms, _ = exact.atoms(draw, name)
        return terms.process, terms.durations[: 6 if name == "poisson" else 22], oracle.enumerated
    if kind == "monthly":
        return draw.wild(name), np.arange(1, 123) / 12, without_deaths
    if kind == "level":
        times = draw.pick(0, 0, 3) + np.arange(1, draw.pick(66, 70, 80) + 1) / draw.pick(4, 12)
        return draw.wild(name), times, without_deaths
    times = np.cumsum(draw.random.choice([0.5, 1.0], draw.pick(2, 4, 8, 15)))
    return (
        (draw.smooth(name), times, oracle.on_one_grid) if kind == "smooth" else (draw.wild(name), times, without_deaths)
    )


def request(seed):
    (kind, name), draw = PLAN[seed % len(PLAN)], exact.Draw(seed)
    while True:
        process, times, reference = drawn(draw, kind, name)
        amounts = np.ones(times.size) if kind == "monthly" else draw.size(0.3, 3, times.size) * draw.pick(1, 1, -1)
        benefits = draw.pick(0.0, 0.0, 1.0, 12.0) * np.ones(times.size)
        curve = {"times": [1.0, 3.0, 6.0], "rates": draw.between(0, 0.06, 3), "compounding": "annual"}
        if kind == "level":
            index = draw.pick(1.0, 1.03) ** times
            amounts, benefits = draw.pick(1, 1, -1, 0) * index, draw.pick(0, 0, 1, 12) * index
            amounts[-1] += draw.pick(0, 5) * benefits[-1] + (not benefits.any() and not amounts.any())
            curve = {**curve, "rates": np.full(3, curve["rates"][0])}
        makeham, age = {"a": 2e-4, "b": 2.7e-6, "c": 1.124}, draw.between(50, 100)
        value, horizon = draw.pick("present", "present", "discounted"), times[-1] + draw.pick(0, 1)
        basis = {"horizon": horizon, "value": value, "lives": "one"}
        spelt_out = {"times": times, "amounts": amounts, "death_amounts": benefits, "interest_rate": curve, **basis}
        spelt_out["mortality"] = {"type": "makeham", "age": age, **makeham}
        basis |= {"mortality": Makeham(**makeham), "age": age, "interest_rate": DiscountCurve(**curve)}
        try:
            life = life_terms_of(process, times, amounts, benefits, earns_curve=True, **basis)
            law = exact_law(life)
        except (MissingMomentError, NumericalRangeError):
            continue
        given = spelt_out, process
        return f"{kind} {name} {value}", life, law, lambda x, g=given, r=reference: lives.mixed_over_deaths(*g, x, r)


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), None, None][:2]
    sys.exit(exact.main(count or 100, first or 0, request))
