"""Horner's rule on laws: from the longest duration to the shortest, add a payment and grow for one gap."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, Floats, floats
from app.core.cashflows.exact.convolution import Convolution, Tail
from app.core.cashflows.exact.effort import Allowance, Effort
from app.core.cashflows.exact.enumeration import grow_atoms, split_atoms
from app.core.cashflows.exact.increments import Increments
from app.core.cashflows.exact.profile import Profile
from app.core.cashflows.exact.state import NO_MASS, Frame, Masses, State

_FIRST_SAMPLES, _FEWEST_SAMPLES = 384.0, 128.0
# Up to this size a finer base grid is cheaper than one more layer.
_CHEAP_SAMPLES = 2_000
# Rounding cannot tell zero from a sum that is this many powers of e below its terms.
_NEAR_ZERO = 45.0
# Of an atom and a growth factor in one step, which bounds the memory.
_MOST_PRODUCTS = 2e6
# Atoms leave every grid rough. In so long a schedule, only the last steps can afford layers of detail.
_LONG, _LAST_STEPS = 2_500, 1_000


class Schedule(NamedTuple):
    """Payments by rising duration."""

    durations: Floats
    amounts: Floats
    flows: Floats
    """The rate of the stream, if any, that was cut up over the gap before each payment."""
    certain: float = 0.0
    """What is paid at duration 0."""

    def gaps(self) -> Floats:
        """The gaps between durations, made equal where they differ by rounding alone so that they share their work."""
        gaps = np.diff(self.durations, prepend=0.0)
        order = np.argsort(gaps)
        rising = gaps[order]
        group = np.cumsum(np.diff(rising, prepend=-1.0) > np.minimum(8 * EPSILON * self.durations[-1], 1e-12 * rising))
        gaps[order] = (np.bincount(group - 1, rising) / np.bincount(group - 1))[group - 1]
        return gaps


@dataclass(frozen=True)
class Run:
    """The outcome of the recursion at one resolution."""

    state: State
    certain: float
    """To be added to the amount of `state`."""
    bound: float
    """The sum of the steps' errors. Neither a payment nor growth can enlarge an error in the cdf, so it bounds that."""
    floor: float
    """The error that no comparison of runs can see, from rounding and from the tails that every run cuts off."""
    starved: bool
    """Whether a larger budget would have resolved more."""
    work: float
    """Rough seconds spent, counted from sizes so that the same request always gets the same answer."""


class Recursion:
    """One pass through a schedule."""

    def __init__(self, increments: Increments, growth: float, schedule: Schedule, effort: Effort) -> None:
        self._increments, self._growth, self._schedule, self._effort = increments, growth, schedule, effort
        self._discrete = increments.process.discrete
        self._samples = {1: _FIRST_SAMPLES, -1: _FIRST_SAMPLES}
        self._products = effort.products(schedule.amounts.size)
        self._most_products = min(self._products / 6, _MOST_PRODUCTS)
        self._bound, self._starved, self._work = 0.0, False, -increments.work

    def run(self) -> Run:
        _, amounts, flows, certain = self._schedule
        gaps = self._schedule.gaps()
        state = State(0.0, 0.0, atoms=Masses(np.zeros(1), np.ones(1))) if self._discrete else State(0.0, 1.0)
        mean, first_sign, mixed = 0.0, amounts[-1] > 0, False
        for left, amount, gap, flow in zip(
            range(gaps.size - 1, -1, -1), amounts[::-1].tolist(), gaps[::-1].tolist(), flows[::-1].tolist(), strict=True
        ):
            mean += amount
            mixed = mixed or (amount > 0) != first_sign
            upside = float(state.stop_loss(floats([-amount]))[0]) if mixed else max(mean, 0.0)
            state = self._step(state, amount, gap, flow, left, upside)
            mean *= math.exp(self._growth * gap)
        floor = 2e-11 + 3e-13 * gaps.size + abs(state.lost)
        return Run(state, certain, self._bound, floor, self._starved, self._work + self._increments.work)

    def _step(self, state: State, amount: float, gap: float, flow: float, left: int, upside: float) -> State:
        """The law of (A + amount) exp(sign X(gap)), where `upside` is E max(A + amount, 0)."""
        atoms, spill = NO_MASS, NO_MASS
        if state.atoms.values.size:
            state, atoms, spill = self._step_atoms(state, amount, gap, flow, left)
        allowance = self._effort.allowance(self._schedule.amounts.size, left)
        path = state.path + amount
        if abs(path) <= 4 * EPSILON * abs(amount):
            path = 0.0
        factor = math.exp(self._increments.drift * gap)
        sides = tuple(
            (
                Frame(frame.side, path * factor, frame.unit * factor),
                self._convolve(frame.side, tail, gap, left, allowance),
            )
            for frame, tail in _tails(state, amount, path, allowance.negligible)
        )
        still = state.still * self._increments.stay(gap) if state.still and path else state.still
        spills = (spill,) if spill.total else ()
        return State(path * factor, still, sides, atoms, spills, upside * math.exp(self._growth * gap))

    def _step_atoms(
        self, state: State, amount: float, gap: float, flow: float, left: int
    ) -> tuple[State, Masses, Masses]:
        """Grow the heaviest atoms that the budget allows. The state that is returned has the rest as its spill."""
        factors = self._increments.factors(gap)
        # Unspent budget is carried forward, so a law that can be listed in full is.
        products = min(self._products / min(left + 1, 2 + left / 2), self._most_products)
        heavy, light = split_atoms(state.atoms, products / factors.values.size if factors else 0)
        if light.values.size:
            self._starved = True
            state = replace(state, spills=(*state.spills, light))
        if factors is None or not heavy.values.size:
            return state, NO_MASS, NO_MASS
        count = heavy.values.size * factors.values.size
        self._products -= count
        self._work += 1e-4 + 8e-8 * count
        spreads = abs(flow) * gap / 2 * self._increments.jumps(factors.values, gap) if flow else None
        return state, *grow_atoms(heavy, amount, factors, spreads)

    def _convolve(self, side: int, tail: Tail, gap: float, left: int, allowance: Allowance) -> Profile:
        """One side's step, which also sizes that side's next base grid."""
        budget = self._effort.samples(self._schedule.amounts.size, left)
        samples = budget if self._discrete else self._samples[side]
        if self._discrete and self._schedule.amounts.size > _LONG and left > _LAST_STEPS:
            samples, allowance = 2.5 * samples, replace(allowance, depth=0)
        largest = max(budget, 800 * 3.0**self._effort.level)
        step = Convolution(tail, self._increments, gap, allowance, samples)
        self._bound += step.error
        self._starved = self._starved or step.starved
        sizes = step.layer_sizes
        self._work += 1.5e-4 + 2.5e-4 * len(sizes) + 1.5e-7 * (step.base_size + 2 * sum(sizes))
        if step.starved:
            samples = min(2 * samples, largest)
        elif (len(sizes) == 1 and samples < _CHEAP_SAMPLES) or (sizes and sizes[0] > max(2 * samples, _CHEAP_SAMPLES)):
            samples = min(1.4 * samples, largest)
        elif step.roughness > allowance.threshold / 3 and not sizes:
            samples = min(1.1 * samples, largest)
        elif step.roughness < allowance.threshold / 30 or (len(sizes) > 1 and samples > 2 * sizes[0]):
            samples = max(samples / 1.05, _FEWEST_SAMPLES)
        self._samples[side] = samples
        return step.profile


def _tails(state: State, amount: float, path: float, negligible: float) -> list[tuple[Frame, Tail]]:
    """For each side of zero that B = A + amount reaches, the probability that B is on that side and past y."""
    ends = [(value + amount, offset) for value, offset in state.extent()]
    total = state.gridded
    positive = total if ends and ends[0][0] > 0 else 0.0
    if ends and ends[0][0] <= 0 < ends[1][0]:
        positive = float(state.beyond(1, floats([-amount]), floats([-path]))[0])
        positive = 0.0 if positive < negligible else total if total - positive < negligible else positive
    tails = []
    for side, mass in ((1, positive), (-1, total - positive)):
        frame = Frame(side, path, abs(path or amount))
        atom = state.still if frame.holds_path and state.still > negligible else 0.0
        if mass > negligible:
            tails.append((frame, _tail(state, amount, frame, ends[::side], mass, atom, negligible)))
        elif atom:
            tails.append((frame, Tail(np.zeros_like, 0.0, 0.0, 0.0, atom)))
    return tails


def _tail(
    state: State, amount: float, frame: Frame, ends: list[tuple[float, float]], mass: float, atom: float, cut: float
) -> Tail:
    def function(y: Floats) -> Floats:
        values, offsets = frame.amounts(y)
        before = offsets + state.path if abs(amount) > abs(state.path) else values - amount
        return state.beyond(frame.side, before, offsets)

    low, high = frame.log(*ends[0]), frame.log(*ends[1])
    if frame.side * ends[0][0] <= 0:
        # The law runs through zero, which is at y = -∞. Go down until the mass that is left does not matter.
        y = np.arange(min(high, math.log(abs(amount)) - math.log(frame.unit)) - _NEAR_ZERO, high)
        low = float(y[max(int(np.append(mass - function(y) > cut, True).argmax()) - 1, 0)])
    return Tail(function, low, max(low, high), mass, atom)
