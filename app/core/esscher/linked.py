"""Mortality that moves with the market (the thesis's (4.11) and (6.1)).

Both models come down to a constant hazard, and to a change in the law that the market follows until death. The Esscher
measure under mortality is that of the changed process.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from app.core.errors import InvalidInputError, MissingMomentError
from app.core.processes import Calibrated, Process, Stepped, Wiener


class Link(NamedTuple):
    """What market-linked mortality makes of a process."""

    hazard: float
    """Per year."""
    process: Process
    """The real-world law of the log return, given that the life is still alive."""


def link_diffusion(process: Process, alpha: float, beta: float) -> Link:
    """For the survival process exp(alpha W(t) + beta t), where W drives the Wiener `process`."""
    if isinstance(process, Calibrated) and isinstance(process.family, Wiener):
        raise InvalidInputError(
            "market_linked mortality changes the real-world drift, so the process needs its `drift`.", "process/drift"
        )
    if not isinstance(process, Wiener):
        raise InvalidInputError(
            "market_linked mortality needs the wiener process, whose Brownian motion it shares. With a lattice or "
            "random_walk use market_linked_steps, and otherwise constant, makeham or table.",
            field="mortality",
        )
    hazard = -(beta + alpha**2 / 2)
    if not hazard > 0:
        raise InvalidInputError(
            f"The hazard -(beta + alpha²/2) is {hazard + 0.0:.6g}, but it must be above 0 for anyone to die. "
            f"Lower beta below {-(alpha**2) / 2 + 0.0:.6g}.",
            field="mortality/beta",
        )
    return Link(hazard, replace(process, drift=process.drift + alpha * process.volatility))


def link_steps(process: Process, a: float, c: float, noise_cumulant: float) -> Link:
    """For survival that moves by exp(a Y + b ε - c) in a step of gross return Y. `noise_cumulant` is ln E exp(b ε)."""
    if not isinstance(process, Stepped):
        raise InvalidInputError(
            "market_linked_steps mortality needs a lattice or a random_walk, whose steps it shares. With wiener use "
            "market_linked, and otherwise constant, makeham or table.",
            field="mortality",
        )
    if not math.isfinite(noise_cumulant):
        raise MissingMomentError(
            "The noise has no finite exponential moment E exp(b noise) at this b. Bring b nearer to 0, or give the "
            "noise a lighter tail or a policy_limit.",
            field="mortality/b",
        )
    least = process.gross_cumulant(a) + noise_cumulant
    if not c > least:
        raise InvalidInputError(
            f"The chance of surviving a step, E exp(a Y) E exp(b noise) exp(-c), is exp({least - c:.6g}), but it must "
            f"be below 1. Raise c above {least:.10g}.",
            field="mortality/c",
        )
    return Link((c - least) / process.step, process.tilt_gross(a))
