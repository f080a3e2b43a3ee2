"""A cash flow for one life against the same with no mortality, and its growth in dates."""

import numpy as np

from app.calculations.cashflows import bounds
from app.models.cashflows import BoundsRequest
from benchmarks.harness import Growth, Race

LIFE = {"mortality": {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124, "age": 65}, "lives": "one"}


def pension(dates, value="present", yearly_rise=0.0, **life):
    times = np.arange(1, dates + 1) * 40 / dates
    request = BoundsRequest.model_validate(
        {
            "process": {"type": "wiener", "drift": 0.04, "volatility": 0.12},
            "measure": "real_world",
            "value": value,
            "times": times.tolist(),
            "amounts": (100 * (1 + yearly_rise) ** np.floor(times)).tolist(),
            "methods": ["exact"],
            **life,
        }
    )
    return lambda: bounds(request)


def estimate(answer):
    """The sweeps check it: no oracle affords so many dates of death."""
    return answer.methods["exact"].error_estimate.cdf


def races():
    """Payments that rise once a year are neither level nor indexed, and take the general method."""
    jobs = [(dates, value, 0.0) for dates in (40, 480, 5_000) for value in ("present", "accumulated")]
    return [
        Race(
            job=f"A pension for one life, {dates:,} dates, {value} value" + ", with yearly rises" * bool(rise),
            peer_name="The same with no mortality",
            target=0.5,
            tolerance=1e-6,
            ours=pension(dates, value, rise, **LIFE),
            peer=pension(dates, value, rise),
            our_error=estimate,
            peer_error=estimate,
        )
        for dates, value, rise in [*jobs, (480, "present", 0.02)]
    ]


def growths():
    return [
        Growth("A pension for one life, by dates", 500, lambda dates: pension(dates, **LIFE)),
        Growth("The same with yearly rises", 500, lambda dates: pension(dates, yearly_rise=0.02, **LIFE)),
    ]
