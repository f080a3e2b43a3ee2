"""One step of growth on one side of zero: S(y) becomes E S(y - Z), where y is the logarithm of the amount's size.

That is a convolution, which an FFT does with the exact transform of Z. One grid serves wherever its own spectrum shows
that S is resolved. Otherwise S is sampled again on finer grids, wherever a low-pass filter changes it by more than a
threshold. Each finer level hands its low frequencies down to the next coarser, and what it keeps is a detail that the
step cannot carry far. So every level is convolved by one short FFT, however singular S or Z may be.

`error` adds up the sizes of what was measured and left out. It is a bound but for what falls between samples, which is
allowed for by factors of 2 to 8 that were calibrated on `validation.sweeps.exact`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.fft import irfft, rfft

from app.core.arrays import EPSILON, Complexes, Floats
from app.core.cashflows.exact.effort import Allowance
from app.core.numerics.bandlimited import (
    FILTER_REACH,
    HIGH_PASS,
    LOW_PASS,
    MARGIN,
    PASS,
    RATIO,
    coarse_response,
    refine,
    smooth_step,
)
from app.core.numerics.multiresolution import EMPTY, Level, MultiresolutionSurvival
from app.core.processes.step_transform import StepTransform

# The high-pass filter, as it acts on a function that is given by its falls from sample to sample.
_HIGH_PASS_OF_FALLS = np.cumsum(HIGH_PASS[::-1])[-2::-1].copy()
_SPREAD = FILTER_REACH * RATIO
_WIDEST_SPACING, _FINEST_SPACING = 0.5, 1e-14
_RUNGS_PER_OCTAVE = 4
# Spare samples at each end of the base grid, since interpolation reaches a little further than the step itself.
GUARD = 8
# An error in a finer level sits on a shorter stretch and is soon smoothed away, so it may be this much larger.
_EASING = 2.0
# What is dropped from the outcome is eased only down to this level.
_MOST_EASED = 5
# A single grid that misses no more than this is tried again, a rung finer, before any levels are added.
_NEARLY_RESOLVED, _RUNG = 1e-5, 2 ** (1 / _RUNGS_PER_OCTAVE)


@dataclass(frozen=True)
class Tail:
    """A function that falls from `mass` at `low` to 0 at `high`, and a further fall by `atom` at y = 0."""

    function: Callable[[Floats, float], Floats]
    """Its values at some y that lie a given spacing apart."""
    low: float
    high: float
    mass: float
    atom: float = 0.0

    @classmethod
    def of_atom(cls, atom: float) -> "Tail":
        return cls(lambda y, _: np.zeros(y.size), 0.0, 0.0, 0.0, atom)


class Convolution:
    """One step on a base grid of about `samples` points. `survival` is the outcome, without what stays in the atom.

    A function that is expected to be `smooth` is first tried on one grid.
    """

    def __init__(
        self,
        tail: Tail,
        transform: StepTransform,
        time: float,
        allowance: Allowance,
        samples: float,
        smooth: bool = False,
    ) -> None:
        self._tail, self._transform, self._time, self._allowance = tail, transform, time, allowance
        self._reach = transform.reach(time)
        self._no_jump = transform.no_jump_probability(time) if tail.atom else 0.0
        self.samples, self.spacing = samples, self._choose_spacing(samples)
        self.error = 0.0
        """The most that the step can have added to the error of any probability."""
        self.roughness = 0.0
        """The largest detail that the base grid missed."""
        self.over_budget = False
        """Whether a larger allowance would have resolved more."""
        self.dropped: list[tuple[float, float]] = []
        """The size of each detail that the allowance had no room for, and the spacing of the grid that it needed."""
        self.level_sizes: list[int] = []

        self._sampled = self._sample()
        single = self._on_one_grid() if smooth and tail.mass and not (tail.atom or transform.process.discrete) else None
        base, details = self._on_levels() if single is None else (single, [])
        self.base_size = base.values.size
        # Nothing true lies past the step's reach. Were a tail cut below the noise there, it would grow at every step.
        negligible = max(allowance.negligible, 4 * max(map(abs, base.values[-GUARD:].tolist())))
        self.error += 4 * negligible
        self.survival = MultiresolutionSurvival(self.spacing, base, details, negligible)

    def _on_one_grid(self) -> Level | None:
        """The outcome, if the base grid or a slightly finer one resolves the function."""
        while True:
            start, values = self._sampled
            spectrum, size = self._spectrum(Level(start + 1, values[:-1] - values[1:]))
            missed = float(np.abs(spectrum) @ self._transform.unresolved(self._time, self.spacing, size))
            if missed <= self._allowance.threshold:
                self.error = self.roughness = missed
                return accumulate(self._grown(spectrum, size, start + 1))
            if missed > _NEARLY_RESOLVED or self.samples > 2 * self._allowance.single_grid:
                return None
            self.samples *= _RUNG
            self.spacing = self._choose_spacing(self.samples)
            self._sampled = self._sample()

    def _on_levels(self) -> tuple[Level, list[Level]]:
        """The outcome on the base grid, and its ever finer details."""
        falls, residuals = self._decompose()
        self.level_sizes = [level.values.size for level in residuals]
        atom, step = self._tail.atom, _atom_levels()[0]
        atom_depth = self._atom_depth() if atom else 0
        # A level is one stretch, so it cannot hold both the atom and a detail that lies far from it.
        far = [max(level.start, -level.end) > 4 * self._allowance.samples for level in residuals[:atom_depth]]
        if any(far):
            residuals, dropped = residuals[: far.index(True)], residuals[far.index(True) :]
            sizes = [float(np.abs(level.values).max()) for level in dropped]
            self.error += 2 * sum(sizes)
            self.dropped.append((sizes[0], self.spacing / RATIO ** (len(residuals) + 1)))
            self.over_budget = True
        details: list[Level] = []
        handed_down = EMPTY
        for depth in range(max(len(residuals), atom_depth), 0, -1):
            level = residuals[depth - 1].plus(handed_down) if depth <= len(residuals) else handed_down
            handed_down, detail = self._convolve_detail(level, depth, atom if depth <= atom_depth else 0.0)
            details.append(detail)
        if handed_down.values.size:
            falls = falls.plus(Level(handed_down.start, np.convolve(handed_down.values, (-1.0, 1.0))))
        if atom:
            falls = falls.plus(Level(step.start, atom * step.values))
        falls = self._grown(*self._spectrum(falls), falls.start)
        if self._no_jump:
            falls = falls.plus(Level(step.start, -atom * self._no_jump * step.values))
        return accumulate(falls), details[::-1]

    def _spectrum(self, falls: Level) -> tuple[Complexes, int]:
        """The FFT of falls on the base grid, with room for the step's reach, and its size."""
        room = math.ceil(self._reach[1] / self.spacing) - math.floor(self._reach[0] / self.spacing) + 2 * GUARD
        size = fft_size(falls.values.size + room)
        return rfft(falls.values, size), size

    def _grown(self, spectrum: Complexes, size: int, start: int) -> Level:
        spectrum *= self._transform.multiplier(self._time, self.spacing, size)
        return _unwrapped(irfft(spectrum, size), start, math.floor(self._reach[0] / self.spacing) - GUARD)

    def _choose_spacing(self, samples: float) -> float:
        """A spacing from a fixed ladder, so that steps can share their multipliers."""
        low, high = self._tail.low, self._tail.high
        if self._tail.atom:
            low, high = min(low, 0.0), max(high, 0.0)
        width = high - low + self._reach[1] - self._reach[0]
        least = max(_FINEST_SPACING * max(1e-2, abs(low), abs(high), abs(self._reach[0])), width / samples)
        rung = math.floor(math.log2(min(least, _WIDEST_SPACING)) * _RUNGS_PER_OCTAVE) + self._allowance.stagger
        return float(2 ** (rung / _RUNGS_PER_OCTAVE))

    def _threshold(self, depth: int) -> float:
        return self._allowance.threshold * _EASING**depth

    def _sample(self) -> Level:
        tail, spacing = self._tail, self.spacing
        if not tail.mass:
            return EMPTY
        start = math.floor(tail.low / spacing) - 1
        values = tail.function(np.arange(start, math.ceil(tail.high / spacing) + 2.0) * spacing, spacing)
        values[0], values[-1] = tail.mass, 0.0
        return Level(start, values)

    def _decompose(self) -> tuple[Level, list[Level]]:
        """The falls of the function on the base grid, and what each finer grid adds to all coarser ones."""
        start, values = self._sampled
        if not values.size:
            return EMPTY, []
        falls = Level(start + 1, values[:-1] - values[1:])
        rough = Level(falls.start - FILTER_REACH, np.convolve(falls.values, _HIGH_PASS_OF_FALLS))
        self.roughness = float(np.abs(rough.values).max())
        if self.roughness <= self._threshold(0):
            self.error += self.roughness
            return falls, []
        cells = self._cells_to_refine(rough, self._sampled, 0)
        smooth = Level(falls.start - FILTER_REACH, np.convolve(falls.values, LOW_PASS))
        if cells is None:
            return smooth, []
        return smooth, self._zoom(accumulate(smooth), cells, start * self.spacing)

    def _zoom(self, known: Level, cells: tuple[int, int] | None, floor: float) -> list[Level]:
        residuals: list[Level] = []
        while cells is not None:
            depth = len(residuals) + 1
            first, last = cells
            spacing = self.spacing / RATIO**depth
            values = self._tail.function(np.maximum(np.arange(first * RATIO, last * RATIO) * spacing, floor), spacing)
            residual = values - refine(known.window(first - MARGIN, last + MARGIN), MARGIN, MARGIN + last - first)
            smooth = Level(first * RATIO - FILTER_REACH, np.convolve(residual, LOW_PASS))
            rough = residual - smooth.values[FILTER_REACH:-FILTER_REACH]
            residuals.append(smooth)
            known = Level(first * RATIO, values - rough)
            # The residual is cut off at the ends of its stretch, which is no detail of the function.
            cells = self._cells_to_refine(Level(known.start + MARGIN, rough[MARGIN:-MARGIN]), known, depth)
        return residuals

    def _cells_to_refine(self, rough: Level, sampled: Level, depth: int) -> tuple[int, int] | None:
        """The stretch that needs a finer grid and can have one. What is left unresolved goes into `error`."""
        spacing = self.spacing / RATIO**depth
        # Rounding moves each sample sideways a little. No grid resolves that.
        drift = abs(self._transform.drift) * self._time / spacing
        jitter = 4 * EPSILON * (max(abs(sampled.start), abs(sampled.end)) + drift)
        threshold = self._threshold(depth) + jitter * float(np.abs(sampled.values[1:] - sampled.values[:-1]).max())
        # An error on a short stretch reaches the outcome only with the chance that the step lands on that stretch.
        self.error += threshold * self._transform.concentration(self._time, sampled.values.size * spacing)
        wanted = rough.above(threshold)
        if not wanted.values.size:
            return None
        largest = float(np.abs(wanted.values).max())
        if_left = 4 * largest * self._transform.concentration(self._time, (wanted.values.size + 8) * spacing)
        if if_left <= threshold or depth >= self._allowance.depth or spacing < RATIO * _FINEST_SPACING or jitter > 1e-3:
            self.error += if_left
            return None
        while (wanted.values.size + 8) * RATIO > self._allowance.samples:
            self.over_budget = True
            threshold *= 4
            wanted = wanted.above(threshold)
            self.error += 4 * threshold
            self.dropped.append((largest if largest < 8 * threshold else threshold, spacing / RATIO))
            if largest < 8 * threshold:
                self.error += 4 * largest
                return None
        return (wanted.start - 4, wanted.end + 4) if wanted.values.size else None

    def _atom_depth(self) -> int:
        """The levels that the atom needs once the step has spread it."""
        bandwidth = self._transform.bandwidth(self._time, self._allowance.threshold / self._tail.atom)
        needed = math.ceil(math.log(max(bandwidth * self.spacing / PASS, 1.0), RATIO))
        possible = max(min(self._allowance.depth, math.floor(math.log(self.spacing / _FINEST_SPACING, RATIO))), 0)
        self.error += self._allowance.threshold
        if needed > possible:
            self.error += self._tail.atom * self._transform.beyond_band(
                self._time, PASS * RATIO**possible / self.spacing
            )
        return min(needed, possible)

    def _convolve_detail(self, level: Level, depth: int, atom: float) -> tuple[Level, Level]:
        """The level's low frequencies on the next coarser grid, and the rest of it after the step."""
        spacing, threshold = self.spacing / RATIO**depth, self._threshold(min(depth, _MOST_EASED)) / 8
        level = level.above(threshold / 8)
        ends = [level.start, level.end] if level.values.size else []
        if atom:
            ends += [0, 1]
        if not ends:
            return EMPTY, EMPTY
        start = (min(ends) - _SPREAD) // RATIO * RATIO
        length = max(ends) + _SPREAD - start

        surviving = (atom + float(np.abs(level.values).max(initial=0.0))) * self._transform.gain(self._time, spacing)
        shift, travel, carried = 0, 0, True
        if surviving > threshold:
            low, high = self._transform.detail_reach(self._time, spacing)
            shift = min(math.floor(low / spacing), 0) if self._no_jump else math.floor(low / spacing)
            travel = max(math.ceil(high / spacing), 0 if self._no_jump else shift) - shift
            if travel > 2 * self._allowance.samples:
                self.over_budget, self.error = True, self.error + 2 * surviving
                shift, travel, carried = 0, 0, False
        self.error += 2 * threshold

        size = fft_size(length + travel)
        spectrum = rfft(_placed(level, start, size))
        low_part = spectrum * coarse_response(size)
        coarse = irfft(low_part[: size // RATIO // 2 + 1], size // RATIO) / RATIO
        handed_down = Level(start // RATIO, coarse[: length // RATIO + 1]) if level.values.size else EMPTY
        if surviving <= threshold:
            return handed_down, EMPTY
        # Where jumps would scatter copies of a detail too widely, only the share that does not jump is kept.
        transform, time = self._transform, self._time
        multiplier = transform.multiplier(time, spacing, size) if carried else transform.no_jump_probability(time)
        spectrum = (spectrum - low_part) * multiplier
        if atom:
            spectrum += atom * (multiplier - self._no_jump) * rfft(_placed(_atom_levels()[1], start, size))
        return handed_down, _unwrapped(irfft(spectrum, size), start, shift).above(threshold)


@cache
def _atom_levels() -> tuple[Level, Level]:
    """A unit fall at y = 0: its falls on the base grid, and the detail that every finer grid adds."""
    step = smooth_step()
    coarse = step[::RATIO]
    fine = np.concatenate([np.ones(_SPREAD - FILTER_REACH), coarse, np.zeros(_SPREAD - FILTER_REACH)])
    return Level(1 - FILTER_REACH, coarse[:-1] - coarse[1:]), Level(-_SPREAD, fine - step)


def accumulate(falls: Level) -> Level:
    """The function that has these falls and ends at 0. Adding up from that end keeps the upper tail's digits."""
    values = np.zeros(falls.values.size + 1)
    falls.values[::-1].cumsum(out=values[-2::-1])
    return Level(falls.start - 1, values)


def _placed(level: Level, start: int, size: int) -> Floats:
    values = np.zeros(size)
    values[level.start - start :][: level.values.size] = level.values
    return values


def _unwrapped(values: Floats, start: int, shift: int) -> Level:
    """The period of a circular convolution that begins `shift` samples after its input did."""
    cut = shift % values.size
    return Level(start + shift, np.concatenate([values[cut:], values[:cut]]))


def fft_size(least: int) -> int:
    """The next of 4, 5, 6 or 8 times a power of two: few enough sizes to cache, and all divisible by 2 RATIO."""
    unit = max(1 << max(least.bit_length() - 3, 0), 2 * RATIO)
    count = -(-least // unit)
    return unit * (8 if count == 7 else count)
