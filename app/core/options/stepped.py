"""Deaths and lapses under a process that moves in steps: each is paid at the end of its step."""

import numpy as np

from app.core.arrays import Booleans, Floats, floats
from app.core.mortality import Mortality
from app.core.options.integrand import ROWS, Chance, Columns, Pricer, before_maturity

_BLOCK = 200_000
"""Pairs of a contract and a step that are evaluated together."""


def sum_over_steps(
    pricer: Pricer, columns: Columns, size: int, mortality: Mortality, step: float
) -> tuple[Floats, Booleans]:
    """The flows before maturity, and which contracts fell short of their accuracy: none, as the sum is exact."""
    steps = np.broadcast_to(np.rint(columns.maturity / step), size)
    totals = np.zeros((ROWS, size))
    done = 0
    # Blocks of steps, not of contracts, so that a lattice builds the law of each step once.
    while (rows := np.flatnonzero(steps > done)).size:
        numbers = np.arange(done, min(done + max(_BLOCK // rows.size, 1), int(steps.max())) + 1)
        running = numbers[1:] <= steps[rows, None]
        flows = _flows(pricer, columns.as_column(rows), mortality, floats(numbers) * step, step, running.shape)
        totals[:, rows] += flows.sum(axis=2, where=running)
        done = int(numbers[-1])
    return totals, np.zeros(size, dtype=bool)


def _flows(
    pricer: Pricer, columns: Columns, mortality: Mortality, dates: Floats, step: float, shape: tuple[int, ...]
) -> Floats:
    survival, _, slope, _ = columns.life(mortality, dates)
    death = Chance(np.maximum(-np.diff(survival), 0.0), -np.diff(slope))
    # Lapses come first, so they fall on all who began the step. Those who stay then face its deaths.
    leaving = -np.expm1(-columns.lapse_rate * step) * np.exp(-columns.lapse_rate * dates[:-1])
    lapse = Chance(leaving * survival[..., :-1], leaving * slope[..., :-1])
    return before_maturity(pricer, columns, dates[1:], shape, death, lapse)
