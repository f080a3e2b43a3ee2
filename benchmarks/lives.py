"""A cash flow for one life against the same with no mortality, and its growth in dates."""

import numpy as np

from app.calculations.cashflows import bounds
from app.models.cashflows import BoundsRequest
from benchmarks.harness import Growth, Race

WIENER = {"type": "wiener", "drift": 0.04, "volatility": 0.12}
VARIANCE_GAMMA = {"type": "variance_gamma", "drift": 0.2, "sigma": 0.12, "nu": 0.2, "theta": -0.14}
LIFE = {"mortality": {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124, "age": 65}, "lives": "one"}


def pension(dates, value="present", process=WIENER, premium_years=0, death_amount=0.0, **life):
    """Over 40 years, rising by 2% a year. `death_amount` counts in a year's first payments."""
    times = np.arange(1, dates + 1) * 40 / dates
    amounts = np.where(times <= premium_years, -100, 100) * 1.02 ** np.floor(times)
    if life and death_amount:
        life["death_amounts"] = [death_amount * 100 * dates / 40] * dates
    request = BoundsRequest.model_validate(
        {
            "process": process,
            "measure": "real_world",
            "value": value,
            "times": times.tolist(),
            "amounts": amounts.tolist(),
            "methods": ["exact"],
            **life,
        }
    )
    return lambda: bounds(request)


def estimate(answer):
    """The sweeps check it: no oracle affords so many dates of death."""
    return answer.methods["exact"].error_estimate.cdf


def race(job, dates, **terms):
    return Race(
        job=f"One life, {dates:,} dates: {job}",
        peer_name="The same with no mortality",
        target=0.5,
        tolerance=1e-6,
        ours=pension(dates, **terms, **LIFE),
        peer=pension(dates, **terms),
        our_error=estimate,
        peer_error=estimate,
    )


def races():
    return [
        *(race("a rising pension's present value", dates) for dates in (40, 480, 5_000)),
        *(race("accumulated, with a death benefit", n, value="accumulated", death_amount=5) for n in (40, 480, 5_000)),
        race("a pension bought by ten years' premiums", 480, premium_years=10),
        race("a pension and a death benefit, variance gamma", 480, process=VARIANCE_GAMMA, death_amount=5),
    ]


def growths():
    return [Growth("A rising pension for one life, by dates", 500, lambda dates: pension(dates, **LIFE))]
