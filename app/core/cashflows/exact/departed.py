"""What the dead leave to an accumulated value, under a process of atoms.

Nothing more is paid to them, so their law only grows. A listed atom grows to the horizon in one step, whose paths
recombine. All other mass joins one grid on each side of zero, in y = ln |A|, where growth is a convolution. So each
date of death is sampled once, and what is already there is not sampled again until it outgrows its grid.

`error` adds up what the low-pass filter removed. It is a bound but for the factor that `convolution` also allows for
what falls between samples.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.fft import irfft, rfft

from app.core.arrays import EPSILON
from app.core.cashflows.exact.convolution import GUARD, Tail, accumulate, fft_size
from app.core.cashflows.exact.effort import Effort
from app.core.cashflows.exact.state import Frame, Gridded, Part, State
from app.core.cashflows.exact.tails import heaviest, paid_atoms, tails_of
from app.core.cashflows.exact.thrift import Thrift
from app.core.laws.atoms import NO_ATOMS, Atoms
from app.core.numerics.bandlimited import FILTER_REACH, LOW_PASS
from app.core.numerics.multiresolution import EMPTY, Level, MultiresolutionSurvival
from app.core.processes.step_transform import StepTransform

_WIDEST_SPACING, _FINEST_SPACING = 0.5, 1e-11
# A new grid has room for a law that is this many times as wide.
_SPARE = 1.25
_BETWEEN_SAMPLES = 4.0
# The mass of a product of atoms, and that of a grid's cell, below which it is cut off.
_DUST, _NOISE = 1e-19, 1e-16
# The law of the dead is divided by their mass, which must not overflow.
_LEAST_CHANCE = 1e-200


class _Side:
    """The mass on one side of zero, by the falls of its survival function from sample to sample."""

    def __init__(self, transform: StepTransform, samples: float, negligible: float) -> None:
        self._transform, self._samples, self._negligible = transform, samples, negligible
        self.falls, self._spacing = EMPTY, 0.0
        self.error = self.work = 0.0

    def survival(self) -> MultiresolutionSurvival:
        return MultiresolutionSurvival(self._spacing, accumulate(self.falls), [], self._negligible)

    def add(self, tail: Tail, shift: float, time: float) -> None:
        """The tail's own y is `shift` more. The grid leaves room for the growth over the `time` still to come."""
        low, high = tail.low - shift, tail.high - shift
        if self.falls.values.size:
            low, high = min(low, self.falls.start * self._spacing), max(high, self.falls.end * self._spacing)
        down, up = self._transform.reach(time)
        least = max(max(high - low, up - down) / self._samples, _FINEST_SPACING * max(1.0, -low, high))
        if self._spacing < min(least, _WIDEST_SPACING):
            old = self.survival() if self.falls.values.size else None
            self.falls, self._spacing = EMPTY, min(_SPARE * least, _WIDEST_SPACING)
            if old:
                self._sample(Tail(lambda y, _: old(y), old.low, old.high, old.mass), 0.0)
        self._sample(tail, shift)

    def _sample(self, tail: Tail, shift: float) -> None:
        spacing = self._spacing
        start, end = math.floor((tail.low - shift) / spacing) - 1, math.ceil((tail.high - shift) / spacing) + 2
        values = tail.function(np.arange(start, end) * spacing + shift, spacing)
        values[0], values[-1] = tail.mass, 0.0
        falls = values[:-1] - values[1:]
        smooth = np.convolve(falls, LOW_PASS)
        self.falls = self.falls.plus(Level(start + 1 - FILTER_REACH, smooth.copy()))
        smooth[FILTER_REACH:-FILTER_REACH] -= falls
        self.error += _BETWEEN_SAMPLES * (float(np.abs(smooth.cumsum()).max()) + self._negligible)
        self.work += 1.5e-4 + 1e-7 * values.size

    def grow(self, time: float) -> None:
        if not self.falls.values.size:
            return
        down, up = self._transform.reach(time)
        before, after = GUARD - math.floor(down / self._spacing), GUARD + math.ceil(up / self._spacing)
        size = fft_size(self.falls.values.size + before + after)
        grown = irfft(rfft(self.falls.values, size) * self._transform.multiplier(time, self._spacing, size), size)
        reached = np.roll(grown, before)[: self.falls.values.size + before + after]
        self.falls = Level(self.falls.start - before, reached).above(_NOISE)
        self.work += 5e-5 + 2e-8 * size


class Departed:
    """It gathers the dates of death in order of time. Masses are shares of the whole outcome."""

    def __init__(self, transform: StepTransform, growth: float, effort: Effort, thrift: Thrift) -> None:
        self._transform, self._growth, self._negligible = transform, growth, effort.negligible
        self._sides = {side: _Side(transform, thrift.samples_for_the_dead, effort.negligible) for side in (1, -1)}
        self._unit = 0.0
        """The amount at y = 0, which grows along the reference path."""
        self._atoms: list[Atoms] = []
        self._products = self._spare = thrift.products_for_the_dead
        self._lightest = thrift.lightest
        self._longest = math.inf
        """No atom is grown over a longer time, since its products would be too many or too light."""
        self._mass = self._mean = self._positive_mean = self._work = 0.0

    @property
    def error(self) -> float:
        return sum(side.error for side in self._sides.values())

    @property
    def work(self) -> float:
        return self._work + sum(side.work for side in self._sides.values())

    def add(self, cohort: Part, time: float) -> None:
        """Those who die when there is `time` left to the horizon."""
        weight, state, amount = cohort
        if weight < _LEAST_CHANCE:
            return
        growth = weight * math.exp(self._growth * time)
        self._mass += weight
        self._mean += growth * (state.mean + amount)
        self._positive_mean += growth * state.positive_mean_after(amount)
        parts = [cohort._replace(state=replace(state, atoms=NO_ATOMS))]
        if (light := self._list(paid_atoms([cohort]), weight, time)).size:
            parts.append(Part(1.0, State(unlisted=(light,))))
        for frame, tail in tails_of(parts, state.path + amount, 0.0, self._negligible):
            self._unit = self._unit or frame.unit
            self._sides[frame.side].add(tail, math.log(self._unit) - math.log(frame.unit), time)

    def _list(self, atoms: Atoms, weight: float, time: float) -> Atoms:
        """Grows the heaviest to the horizon, and gives the others. A cohort has its share of the budget, and more."""
        at_zero = atoms.values == 0
        self._atoms.append(atoms.select(at_zero))
        atoms, lightest = atoms.select(~at_zero), self._lightest
        if time > self._longest or atoms.masses.max(initial=0.0) <= lightest:
            return atoms
        factors, own = self._transform.factors(time), weight * self._products
        if factors is None or factors.size > own + self._spare / 4:
            self._longest = time / 2
            return atoms
        heavy, light = heaviest(atoms, int((own + self._spare / 4) / factors.size), lightest / factors.masses.max())
        self._spare -= max((heavy.size + 1) * factors.size - own, 0.0)
        self._work += 2e-4 + 8e-8 * heavy.size * factors.size
        values, masses = np.outer(factors.values, heavy.values).ravel(), np.outer(factors.masses, heavy.masses).ravel()
        self._atoms.append(Atoms.of(values[masses > _DUST], masses[masses > _DUST]))
        return light

    def grow(self, time: float) -> None:
        self._unit *= math.exp(self._transform.drift * time)
        for side in self._sides.values():
            side.grow(time)

    def at_horizon(self) -> Part:
        if not (mass := self._mass):
            return Part(0.0, State())
        grids = tuple(
            Gridded(Frame(sign, 0.0, self._unit), side.survival(), 1 / mass)
            for sign, side in self._sides.items()
            if side.falls.values.size
        )
        atoms = Atoms.union(self._atoms, within=4 * EPSILON).times(1 / mass)
        return Part(mass, State(0.0, 0.0, grids, atoms, (), self._mean / mass, self._positive_mean / mass))
