"""Every atom of a lattice at one date."""

import math
from fractions import Fraction

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Floats
from app.core.errors import LimitError
from app.core.numerics.indices import ranges
from app.core.processes.base import Atoms
from app.core.processes.counts import MAX_ATOMS

NEGLIGIBLE = 1e-25
"""Lighter atoms are dropped."""
REACH = 10.8
"""The number of standard deviations beyond which a normal law is negligible."""

_MOST_RUNGS = 4_096
_MOST_CONVOLVED = 100_000
_CHUNK = 100_000


def lattice_atoms(states: Atoms, steps: int) -> Atoms:
    rungs = common_rungs(states.values)
    if rungs and rungs * min(steps, REACH * math.sqrt(steps)) <= _MOST_CONVOLVED:
        return _recombined(states, rungs, steps)
    values, chances = _enumerated(states, steps)
    order = values.argsort()
    values = values[order]
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > step_rounding(states.values) * steps)
    return Atoms(values[starts], np.add.reduceat(chances[order], starts))


def step_rounding(values: Floats) -> float:
    """How far rounding may move an atom, for each step taken."""
    return 8 * EPSILON * (1 + float(np.abs(values).max()))


def common_rungs(values: Floats) -> int:
    """Into how many equal parts the range must be cut for every value to fall on a cut; 0 if no number will do."""
    if values.size < 3:
        return 1
    span, rungs = float(values[-1] - values[0]), 1
    positions, slack = (values - values[0]) / span, step_rounding(values) / (2 * span)
    while (off := positions[np.abs(positions - np.rint(positions * rungs) / rungs) > slack]).size:
        finer = math.lcm(rungs, Fraction(float(off[0])).limit_denominator(_MOST_RUNGS).denominator)
        if finer == rungs or finer > _MOST_RUNGS:
            return 0
        rungs = finer
    return rungs


def too_many_atoms(steps: int) -> LimitError:
    return LimitError(
        f"After {steps:,} steps the lattice has too many distinct outcomes (the limit is {MAX_ATOMS:,}). Use fewer "
        "states or steps, or returns that are whole powers of one number, so that the lattice recombines.",
        field="process/returns",
    )


def _recombined(states: Atoms, rungs: int, steps: int) -> Atoms:
    """By repeated squaring of the step's law on its rungs. Direct convolution keeps the digits of the tails."""
    unit = (states.values[-1] - states.values[0]) / rungs
    step = np.bincount(np.rint((states.values - states.values[0]) / unit).astype(np.intp), states.probabilities)
    masses, first = np.ones(1), 0
    for bit in f"{steps:b}":
        masses = np.convolve(masses, masses)
        masses = np.convolve(masses, step) if bit == "1" else masses
        kept = np.flatnonzero(masses > NEGLIGIBLE**1.2)
        masses, first = masses[kept[0] : kept[-1] + 1] / masses.sum(), 2 * first + int(kept[0])
    kept = np.flatnonzero(masses > NEGLIGIBLE)
    return Atoms(steps * states.values[0] + unit * (first + kept), masses[kept])


def _enumerated(states: Atoms, steps: int) -> tuple[Floats, Floats]:
    """State by state: of the steps still unassigned, a binomial number go to the next state."""
    if steps > MAX_ATOMS:
        raise too_many_atoms(steps)
    log_factorial = special.gammaln(np.arange(steps + 1) + 1.0)
    remaining = states.probabilities[::-1].cumsum()[::-1]
    left, values, logs = np.array([steps]), np.zeros(1), np.zeros(1)
    finished: list[tuple[Floats, Floats]] = []
    room = MAX_ATOMS
    for state, value in enumerate(states.values[:-1]):
        chance, miss = states.probabilities[state] / remaining[state], remaining[state + 1] / remaining[state]
        # Bernstein's inequality bounds the counts that can leave an atom heavier than negligible.
        budget = logs - math.log(NEGLIGIBLE)
        reach = budget / 3 + np.sqrt(budget**2 / 9 + 2 * budget * left * chance * miss)
        fewest = np.maximum(np.ceil(left * chance - reach), 0).astype(np.intp)
        lengths = np.minimum(left * chance + reach, left).astype(np.intp) - fewest + 1
        if lengths.sum() > 2 * MAX_ATOMS:
            raise too_many_atoms(steps)
        going = []
        for part in np.array_split(np.arange(left.size), 1 + lengths.sum() // _CHUNK):
            counts = lengths[part]
            taken = ranges(counts, fewest[part])
            rest = left[part].repeat(counts) - taken
            weights = (logs[part] + log_factorial[left[part]]).repeat(counts)
            weights += taken * math.log(chance) + rest * math.log(miss) - log_factorial[taken] - log_factorial[rest]
            sums, kept = values[part].repeat(counts) + taken * value, weights > math.log(NEGLIGIBLE)
            done, more = kept & (rest == 0), kept & (rest > 0)
            finished.append((sums[done], weights[done]))
            going.append((rest[more], sums[more], weights[more]))
            room -= int(done.sum())
            if sum(each[0].size for each in going) > room:
                raise too_many_atoms(steps)
        left, values, logs = map(np.concatenate, zip(*going, strict=True))
    finished.append((values + left * states.values[-1], logs))
    values, logs = (np.concatenate(parts) for parts in zip(*finished, strict=True))
    chances = np.exp(logs)
    return values, chances / chances.sum()
