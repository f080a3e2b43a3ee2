"""Which method computes a window of the total's law. Nothing else chooses.

claims                                         method             module
-----------------------------------------------------------------------------------------------
none that the window keeps                     Enumeration        enumeration.py
listed, on a short lattice                     Lattice, exact     lattice.py
listed, with few sums                          Enumeration        enumeration.py
listed, on a lattice of up to 2^20 points      Lattice, exact     lattice.py
any whose transform provably dies away         BoundedSeries      series.py, envelope.py
listed otherwise; a long list with densities   Lattice, smoothed  lattice.py
densities, perhaps with a few atoms            FilteredSeries     filtered.py, singularities.py
"""

import math
from functools import cached_property

import numpy as np
from scipy import fft

from app.core.compound.contour import Contour
from app.core.compound.enumeration import BLUR_REACH, Enumeration, list_sums
from app.core.compound.envelope import Envelope
from app.core.compound.filtered import FilteredSeries
from app.core.compound.lattice import Lattice, common_step
from app.core.compound.reading import Method
from app.core.compound.series import BoundedSeries
from app.core.compound.total import Total
from app.core.laws.atoms import ON_ATOM

_SHORT_LATTICE, _LONGEST_LATTICE = 2**14, 2**20
_FEW_ATOMS = 16
_MOST_PAIRS = 6e6
_CHEAP_SERIES = 2**11
CELLS_PER_FREQUENCY = 16
"""A lattice of so many cells costs about as much as one frequency of a filtered series."""


def has_no_claims(total: Total) -> bool:
    """Whether the outcomes with some claim and no large one have no probability to speak of."""
    return total.claims < 1e-200 or total.moments.log_mass < -700


def has_long_list(total: Total) -> bool:
    """Whether there are more atoms than the policy limits explain."""
    limits = sum(sizes.density.breakpoints.size for sizes in total.groups if sizes.density)
    return total.atoms > _FEW_ATOMS + limits


def has_many_claims(total: Total) -> bool:
    """Whether the outcomes with a few claims, which make a law rough, are rare."""
    return total.log_none < -12 and total.claims > 8


def has_few_sums(total: Total) -> bool:
    """Whether the sums of as many listed claims as can well occur are few enough to enumerate."""
    spread = math.sqrt(
        sum(max(count.variance, count.mean) * max(sizes.moments[0], 1.0) for sizes, count in total.pairs)
    )
    claims = int(min(total.claims + 7 * spread + 8, sum(count.most for _, count in total.pairs)))
    shorter = min(claims, total.atoms)
    return shorter < 30 and claims < 600 and math.comb(claims + total.atoms, shorter) * shorter <= _MOST_PAIRS


class Selection:
    """The methods for one window. `size` is the number of frequencies that it is ready to spend."""

    def __init__(self, total: Total, contour: Contour) -> None:
        self._total, self._contour = total, contour

    def exact(self) -> Method | None:
        """A method that leaves only aliasing and rounding, if one is affordable."""
        total, contour = self._total, self._contour
        if total.has_density:
            return None
        finest = max(contour.period * math.sqrt(len(total.pairs)) / _LONGEST_LATTICE, total.diffusion / 8)
        sizes = np.concatenate([sizes.atoms.values for sizes in total.groups])
        step = common_step(np.sort(sizes, kind="stable"), max(finest, 1e3 * ON_ATOM * abs(contour.high)))
        if not (step and contour.period <= _SHORT_LATTICE * step) and has_few_sums(total):
            listed = Enumeration(total, list_sums(total, math.inf, 1e-22 * min(total.claims, 1.0), 2**21))
            if listed.lost[0] < 1e-13:
                return listed
        if not step:
            return None
        cells = fft.next_fast_len(math.ceil((contour.period + 2 * BLUR_REACH * total.diffusion) / step) + 8, real=True)
        return Lattice(total, contour, step, cells, smoothed=False)

    def bounded(self, order: int, share: float, size: int) -> BoundedSeries | None:
        """A series whose truncation is under `share` of Chernoff's bound, if that is no dearer than the others."""
        needed = self.envelope.frequencies_for(order, share)
        if needed > max(4 * size, _CHEAP_SERIES * (8 if self.is_lattice_work else 1)):
            return None
        return BoundedSeries(self._total, self._contour, self.envelope, fft.next_fast_len(int(needed), real=True))

    def refinable(self, size: int) -> Method:
        """A method that serves any law, the better the greater `size` is."""
        if self.is_lattice_work:
            cells = fft.next_fast_len(CELLS_PER_FREQUENCY * size, real=True)
            return Lattice(self._total, self._contour, self._contour.period / cells, cells, smoothed=True)
        return FilteredSeries(self._total, self._contour, fft.next_fast_len(size, real=True))

    @cached_property
    def is_lattice_work(self) -> bool:
        return has_long_list(self._total) or not self._total.has_density

    @cached_property
    def envelope(self) -> Envelope:
        return Envelope(self._total, self._contour, scan=has_long_list(self._total) and has_many_claims(self._total))
