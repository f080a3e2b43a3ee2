"""Policies on one life, with premiums, benefits and lump sums of both signs, against their mixture over deaths.

    python -m validation.sweeps.policies [requests] [first seed]

Each date of death is valued by the exact law without deaths, which `validation.sweeps.exact` checks. That samples the
cdf, and shares no step with Galerkin's method.
"""

import sys

import numpy as np

from app.core.cashflows import life_terms_of
from app.core.cashflows.exact import exact_law
from app.core.errors import MissingMomentError, NumericalRangeError
from app.core.mortality import Makeham
from validation.oracles import lives
from validation.sweeps import exact
from validation.sweeps.lives import without_deaths


def payments(draw, times):
    """A name, the amounts and the death amounts."""
    ones, dates = np.ones(times.size), np.arange(times.size)
    rising, cover = 1.03 ** np.floor(times), draw.size(0.3, 30) * times.size
    saving, lump = dates < draw.between(0.1, 0.9) * times.size, dates == draw.pick(0, 1, dates[-2], dates[-1])
    shapes = {
        "pension": (rising, draw.pick(0, 1, 12) * ones),
        "deferred pension": (rising * ~saving, draw.pick(0, 5) * saving),
        "bought pension": (np.where(saving, -1.0, rising), draw.pick(0, 1) * saving * dates),
        "term insurance": (-ones, cover * draw.pick(ones, 1 - dates / dates.size)),
        "endowment": (cover * (dates == dates[-1]) - 1, cover * ones),
        "single premium": (-cover * (dates == 0) / 2, cover * rising),
        "lump sum": (rising + draw.pick(1, -1) * cover * lump, 0 * ones),
        "cancelling": (np.where(dates % 3 == 2, draw.pick(1.9, 1.98, 2.0), -1.0), draw.pick(0, 1) * (dates % 3.0)),
        "anything": (draw.amounts(times.size), draw.amounts(times.size) * (draw.between(0, 1, times.size) < 0.5)),
    }
    name = draw.pick(*shapes)
    return name, *shapes[name]


def request(seed):
    name, draw = exact.CONTINUOUS[seed % len(exact.CONTINUOUS)], exact.Draw(seed)
    while True:
        process, count = draw.pick(draw.smooth, draw.wild)(name), draw.pick(3, 8, 20, 30)
        gaps = draw.pick(1.0, 1 / 4, 1 / 12, draw.size(0.01, 2, count)) * np.ones(count)
        times = gaps.cumsum() + draw.pick(0, 0, -gaps[0], 5)
        shape, amounts, benefits = payments(draw, times)
        if shape == "cancelling":
            times = times[np.arange(count) // 3] + np.arange(count) % 3 * gaps.min() * draw.size(1e-3, 0.3)
        makeham, age = {"a": 2e-4, "b": 2.7e-6, "c": 1.124}, draw.between(30, 95)
        basis = {"horizon": times[-1] + draw.pick(0, 0, 0.1, 5), "value": draw.pick("present", "accumulated")}
        spelt_out = {"times": times, "amounts": amounts, "death_amounts": benefits, "lives": "one", **basis}
        spelt_out["mortality"] = {"type": "makeham", "age": age, **makeham}
        benefits[0] *= times[0] > 0
        try:
            life = life_terms_of(
                process, times, amounts, benefits, mortality=Makeham(**makeham), age=age, lives="one", **basis
            )
            law = exact_law(life)
        except (MissingMomentError, NumericalRangeError):
            continue
        if life.gross.certain:
            continue

        def reference(points, given=(spelt_out, process)):
            return lives.mixed_over_deaths(*given, points, without_deaths)

        return f"{shape}, {name[:8]}, {basis['value'][:7]}", life, law, reference


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), None, None][:2]
    sys.exit(exact.main(count or 300, first or 0, request))
