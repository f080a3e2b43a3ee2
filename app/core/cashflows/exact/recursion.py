"""Horner's rule on laws. From the longest duration to the shortest, the amount is the Markov chain

    A' = (A + c) exp(sign ΔX),  so  P(A' > x) = E P(A > x exp(-sign ΔX) - c).

A life adds a killing step. For a present value the chain runs back in time, and a death, which has the chance q, puts
its benefit b in the place of all that would have followed: A' = (b if it dies, else A + c) exp(-ΔX). For an accumulated
value the chain runs forward, and the dead get a second chain D, which each death joins with A + b and which only grows.
Under a process of atoms `departed` takes the place of D, and `thrift` sets the budgets.
Where the payments of a present value are level or indexed, the plain chain passes through the law for every date of
death in turn, and those are mixed instead. That keeps the sharp peaks of early deaths out of the chain.

Neither a payment, nor a death, nor growth can enlarge an error in the cdf, so the steps' errors add up to a bound.
Each counts by the chance that the outcome passes through that step.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.core.arrays import EPSILON, floats
from app.core.cashflows.exact.convolution import Convolution, Tail
from app.core.cashflows.exact.departed import Departed
from app.core.cashflows.exact.effort import Allowance, Effort
from app.core.cashflows.exact.pooling import Pool
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.exact.state import Frame, Gridded, Mixture, Part, State, UniformMasses
from app.core.cashflows.exact.tails import NO_LUMP, heaviest, paid_atoms, tails_of
from app.core.cashflows.exact.thrift import Thrift
from app.core.laws.atoms import NO_ATOMS, Atoms
from app.core.numerics.bandlimited import RATIO
from app.core.processes.step_transform import StepTransform

_FIRST_SAMPLES, _FEWEST_SAMPLES, _POOLED_SAMPLES = 384.0, 128.0, 8_000.0
# Up to this size a finer base grid is cheaper than one more level.
_CHEAP_SAMPLES = 2_000
# Of an atom and a growth factor in one step, which bounds the memory.
_MOST_PRODUCTS = 2e6
# Once no atom is heavier than `_LIGHT`, listing them gains nothing over a grid.
_LIGHT, _DUST = 1e-9, 1e-19
# The fewest levels of detail that the growth of one atom may have.
_ATOM_DEPTH = 4
# A step that counts for less may miss more, by up to this factor.
_MOST_EASED = 30.0
# The most grids in a mixture over the dates of death, which bounds the memory and the time to read it.
_MOST_POOLED = 1_000
# A peak lasts if growth over a third of the time still to come leaves this much of it.
_LASTING = 0.2
_ZERO = State(atoms=Atoms(np.zeros(1), np.ones(1)))


class _Date(NamedTuple):
    left: int
    """The number of steps after this one."""
    gap: float
    amount: float
    flow: float
    death_amount: float
    death_rate: float
    survival_rate: float


@dataclass(frozen=True)
class Run:
    """The outcome of the recursion at one resolution."""

    law: Mixture
    bound: float
    """The sum of the steps' errors in the cdf."""
    floor: float
    """The error that no comparison of runs can see, from rounding and from what every run cuts off or blurs."""
    over_budget: bool
    """Whether a larger budget would have resolved more."""
    work: float
    """Rough seconds spent, counted from sizes so that the same request always gets the same answer."""


class Recursion:
    """One pass through a schedule."""

    def __init__(self, transform: StepTransform, growth: float, schedule: Schedule, effort: Effort) -> None:
        self._transform, self._growth, self._schedule, self._effort = transform, growth, schedule, effort
        self._discrete, self._steps = transform.process.discrete, schedule.amounts.size
        has_deaths = schedule.death_rates is not None
        self._thrift = Thrift(transform, schedule, effort) if self._discrete and has_deaths else None
        self._samples: dict[tuple[str, int], float] = {}
        self._rough: set[tuple[str, int]] = set()
        self._grown_atoms: dict[tuple[float, int], Convolution] = {}
        self._products = effort.products(self._steps)
        self._most_products = min(self._products / 6, _MOST_PRODUCTS)
        self._bound, self._over_budget, self._work = 0.0, False, -transform.work
        paid = np.append(schedule.amounts, () if schedule.death_amounts is None else schedule.death_amounts)
        self._may_cancel = transform.sign < 0 and paid.min() < 0 < paid.max()
        self._blurred = 0.0
        """The largest kink or peak that a step left out and later growth would not wipe out. All runs may blur it."""

    def run(self, start: State | None = None) -> Run:
        """From the amount `start`, or from nothing."""
        start = start or (_ZERO if self._discrete else State(no_jump_mass=1.0))
        accumulates_deaths = self._schedule.death_rates is not None and self._transform.sign > 0
        if not accumulates_deaths:
            law = self._one_chain(start)
        elif self._thrift:
            law = self._forward_under_atoms(start, Departed(self._transform, self._growth, self._effort, self._thrift))
        else:
            law = self._forward_with_deaths(start)
        floor = rounding_floor(self._steps) + sum(part.weight * abs(part.state.lost_mass) for part in law.parts)
        return Run(law, self._bound, floor + self._blurred, self._over_budget, self._work + self._transform.work)

    def _dates(self) -> Iterator[_Date]:
        schedule, zeros = self._schedule, np.zeros(self._steps)
        survival_rates = zeros + 1 if schedule.survival_rates is None else schedule.survival_rates
        deaths = (schedule.death_amounts, schedule.death_rates, survival_rates)
        columns = (schedule.gaps(), schedule.amounts, schedule.flows, *deaths)
        rows = zip(*((zeros if column is None else column).tolist() for column in columns), strict=True)
        return (_Date(left, *row) for left, row in reversed(list(enumerate(rows))))

    def _one_chain(self, state: State) -> Mixture:
        dates, first = list(self._dates()), None if self._discrete else self._schedule.level_from()
        alive = np.cumprod([1.0, *(date.survival_rate for date in reversed(dates))]).tolist()
        if first is not None and (pooled := self._over_deaths(dates[: self._steps - first], alive[first])):
            state, dates = pooled, dates[self._steps - first :]
            self._samples |= {("all", side): _POOLED_SAMPLES for side in (-1, 1)}
        for date in dates:
            parts = Part(date.survival_rate, state, date.amount), Part(date.death_rate, _ZERO, date.death_amount)
            state = self._step("all", parts, date, alive[date.left])
        return Mixture.of(Part(1.0, state, self._schedule.certain))

    def _over_deaths(self, dates: Sequence[_Date], share: float) -> State | None:
        """The law of level or indexed payments, latest first, or None if its peaks are too many to keep apart.

        What a death at the k-th date is paid is, but for its scale, what a death at the last is paid over the last k.
        """
        rates, start, bound = floats([date.death_rate for date in dates[::-1]]), State(no_jump_mass=1.0), self._bound
        alive = np.cumprod([1.0, *(date.survival_rate for date in dates[::-1])])
        chances, pool = (alive[:-1] * rates).tolist(), Pool(self._effort.negligible)
        amounts, sizes = [date.amount for date in dates], [date.death_amount for date in dates]
        gap = math.fsum(date.gap for date in dates) / len(dates)
        if sizes[0]:
            amounts[0] = sizes[0]
            pool.add(float(alive[-1]), self._of_survivors(dates, gap, share * float(alive[-1])))
        else:  # A death then ends the payments a date earlier, and to survive is to die after the last.
            pool.add(chances[0], start)
            chances, sizes = [*chances[1:], float(alive[-1])], amounts
        state, later = start, np.cumsum(chances[::-1])[::-1].tolist()
        for date, amount, chance, size, through in zip(dates, amounts, chances, sizes[::-1], later, strict=True):
            state = self._step("dying", [Part(1.0, state, amount)], date._replace(gap=gap), share * through)
            pool.add(chance, state, size / sizes[0])
            if pool.size > _MOST_POOLED:
                self._bound = bound
                return None
        return pool.state()

    def _of_survivors(self, dates: Sequence[_Date], gap: float, share: float) -> State:
        """The plain law of the amounts on evenly spaced dates, with one step for each that is paid."""
        state, paid = State(no_jump_mass=1.0), [index for index, date in enumerate(dates) if date.amount and share]
        for index, following in pairwise([*paid, len(dates)]):
            date = dates[index]._replace(gap=gap * (following - index))
            state = self._step("living", [Part(1.0, state, date.amount)], date, share)
        return state

    def _forward_with_deaths(self, living: State) -> Mixture:
        """Each state is a law given that the life is alive, or dead."""
        dates, departed, alive = list(self._dates()), list[Part](), 1.0
        for date in dates:
            departed.append(Part(alive * date.death_rate, living, date.death_amount))
            alive *= date.survival_rate
            if date.gap:
                departed = self._dead(departed, date)
            if alive and date.gap:
                living = self._step("living", [Part(1.0, living, date.amount)], date, alive)
        return Mixture.of(*departed, Part(alive, living, 0.0 if dates[-1].gap else dates[-1].amount))

    def _forward_under_atoms(self, living: State, dead: Departed) -> Mixture:
        """The same, with no chain for the dead."""
        alive, last = 1.0, list[Part]()
        for date in self._dates():
            dying, alive = Part(alive * date.death_rate, living, date.death_amount), alive * date.survival_rate
            if not date.gap:
                last = [dying, Part(alive, living, date.amount)]
                break
            dead.add(dying, float(self._schedule.durations[date.left]))
            dead.grow(date.gap)
            if alive:
                living = self._step("living", [Part(1.0, living, date.amount)], date, alive)
        self._bound, self._work = self._bound + dead.error, self._work + dead.work
        self._over_budget = self._over_budget or dead.error > 0
        return Mixture.of(dead.at_horizon(), *(last or [Part(alive, living)]))

    def _dead(self, parts: Sequence[Part], date: _Date) -> list[Part]:
        if not (died := sum(part.weight for part in parts)):
            return []
        return [
            Part(died, self._step("dead", [part._replace(weight=part.weight / died) for part in parts], date, died))
        ]

    def _step(self, chain: str, parts: Sequence[Part], date: _Date, share: float) -> State:
        """The law of the mixture of `parts`, times exp(sign X(gap)), which is a `share` of the outcome.

        The first part keeps the reference path.
        """
        parts = [part for part in parts if part.weight]
        deaths = chain == "all" and self._schedule.death_rates is not None
        if self._thrift:
            allowance = self._thrift.allowance(date.left, share)
        else:
            allowance = self._effort.allowance(self._steps, date.left, self._discrete, deaths)
        mean = sum(weight * (state.mean + amount) for weight, state, amount in parts)
        positive_mean = sum(weight * state.positive_mean_after(amount) for weight, state, amount in parts)
        weight, state, amount = parts[0]
        path = state.path + amount if abs(state.path + amount) > 4 * EPSILON * abs(amount) else 0.0
        no_jump_mass = weight * state.no_jump_mass

        atoms, grids = paid_atoms(parts), list[Gridded]()
        unlisted: tuple[Atoms | UniformMasses, ...] = ()
        if atoms.size and self._discrete:
            atoms, light, unlisted = self._multiply_atoms(atoms, date, share)
            parts += [Part(1.0, State(unlisted=(light,)))] if light.size else []
        elif atoms.size:
            atoms, grids, unlisted = self._spread_atoms(atoms, date.gap, allowance, share)
        if share < 1:
            allowance = allowance._replace(threshold=allowance.threshold / max(share, 1 / _MOST_EASED))
        factor, growth = math.exp(self._transform.drift * date.gap), math.exp(self._growth * date.gap)
        lump = self._thrift.lump(date.left, growth) if self._thrift else NO_LUMP
        for frame, tail in tails_of(parts, path, no_jump_mass, allowance.negligible, lump):
            step = self._convolve((chain, frame.side), tail, date.gap, allowance)
            self._bound += share * (step.error + lump.mass)
            if not self._discrete:
                self._blurred = max(self._blurred, share * self._lasting(step, date, deaths or chain == "dead"))
            grids.append(Gridded(frame.times(factor), step.survival))
        if no_jump_mass and path:
            no_jump_mass *= self._transform.no_jump_probability(date.gap)
        return State(path * factor, no_jump_mass, tuple(grids), atoms, unlisted, mean * growth, positive_mean * growth)

    def _lasting(self, step: Convolution, date: _Date, deaths: bool) -> float:
        """How much of what the step left out would have outlasted the growth that is still to come."""
        time = self._schedule.durations[date.left]
        lasting, transform = 0.0, self._transform
        for size, spacing in step.dropped:
            # Sampling also misplaces a little of it, which growth spreads but does not remove.
            lasting = max(lasting, 2 * size * (transform.gain(time, spacing) + transform.concentration(time, spacing)))
        if deaths and self._may_cancel:  # The next payment may undo what later growth would have smoothed.
            time = date.gap
        if deaths and transform.gain(time / 3, step.survival.finest / RATIO) > _LASTING:
            return max(lasting, min(step.error, 1.0))
        return lasting

    def _multiply_atoms(
        self, atoms: Atoms, date: _Date, share: float
    ) -> tuple[Atoms, Atoms, tuple[UniformMasses, ...]]:
        """For a process of atoms: the heaviest after growth, the rest before it, and what a stream has smeared.

        Where a stream pays during the step, a jump lifts a share of the money that depends on its time, which is
        uniform.
        """
        factors = self._transform.factors(date.gap)
        if factors is None:
            self._over_budget = True
            return NO_ATOMS, atoms, ()
        # Unspent budget is carried forward, so a law that can be listed in full is.
        most = int(min(self._products / min(date.left + 1, 2 + date.left / 2), self._most_products) / factors.size)
        light = NO_ATOMS
        if self._thrift:
            atoms, light = heaviest(atoms, most, self._thrift.lightest_before(date.left, share))
        elif atoms.size > most:
            atoms, light = heaviest(atoms, most, _LIGHT)
        self._over_budget = self._over_budget or light.size > 0
        self._products -= atoms.size * factors.size
        self._work += 1e-4 + 8e-8 * atoms.size * factors.size
        values, masses = np.outer(factors.values, atoms.values).ravel(), np.outer(factors.masses, atoms.masses).ravel()
        kept, smeared = masses > _DUST, tuple[UniformMasses, ...]()
        if date.flow:
            widths = (abs(date.flow) * date.gap / 2 * self._transform.jump_sizes(factors.values, date.gap)).repeat(
                atoms.size
            )
            jumped, kept = kept & (widths > 0), kept & (widths == 0)
            smeared = (UniformMasses(Atoms(values[jumped], masses[jumped]), widths[jumped]),) if jumped.any() else ()
        return Atoms.of(values[kept], masses[kept], within=4 * EPSILON), light, smeared

    def _spread_atoms(
        self, atoms: Atoms, gap: float, allowance: Allowance, share: float
    ) -> tuple[Atoms, list[Gridded], tuple[Atoms, ...]]:
        """For any other process: the atom at zero, the grown laws of the others, and their share with no jump."""
        # The atom's own law is cheap to keep sharp, and all steps of one length share it.
        allowance = allowance._replace(depth=max(allowance.depth, _ATOM_DEPTH))
        key, factor, grids = (gap, allowance.depth), math.exp(self._transform.drift * gap), []
        for value, mass in zip(atoms.values.tolist(), atoms.masses.tolist(), strict=True):
            if value and mass > allowance.negligible:
                if key not in self._grown_atoms:
                    unit = Tail.of_atom(1.0)
                    self._grown_atoms = dict(list(self._grown_atoms.items())[-16:])
                    self._grown_atoms[key] = Convolution(unit, self._transform, gap, allowance, _FIRST_SAMPLES)
                frame = Frame(1 if value > 0 else -1, value * factor, abs(value) * factor)
                grids.append(Gridded(frame, self._grown_atoms[key].survival, mass))
                self._bound += share * mass * self._grown_atoms[key].error
        at_zero, no_jump = atoms.values == 0, self._transform.no_jump_probability(gap)
        unmoved = (
            (Atoms(atoms.values[~at_zero] * factor, atoms.masses[~at_zero] * no_jump),) if no_jump and grids else ()
        )
        return atoms.select(at_zero), grids, unmoved

    def _convolve(self, grid: tuple[str, int], tail: Tail, gap: float, allowance: Allowance) -> Convolution:
        samples = allowance.base_samples if self._discrete else self._samples.get(grid, _FIRST_SAMPLES)
        step = Convolution(tail, self._transform, gap, allowance, samples, smooth=grid not in self._rough)
        (self._rough.add if len(step.level_sizes) > 1 else self._rough.discard)(grid)
        self._over_budget = self._over_budget or step.over_budget
        self._work += 1.5e-4 + 2.5e-4 * len(step.level_sizes) + 1.5e-7 * (step.base_size + 2 * sum(step.level_sizes))
        most = allowance.single_grid if step.level_sizes else max(allowance.single_grid, step.samples)
        self._samples[grid] = max(min(_next_samples(step, allowance), most), _FEWEST_SAMPLES)
        return step


def rounding_floor(steps: int) -> float:
    """What rounding adds to the error of a probability."""
    return 2e-11 + 3e-13 * steps


def _next_samples(step: Convolution, allowance: Allowance) -> float:
    """The size of the next base grid: more where that saves levels of detail, and fewer where there is room."""
    samples, levels = step.samples, step.level_sizes
    if step.over_budget:
        return 2 * samples
    if (len(levels) == 1 and samples < _CHEAP_SAMPLES) or (levels and levels[0] > max(2 * samples, _CHEAP_SAMPLES)):
        return 1.4 * samples
    if step.roughness > allowance.threshold / 3 and not levels:
        return 1.1 * samples
    if step.roughness < allowance.threshold / 30 or (len(levels) > 1 and samples > 2 * levels[0]):
        return samples / 1.03
    return samples
