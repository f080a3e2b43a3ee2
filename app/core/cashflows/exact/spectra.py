"""A law as the Fourier coefficients of its masses over y = ln |amount|, on each side of zero.

Growth multiplies the coefficients by the step's transform. A payment moves every mass to its new amount, and spreads it
over the nodes there (`numerics.splines`). So the low frequencies come out right however sharp the law is, where
sampling its cdf would fold the high ones into them.
"""

import math
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.fft import ifft, irfft, rfft
from scipy.special import expit, ndtr

from app.core.arrays import Complexes, Floats, floats
from app.core.cashflows.exact.cohorts import DUST, TAPER, Plan
from app.core.cashflows.exact.convolution import accumulate
from app.core.cashflows.exact.exposure import Exposure
from app.core.cashflows.exact.state import Frame, Gridded, State
from app.core.laws.atoms import NO_ATOMS, Atoms
from app.core.numerics.multiresolution import Level, MultiresolutionSurvival
from app.core.numerics.splines import prefilter, spline_matrix
from app.core.processes.step_transform import StepTransform

_NEGLIGIBLE, _FAINT = 1e-13, 1e-12
# In radians a node: where growth begins to fade the waves out.
_EDGE, _EDGE_WIDTH = 1.9, 0.12
_REMEMBERED = 4


class Spectrum(NamedTuple):
    """Masses that need not add up to 1."""

    waves: Complexes
    """A real FFT for each side."""
    nothing: float
    """The atom at zero."""
    dust: float
    """The mass of sums that cancelled to too little for the grids. It counts as lying at zero."""
    gains: float
    losses: float
    """The sums of mass times size above zero, and below. They include what a heavy tail carries beyond any grid."""

    @classmethod
    def at_zero(cls, mass: float, plan: Plan) -> "Spectrum":
        return cls(np.zeros((len(plan.sides), 1), np.complex128), mass, 0.0, 0.0, 0.0)

    @property
    def mass(self) -> float:
        return self.nothing + self.dust + _gridded_mass(self.waves)

    def plus(self, other: "Spectrum", weight: float) -> "Spectrum":
        waves, nothing, dust, gains, losses = other
        return Spectrum(
            self.waves + weight * waves,
            self.nothing + weight * nothing,
            self.dust + weight * dust,
            self.gains + weight * gains,
            self.losses + weight * losses,
        )


def _gridded_mass(waves: Complexes) -> float:
    return float(sum(waves[:, 0].real.tolist()))


class _UnitPayment:
    """Adds 1 to amounts whose logarithms are evenly spaced, with 0 at the node `unit`.

    An amount e^u on the payment's side moves to 1 + e^u. One on the other side is "outside" the payment, -(1 + e^u),
    and moves to -e^u; or "inside" it, -1 / (1 + e^-u), and crosses to 1 / (1 + e^u). With evenly spaced u, neither the
    old logarithm nor the new one moves faster than u, though the sum passes through zero. One matrix serves a map and
    its inverse, and inside, the new places are the old ones in reverse order.
    """

    def __init__(self, size: int, spacing: float, unit: int) -> None:
        self._size, self._spacing, self._unit = size, spacing, unit
        self._logs, self._prefilter = (np.arange(size) - unit) * spacing, prefilter(size)
        from_end = np.minimum(np.arange(size), np.arange(size)[::-1])
        # To cut ringing off sharply would leave mass behind. This normal cdf goes from 0 to 1 to rounding.
        self._taper = np.where(from_end < TAPER, ndtr((from_end - 0.54 * TAPER) / (TAPER / 14)), 1.0)
        self._outside: Any = spline_matrix(unit + np.logaddexp(0.0, self._logs) / spacing, size)
        self._onto_outside = self._outside.T

    @cached_property
    def _against(self) -> tuple[Any, Any, Floats, Floats, Floats]:
        """To read and to spread inside the payment, the new sizes, and the cells that a u stands for outside and in."""
        u = np.arange(-self._unit, self._unit + 1) * self._spacing
        inside = spline_matrix(self._unit - np.logaddexp(0.0, -u) / self._spacing, self._size)
        kept = math.log(DUST)
        inner_cells = expit(-u) * (-u > kept)
        inner_cells[:TAPER] *= self._taper[:TAPER]
        return inside, inside.T, expit(-u), expit(self._logs) * (self._logs > kept) * self._taper, inner_cells

    def __call__(self, along: Complexes, against: Complexes | None) -> tuple[Complexes, Complexes | None, float]:
        """The waves on the payment's side, and on the other; and the sum of mass times size of what has crossed."""
        crossed = 0.0
        masses: Any = self._onto_outside @ (irfft(along, self._size) * self._taper) if along[0] else 0.0
        if against is not None and against[0]:
            inside, onto_inside, sizes, outer_cells, inner_cells = self._against
            coefficients = irfft(against * self._prefilter, self._size)
            crossing = (inside @ coefficients) * inner_cells
            crossed = float(crossing @ sizes)
            masses += onto_inside @ crossing[::-1]
            against = rfft((self._outside @ coefficients) * outer_cells)
        elif not along[0]:
            return along, against, crossed
        return rfft(masses) * self._prefilter, against, crossed


class LogGrid:
    """The plan's range in `size` cells. It is periodic, and no mass comes near its ends.

    A change of scale only turns the coefficients, so one `_UnitPayment` serves for payments of all sizes.
    """

    def __init__(self, plan: Plan, size: int, transform: StepTransform, growth: float) -> None:
        self._plan, self.size, self._transform, self._growth = plan, size, transform, growth
        self._spacing = plan.width / size
        self._angles = np.arange(size // 2 + 1) * (2 * math.pi / size)
        unit = round((plan.log_unit - plan.low) / self._spacing)
        self._add_one, self._from_unit = _UnitPayment(size, self._spacing, unit), np.exp(self._angles * (1j * unit))
        self._turns = lru_cache(_REMEMBERED)(self._turned)
        self._multiplier = -1.0, self._from_unit

    def _turned(self, amount: float) -> tuple[Complexes, Complexes, Complexes]:
        """The waves of a unit mass at `amount`; and the factors that bring it to the unit's node, and back."""
        waves = np.exp(self._angles * (-1j * (math.log(abs(amount)) - self._plan.low) / self._spacing))
        back = waves * self._from_unit
        return waves, back.conj(), back

    def adopted(self, law: Spectrum) -> Spectrum:
        """A law from any grid of the plan."""
        sides, count = law.waves.shape
        if count == self._angles.size:
            return law
        waves = np.zeros((sides, self._angles.size), np.complex128)
        waves[:, :count] = law.waves[:, : self._angles.size]
        return law._replace(waves=waves * self._transform.multiplier(0.0, self._spacing, self.size))

    def grown(self, law: Spectrum, time: float) -> Spectrum:
        if time != self._multiplier[0]:
            shift = np.exp(self._angles * (-1j * self._transform.drift * time / self._spacing))
            self._multiplier = time, shift * self._transform.multiplier(time, self._spacing, self.size)
        (waves, nothing, dust, gains, losses), growth = law, math.exp(self._growth * time)
        return Spectrum(waves * self._multiplier[1], nothing, dust, gains * growth, losses * growth)

    def paid(self, law: Spectrum, amount: float) -> Spectrum:
        if not amount:
            return law
        (at_amount, there, back), mass = self._turns(amount), law.mass
        waves, side, mixed = law.waves * there, self._row(amount), len(law.waves) > 1
        along = float(waves[side, 0].real) + law.nothing + law.dust
        waves[side], against, crossed = self._add_one(waves[side], waves[1 - side] if mixed else None)
        if against is not None:
            waves[1 - side] = against
        waves *= back
        if at_zero := law.nothing + law.dust:
            waves[side] += at_zero * at_amount
        # The payment's side gains this much. The other loses what remains of the change in the mean.
        raised = abs(amount) * (along + crossed)
        changes = (raised, raised - abs(amount) * mass if mixed else 0.0)
        gains, losses = changes if amount > 0 else changes[::-1]
        dust = mass - _gridded_mass(waves) if mixed else 0.0
        return Spectrum(waves, 0.0, dust, law.gains + gains, law.losses + losses)

    def joined(self, law: Spectrum, mass: float, amount: float) -> Spectrum:
        """With a further `mass` at `amount`."""
        waves, nothing, dust, gains, losses = law
        if not amount:
            return Spectrum(waves, nothing + mass, dust, gains, losses)
        waves = waves.copy()
        waves[self._row(amount)] += mass * self._turns(amount)[0]
        return Spectrum(waves, nothing, dust, gains + mass * max(amount, 0.0), losses + mass * max(-amount, 0.0))

    def opposes(self, law: Spectrum, amount: float) -> bool:
        """Whether the law has mass on the other side of zero from the amount."""
        return bool(amount and law.waves[1 - self._row(amount), 0])

    def blurred(self, law: Spectrum, exposure: Exposure | None = None, weight: float = 1.0) -> float:
        """About the largest mass that is too sharp for this grid, anywhere or where an `exposure` magnifies it.

        The waves at the edge of the band stand for those beyond it. Their envelope shows where the sharp mass lies.
        """
        waves = law.waves * (weight * self._edge)
        if (most := float(np.abs(waves).sum())) < _FAINT or exposure is None:
            return most
        amounts = floats(self._plan.sides)[:, None] * self._sizes
        kept = exposure.magnified(self._transform, _EDGE / self._spacing, amounts)
        return float((np.abs(ifft(waves, self.size, norm="forward")) * kept).max())

    @cached_property
    def _sizes(self) -> Floats:
        return np.exp(self._plan.low + self._spacing * np.arange(self.size))

    @cached_property
    def _edge(self) -> Floats:
        window = np.exp(((self._angles - _EDGE) / _EDGE_WIDTH) ** 2 / -2)
        return floats(window / window.sum())

    def _row(self, amount: float) -> int:
        return self._plan.sides.index(1 if amount > 0 else -1)

    def state(self, law: Spectrum) -> State:
        """The law with its masses scaled to 1."""
        mass, angles, unit = law.mass, self._angles, math.exp(self._plan.low)
        cells = irfft(law.waves * (np.sinc(angles / (2 * math.pi)) * np.exp(-0.5j * angles) / mass), self.size)
        sides = [MultiresolutionSurvival(self._spacing, accumulate(Level(0, row)), [], _NEGLIGIBLE) for row in cells]
        grids = [Gridded(Frame(side, 0.0, unit), each) for side, each in zip(self._plan.sides, sides, strict=True)]
        at_zero = (law.nothing + max(law.dust, 0.0)) / mass
        atoms = Atoms(np.zeros(1), floats([at_zero])) if at_zero else NO_ATOMS
        kept = tuple(grid for grid in grids if grid.mass > _NEGLIGIBLE)
        return State(0.0, 0.0, kept, atoms, (), (law.gains - law.losses) / mass, law.gains / mass)
