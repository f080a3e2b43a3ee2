"""Which method computes a window of the total's law. Nothing else chooses.

claims                                         method             module
-----------------------------------------------------------------------------------------------
none that the window keeps                     Enumeration        enumeration.py
listed, on a short lattice                     Lattice, exact     lattice.py
listed, with few sums                          Enumeration        enumeration.py
listed, on a longer but affordable lattice     Lattice, exact     lattice.py
any whose transform provably dies away         BoundedSeries      series.py, envelope.py
listed otherwise; a long list with densities   Lattice, smoothed  lattice.py
densities, perhaps with a few atoms            FilteredSeries     filtered.py, singularities.py
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from app.core.compound.contour import Contour, Method
from app.core.compound.enumeration import Enumeration, list_sums
from app.core.compound.envelope import Envelope
from app.core.compound.filtered import FilteredSeries
from app.core.compound.lattice import Lattice
from app.core.compound.series import BoundedSeries
from app.core.compound.singularities import CORRECTION_REACH
from app.core.compound.total import Total
from app.core.errors import NumericalRangeError
from app.core.laws.atoms import NO_ATOMS, ON_ATOM
from app.core.laws.point_masses import BLUR_REACH, common_step

_SHORT_LATTICE, _LONG_LATTICE = 2**14, 2**20
_FEW_ATOMS = 16
_MOST_PAIRS = 6e6
_CHEAP_SERIES, _FINEST = 2_500, 2**17  # In frequencies.
_CELLS = 16  # A smoothed lattice of so many cells costs about as much as one frequency of a filtered series.


def has_no_claims(total: Total) -> bool:
    """Whether the outcomes with some claim and no large one have no probability to speak of."""
    return total.claims < 1e-200 or total.moments.log_mass < -700


def has_long_list(total: Total) -> bool:
    """Whether there are more atoms than the policy limits explain."""
    limits = sum(sizes.density.breakpoints.size for sizes in total.groups if sizes.density)
    return total.atoms > _FEW_ATOMS + limits


def has_many_claims(total: Total) -> bool:
    """Whether the outcomes with a few claims, which make a law rough, are rare."""
    return total.log_none < -7


def has_few_sums(total: Total) -> bool:
    """Whether the sums of as many listed claims as can well occur are few enough to enumerate."""
    spread = math.sqrt(
        sum(max(count.variance, count.mean) * max(sizes.moments[0], 1.0) for sizes, count in total.pairs)
    )
    claims = int(min(total.claims + 7 * spread + 8, sum(count.most for _, count in total.pairs)))
    shorter = min(claims, total.atoms)
    return shorter < 30 and claims < 600 and math.comb(claims + total.atoms, shorter) * shorter <= _MOST_PAIRS


@dataclass
class Budget:
    """The frequencies that one law may still spend on refinement."""

    left: float


class Selection:
    """The methods for one window: the first, and then finer ones for as long as its points miss their goal.

    A filter may blur over the distance `room`. A wide window, for which that is infinite, uses no filter or smoothing.
    """

    def __init__(self, total: Total, contour: Contour, room: float, budget: Budget) -> None:
        self._total, self._contour, self._budget, self.is_wide = total, contour, budget, room == math.inf
        self._is_list = has_long_list(total) or not total.has_density
        if total.atoms and not (
            self._is_list or self.is_wide
        ):  # It should also leave room to correct at the least limit.
            room = min(
                room, max(min(each.atoms.values.min(initial=room * 3) for each in total.groups) / 2.05, room / 8)
            )
        cutoff = 0.0 if self.is_wide else max(CORRECTION_REACH / room, 8 * abs(contour.tilt))
        self._size = math.ceil(cutoff * contour.period / (2 * math.pi))
        """The frequencies to spend on a method that is refined step by step."""

    def first(self, order: int, accuracy: float) -> Method | None:
        total = self._total
        if has_no_claims(total):
            return Enumeration(total, NO_ATOMS)
        if not total.has_density and self._cells > _SHORT_LATTICE and has_few_sums(total):
            listed = Enumeration(total, list_sums(total, math.inf, 1e-22 * min(total.claims, 1.0), 2**21))
            if listed.lost[0] < 1e-13:
                return listed
        if self._cells * math.sqrt(len(total.pairs)) <= _LONG_LATTICE / (8 if has_long_list(total) else 1):
            return self._exact_lattice()
        # Chernoff's bound at the best tilt is some 5 to 30 times a tail probability.
        tail = self._envelope.chernoff / max(self._contour.magnification, 1.0) / abs(self._contour.tilt) ** order
        if order or not self._envelope.smoothing:
            return self._bounded(order, 0.04 * accuracy * tail) or self._stepwise()
        # A long list needs few digits, and a wide window is of use even if only its far end has them.
        series = self._bounded(0, 1e-8 * tail) or self._bounded(0, min(1e-5, 1e-3 * tail))
        return series or self._stepwise() or self._bounded(0, 3e-4 * self._envelope.chernoff)

    def finer(self, method: Method, order: int, miss: float, allowed: float) -> Method | None:
        """After `method` has missed its goal by the factor `miss`. That goal is `allowed`, at the contour's origin."""
        if isinstance(method, BoundedSeries):
            # Where its truncation is not to blame, its smoothing is, which only a lattice can reduce.
            blamed = self._envelope.truncation(order, method.size) > allowed / 4
            return (self._bounded(order, allowed / 4) if blamed else None) or self._stepwise()
        # The error of a smoothed lattice falls like a known power of its step.
        growth = min(max(1.2 * miss ** (1 / (order + 1)), 1.6), 48) if method.smoothed else 2 if miss < 30 else 4
        size = min(math.ceil(self._size * growth), _FINEST, max(int(self._budget.left / 2), _CHEAP_SERIES))
        if size < 1.3 * self._size:
            return None
        self._size, self._budget.left = size, self._budget.left - size
        if self._cells <= 4 * _CELLS * size:
            return self._exact_lattice()
        return (None if self._is_list else self._bounded(order, allowed / 2)) or self._stepwise()

    def _exact_lattice(self) -> Method:
        cells = math.ceil(self._cells + 2 * BLUR_REACH * self._total.diffusion / self._step) + 8
        return Lattice(self._total, self._contour, self._step, fft.next_fast_len(cells, real=True), smoothed=False)

    def _bounded(self, order: int, error: float) -> Method | None:
        needed = self._envelope.frequencies_for(order, error)
        if needed > max(3 * min(self._size, _FINEST), _CHEAP_SERIES * (4 if self._is_list else 1)):
            return None
        return BoundedSeries(self._total, self._contour, self._envelope, fft.next_fast_len(int(needed), real=True))

    def _stepwise(self) -> Method | None:
        if self.is_wide:
            return None
        size = fft.next_fast_len(min(self._size, _FINEST) * (_CELLS if self._is_list else 1), real=True)
        if self._is_list:
            return Lattice(self._total, self._contour, self._contour.period / size, size, smoothed=True)
        if self._size > 4 * _FINEST:
            raise NumericalRangeError(
                f"Near {self._contour.high:.6g} the law of the total mixes scales too far apart for double precision. "
                "Check that all amounts are in one currency unit."
            )
        return FilteredSeries(self._total, self._contour, size)

    @property
    def _cells(self) -> float:
        return self._contour.period / self._step if self._step else math.inf

    @cached_property
    def _step(self) -> float:
        """The lattice of the claims, or 0 unless they are all listed and it is not hopelessly fine."""
        total, contour = self._total, self._contour
        if total.has_density:
            return 0.0
        finest = max(contour.period / (8 * _LONG_LATTICE), total.diffusion / 8, 1e3 * ON_ATOM * abs(contour.high))
        return common_step(np.sort(np.concatenate([y.atoms.values for y in total.groups]), kind="stable"), finest) or 0

    @cached_property
    def _envelope(self) -> Envelope:
        return Envelope(self._total, self._contour, scan=has_long_list(self._total) and has_many_claims(self._total))
