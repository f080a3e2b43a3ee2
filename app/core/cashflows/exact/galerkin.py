"""The chains of `recursion` for one life, on Fourier coefficients: Galerkin's method.

Every death adds a sharp peak, which growth has mostly smoothed by the end. So the grids need only be as fine as the
outcome: coarse for most dates, and finer for the few beside the valuation date. `cohorts` plans them.

A payment that cancels an amount magnifies its details instead. So the run also measures what is too sharp for its grid
and would have lasted (`exposure`).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.fft import next_fast_len

from app.core.cashflows.exact.cohorts import Plan
from app.core.cashflows.exact.exposure import Exposure, before_cancellations
from app.core.cashflows.exact.schedule import Schedule
from app.core.cashflows.exact.spectra import LogGrid, Spectrum
from app.core.cashflows.exact.state import State
from app.core.cashflows.lives import OneLife
from app.core.processes.step_transform import StepTransform

# A smaller chance would underflow on the grids.
_IMPOSSIBLE = 1e-200
# The nodes in a stack of laws, which should stay in the processor's cache.
_STACKED_NODES = 16_000


class Piece(NamedTuple):
    """With the chance `weight`, the amount of a law plus `amount`, which has yet to grow for the time `left`."""

    weight: float
    grid: LogGrid
    law: Spectrum
    mass: float
    """What the law's masses should add up to."""
    amount: float = 0.0
    left: float = 0.0


@dataclass(frozen=True)
class Outcome:
    life: OneLife
    pieces: list[Piece]
    blurred: float
    """The mass that was too sharp for a grid, and would have lasted."""
    dust_mean: float
    """At most the dust's part in the mean absolute value."""

    @cached_property
    def states(self) -> list[State]:
        """Of each piece's law. Survivors share theirs with those who die at the last date."""
        distinct = {id(piece.law): piece for piece in self.pieces}
        states = {key: piece.grid.state(piece.law) for key, piece in distinct.items()}
        return [states[id(piece.law)] for piece in self.pieces]

    def importance(self, piece: Piece) -> float:
        return self.life.importance(piece.weight, abs(piece.amount) * self._growth(piece))

    def _growth(self, piece: Piece) -> float:
        return math.exp(min(self.life.growth * piece.left, 300.0))

    @property
    def lost(self) -> float:
        """The mass of the dust and of what ran off the grids, and the dust's share of the mean."""
        lost = self.dust_mean / self.life.gross.scale
        for piece, state in zip(self.pieces, self.states, strict=True):
            missing = (abs(piece.law.dust) + abs(piece.law.mass - piece.mass)) / piece.mass + abs(state.lost_mass)
            lost += self.importance(piece) * missing
        return lost

    def distances(self, coarse: "Outcome") -> tuple[float, float]:
        """The most that a coarser outcome's cdf differs; and its means above and below zero, as a share."""
        cdf = means = 0.0
        for piece, other in zip(self.pieces, (each.law for each in coarse.pieces), strict=True):
            law, ratio = piece.law, piece.law.mass / other.mass
            cdf += self.importance(piece) * piece.grid.distance(law, other)
            apart = abs(law.gains - ratio * other.gains) + abs(law.losses - ratio * other.losses)
            means += piece.weight / law.mass * apart * self._growth(piece)
        return cdf, means / self.life.gross.scale


class _Date(NamedTuple):
    number: int
    grid: LogGrid
    gap: float
    """The time for which the amount grows after this date's step."""
    amount: float
    death_amount: float


class _Leaving(NamedTuple):
    """A cohort that joins the dead with the law of the living plus `amount`. They then grow over the `gap`."""

    number: int
    """Of its date."""
    chance: float
    living: Spectrum
    amount: float
    gap: float


class Galerkin:
    """One pass, on grids that are `fineness` times as fine as the plan's. Only a `watchful` one measures its blur."""

    def __init__(self, life: OneLife, transform: StepTransform, plan: Plan, fineness: float, watchful: bool) -> None:
        self._life, self._transform, self._plan, self._fineness = life, transform, plan, fineness
        self._chances = life.chances * (life.chances > _IMPOSSIBLE)
        self._watches, self._blurred = watchful and len(plan.sides) > 1, 0.0
        self._dust_paid, self._factors = 0.0, life.mean_factors.tolist()
        """The sum of each dust's mass times the mean of the payment that left it."""
        self._apart: list[Piece] = []

    def run(self) -> Outcome:
        """For a present value, it leaves out the cohorts that are apart."""
        grid, law = self._backward() if self._life.sign < 0 else self._forward()
        weight = float(self._chances @ ~self._plan.apart)
        pieces = [Piece(weight, grid, law, weight)] * bool(weight) + self._apart
        return Outcome(self._life, pieces, self._blurred, self._plan.span.dust * self._dust_paid)

    def _dates(self) -> Iterator[_Date]:
        """From the longest duration to the shortest."""
        life = self._life
        rising, falling = slice(None, None, -life.sign), slice(None, None, life.sign)
        gaps = Schedule(life.durations[rising], life.amounts).gaps()[rising]
        columns = (self._plan.sizes, np.arange(gaps.size), gaps, life.amounts, life.death_amounts)
        for size, rows in groupby(zip(*(each[falling].tolist() for each in columns), strict=True), itemgetter(0)):
            nodes = 2 * next_fast_len(round(size * self._fineness / 2), real=True)
            grid = LogGrid(self._plan, nodes, self._transform, life.growth)
            yield from (_Date(number, grid, *rest) for _, number, *rest in rows)

    def _backward(self) -> tuple[LogGrid, Spectrum]:
        """The masses are chances as seen today, so each death adds to them."""
        chances = (self._chances * ~self._plan.apart).tolist()
        law = Spectrum.at_zero(chances[-1], self._plan)
        dust, exposures = 0.0, before_cancellations(self._life) if self._watches else {}
        for number, grid, gap, amount, death_amount in self._dates():
            law = grid.grown(grid.joined(grid.paid(grid.adopted(law), amount), chances[number], death_amount), gap)
            if number - 1 in exposures:
                waves = law.waves * self._life.stakes[number]
                self._blurred = max(self._blurred, grid.blurred(waves, exposures[number - 1]))
            dust += abs(law.dust)
            self._dust_paid += abs(law.dust * amount) * self._factors[number]
        if dust:  # The next payment moves dust as if it were 0, which shows if it was as large as a cell is there.
            sizes = np.abs(self._life.amounts[self._life.amounts != 0])
            self._blurred += dust * min(self._plan.span.dust * sizes.max() / sizes.min() / grid.spacing, 1.0)
        return grid, law

    def _forward(self) -> tuple[LogGrid, Spectrum]:
        """The chain of the dead, whose masses are their chances. It does not act on the living, so it can lag."""
        dead = Spectrum.at_zero(0.0, self._plan)
        for (grid, _), cohorts in groupby(self._leaving(), lambda each: (each[0], np.sign(each[1].amount))):
            dead, leaving = grid.adopted(dead), map(itemgetter(1), cohorts)
            while stack := list(islice(leaving, _STACKED_NODES // grid.size + 1)):
                numbers, chances, laws, amounts, _ = zip(*stack, strict=True)
                if self._watches and any(map(grid.opposes, laws, amounts)):
                    weights, lefts = chances * self._life.stakes.take(numbers), self._life.durations.take(numbers)
                    waves = np.array([law.waves for law in laws]) * weights[:, None, None]
                    self._blurred += grid.blurred(waves, Exposure.after_payments(amounts, lefts))
                for cohort, law in zip(stack, grid.each_paid(laws, amounts), strict=True):
                    dead = grid.grown(dead.plus(law, cohort.chance), cohort.gap)
                    self._dust_paid += cohort.chance * abs(law.dust * cohort.amount) * self._factors[cohort.number]
        return grid, dead

    def _leaving(self) -> Iterator[tuple[LogGrid, _Leaving]]:
        """The chain of the living, whose law has a mass of 1. Survivors leave it at the last date."""
        life, chances, apart = self._life, self._chances.tolist(), self._plan.apart.tolist()
        living, earlier = Spectrum.at_zero(1.0, self._plan), None
        for number, grid, gap, amount, death_amount in self._dates():
            left, is_last = float(life.durations[number]), number == life.durations.size - 1
            if self._watches and earlier and earlier.size < grid.size:
                # On a finer grid, nothing would show any more of what this one has blurred. It matters to
                # those alive whose sum comes near to cancelling, which is likelier than that it crosses zero.
                share = min(float(life.alive[number - 1]), math.sqrt(self._plan.span.crossing))
                self._blurred += earlier.blurred(living.waves * (share * life.stakes[number]))
            living, earlier = grid.adopted(living), grid
            for cohort, paid in enumerate((death_amount, amount)[: 1 + is_last], number):
                if chances[cohort] and apart[cohort]:
                    self._apart.append(Piece(chances[cohort], grid, living, 1.0, paid, left))
                chance, is_final = chances[cohort] * (not apart[cohort]), cohort == number + is_last
                yield grid, _Leaving(number, chance, living, paid if chance else 0.0, gap if is_final else 0.0)
            if is_last:
                return
            if self._watches and grid.opposes(living, amount):
                waves = living.waves * (life.alive[number] * life.stakes[number + 1])
                self._blurred += grid.blurred(waves, Exposure.after_payments(amount, left))
            living = grid.grown(grid.paid(living, amount), gap)
