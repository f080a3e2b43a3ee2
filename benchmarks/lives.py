"""A cash flow for one life against the same with no mortality, and its growth in dates."""

import random

import numpy as np

from app.calculations.cashflows import bounds
from app.models.cashflows import BoundsRequest
from benchmarks.harness import Draws, Growth, Race

WIENER = {"type": "wiener", "drift": 0.04, "volatility": 0.12}
VARIANCE_GAMMA = {"type": "variance_gamma", "drift": 0.2, "sigma": 0.12, "nu": 0.2, "theta": -0.14}
GAMMA = {"type": "shifted_gamma", "shape": 4, "rate": 10, "shift": 0.3}
MERTON = {"type": "merton", "drift": 0.08, "intensity": 0.5, "jump_mean": -0.1, "jump_stdev": 0.2}
KOU = {"type": "kou", "drift": 0.08, "intensity": 1, "up_probability": 0.4, "up_rate": 10, "down_rate": 5}
POISSON = {"type": "shifted_poisson", "intensity": 1, "jump": 0.2, "shift": 0.1}
WALK = {"type": "random_walk", "down": -0.1, "up": 0.15, "probability": 0.55}
WITH_DENSITIES = [
    WIENER,
    {**WIENER, "volatility": 0.05},
    {**MERTON, "volatility": 0.15},
    {**KOU, "volatility": 0.15},
    VARIANCE_GAMMA,
    {"type": "normal_inverse_gaussian", "drift": 0.1, "alpha": 15, "beta": -5, "delta": 0.5},
    GAMMA,
    {"type": "shifted_inverse_gaussian", "a": 3.3, "b": 7.5, "shift": 0.5},
]
WITH_LITTLE_DIFFUSION = [{**WIENER, "volatility": 0.01}, {**MERTON, "volatility": 0}, {**KOU, "volatility": 0}]
MAKEHAM = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124}


def policies(times, per_year):
    """The amounts and the death amounts of each."""
    level, years = np.full(times.size, 100.0), times[-1]
    rising, yearly = level * 1.02 ** np.floor(times), level * per_year
    return {
        "a level pension": (level, 0 * level),
        "a rising pension": (rising, 0 * level),
        "a pension with a death benefit": (rising, 5 * yearly),
        "a pension bought by premiums": (np.where(times <= years / 4, -rising, rising), 0 * level),
        "premiums for a death benefit": (-rising, 25 * yearly),
        "premiums for a falling death benefit": (-level, 100 * yearly * (1 - times / (years + 1))),
        "an endowment": (np.where(times < years, -level, 1.2 * years * yearly), 1.2 * years * yearly),
    }


def calls(policy, per_year, years=40, value="present", process=WIENER, age=65):
    """For one life, and with no mortality."""
    times = np.arange(1, round(per_year * years) + 1) / per_year
    amounts, benefits = policies(times, per_year)[policy]
    if process is WALK:
        process = {**WALK, "down": -0.1 / per_year**0.5, "up": 0.15 / per_year**0.5, "steps_per_year": per_year}
    plain = {"process": process, "measure": "real_world", "value": value, "methods": ["exact"]}
    plain |= {"times": times.tolist(), "amounts": amounts.tolist()}
    life = {"mortality": {**MAKEHAM, "age": age}, "lives": "one", "death_amounts": benefits.tolist()}
    requests = [BoundsRequest.model_validate(each) for each in (plain | life, plain)]
    return tuple(lambda request=request: bounds(request) for request in requests)


def estimate(answer):
    """The sweeps check it: no oracle affords so many dates of death."""
    return answer.methods["exact"].error_estimate.cdf


def race(policy, per_year, years=40, value="present", process=WIENER):
    ours, peer = calls(policy, per_year, years, value, process)
    return Race(
        job=f"One life, {per_year * years:,} dates: {policy}, {value}, {process['type']}",
        peer_name="The same with no mortality",
        target=0.5,
        tolerance=1e-6,
        ours=ours,
        peer=peer,
        our_error=estimate,
        peer_error=estimate,
    )


def races():
    return [
        *(race("a rising pension", per_year) for per_year in (1, 12, 125)),
        *(race("a pension with a death benefit", per_year, value="accumulated") for per_year in (1, 12, 125)),
        race("a pension bought by premiums", 12),
        *(race("premiums for a death benefit", 12, value=value) for value in ("present", "accumulated")),
        race("a pension with a death benefit", 12, process=VARIANCE_GAMMA),
        race("a rising pension", 125, process=GAMMA),
        race("a rising pension", 1, years=25, process=WALK),
    ]


def drawn(processes, count):
    names = list(policies(np.ones(1), 1))
    for seed in range(count):
        pick = random.Random(seed).choice
        dates = pick([1, 4, 12]), pick([5, 10, 20, 30, 40])
        yield calls(pick(names), *dates, pick(["present", "accumulated"]), pick(processes), pick([30, 45, 55, 65]))


def draws():
    return [
        Draws("One life: `wiener` from 5%, and six processes with densities", 2.0, drawn(WITH_DENSITIES, 400)),
        Draws("One life: `shifted_poisson` and `random_walk`", 2.0, drawn([POISSON, WALK], 60)),
        Draws("One life: `wiener` at 1%, `merton` and `kou` at 0", 2.0, drawn(WITH_LITTLE_DIFFUSION, 60)),
    ]


def growths():
    def prepare(dates):
        return calls("a rising pension", dates / 40)[0]

    return [Growth("A rising pension for one life, by dates", 500, prepare)]
