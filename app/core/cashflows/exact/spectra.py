"""A law as the Fourier coefficients of its masses over y = ln |amount|, on each side of zero.

Growth multiplies the coefficients by the step's transform, and `payment` moves them.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.fft import ifft, irfft

from app.core.arrays import Complexes, Floats, floats
from app.core.cashflows.exact.cohorts import Plan
from app.core.cashflows.exact.convolution import accumulate
from app.core.cashflows.exact.exposure import Exposure
from app.core.cashflows.exact.payment import UnitPayment
from app.core.cashflows.exact.state import Frame, Gridded, State
from app.core.laws.atoms import NO_ATOMS, Atoms
from app.core.numerics.multiresolution import Level, MultiresolutionSurvival
from app.core.processes.step_transform import StepTransform

_NEGLIGIBLE, _FAINT = 1e-13, 1e-12
# In radians a node: where growth begins to fade the waves out.
_EDGE, _EDGE_WIDTH = 1.9, 0.12
_REMEMBERED, _TABLE = 4, 32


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


class LogGrid:
    """The plan's range in `size` cells. It is periodic, and no mass comes near its ends.

    A change of scale only turns the coefficients, so one `UnitPayment` serves for payments of all sizes.
    """

    def __init__(self, plan: Plan, size: int, transform: StepTransform, growth: float) -> None:
        self._plan, self.size, self._transform, self._growth = plan, size, transform, growth
        self._low, self.spacing = plan.span.low, plan.span.width / size
        self._angles = np.arange(size // 2 + 1) * (2 * math.pi / size)
        unit = round((plan.span.unit - self._low) / self.spacing)
        self._payment = UnitPayment(size, self.spacing, unit, plan.span.dust)
        self._from_unit = self._shift(-unit)
        self._turns = lru_cache(_REMEMBERED)(self._turned)
        self._multiplier = -1.0, self._from_unit

    def _shift(self, nodes: float) -> Complexes:
        """The factors that move a law up by so many nodes. Products of two short tables spare most exponentials."""
        coarse, fine = (np.exp(angles * (-1j * nodes)) for angles in (self._angles[::_TABLE], self._angles[:_TABLE]))
        return (coarse[:, None] * fine).ravel()[: self._angles.size]

    def _turned(self, amount: float) -> tuple[Complexes, Complexes, Complexes]:
        """The waves of a unit mass at `amount`; and the factors that bring it to the unit's node, and back."""
        waves = self._shift((math.log(abs(amount)) - self._low) / self.spacing)
        back = waves * self._from_unit
        return waves, back.conj(), back

    def adopted(self, law: Spectrum) -> Spectrum:
        """A law from any grid of the plan."""
        sides, count = law.waves.shape
        if count == self._angles.size:
            return law
        waves = np.zeros((sides, self._angles.size), np.complex128)
        waves[:, :count] = law.waves[:, : self._angles.size]
        return law._replace(waves=waves * self._transform.multiplier(0.0, self.spacing, self.size))

    def grown(self, law: Spectrum, time: float) -> Spectrum:
        if time != self._multiplier[0]:
            shift = self._shift(self._transform.drift * time / self.spacing)
            self._multiplier = time, shift * self._transform.multiplier(time, self.spacing, self.size)
        (waves, nothing, dust, gains, losses), growth = law, math.exp(self._growth * time)
        return Spectrum(waves * self._multiplier[1], nothing, dust, gains * growth, losses * growth)

    def paid(self, law: Spectrum, amount: float) -> Spectrum:
        if not amount:
            return law
        _, there, back = self._turns(amount)
        waves, row = law.waves * there, self._row(amount)
        crossed = self._add_one(waves, row, self.opposes(law, amount))
        waves *= back
        return self._booked(law, amount, waves, float(crossed))

    def each_paid(self, laws: Sequence[Spectrum], amounts: Sequence[float]) -> Iterable[Spectrum]:
        """For amounts of one sign. A stack of laws takes a third of the time that they would take one by one."""
        if not amounts[0]:
            return laws
        _, there, back = (np.array(each)[:, None] for each in zip(*map(self._turns, amounts), strict=True))
        waves, row = np.array([law.waves for law in laws]) * there, self._row(amounts[0])
        crossed = self._add_one(waves, row, any(self.opposes(law, amounts[0]) for law in laws))
        waves *= back
        return map(self._booked, laws, amounts, waves, np.broadcast_to(crossed, len(laws)).tolist())

    def _add_one(self, waves: Complexes, row: int, opposed: bool) -> Any:
        if opposed:
            return self._payment.add_across(waves[..., ::-1, :] if row else waves)
        self._payment.add(waves[..., row, :])
        return 0.0

    def _booked(self, law: Spectrum, amount: float, waves: Complexes, crossed: float) -> Spectrum:
        """The law after a payment, from the `waves` to which that has moved its gridded mass."""
        masses, row, at_zero = law.waves[:, 0].real.tolist(), self._row(amount), law.nothing + law.dust
        if at_zero:
            waves[row] += at_zero * self._turns(amount)[0]
        # The payment's side gains this much. The other loses what remains of the change in the mean.
        raised, lowered, dust = abs(amount) * (masses[row] + at_zero + crossed), 0.0, 0.0
        if len(masses) > 1 and masses[1 - row]:
            lowered, dust = abs(amount) * (masses[1 - row] - crossed), sum(masses) + at_zero - _gridded_mass(waves)
        gains, losses = (raised, -lowered) if amount > 0 else (-lowered, raised)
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
        return bool(amount and len(law.waves) > 1 and law.waves[1 - self._row(amount), 0])

    def blurred(self, waves: Complexes, exposure: Exposure | None = None) -> float:
        """About the largest mass that is too sharp for this grid, anywhere or where an `exposure` magnifies it.

        The waves at the edge of the band stand for those beyond it. Their envelope shows where the sharp mass lies.
        For a stack of laws, each with its exposure, it is the sum.
        """
        waves = waves * self._edge
        if (most := float(np.abs(waves).sum())) < _FAINT or exposure is None:
            return most
        near = exposure.reaches(self._amounts)
        kept = exposure.magnified(self._transform, _EDGE / self.spacing, self._amounts[near])
        envelopes = np.abs(ifft(waves, self.size, norm="forward")[..., near])
        return float((envelopes * kept).max(axis=-1, initial=0.0).sum())

    @cached_property
    def _amounts(self) -> Floats:
        return np.outer(floats(self._plan.sides), np.exp(self._low + self.spacing * np.arange(self.size)))

    @cached_property
    def _edge(self) -> Floats:
        window = np.exp(((self._angles - _EDGE) / _EDGE_WIDTH) ** 2 / -2)
        return floats(window / window.sum())

    def _row(self, amount: float) -> int:
        return 0 if amount * self._plan.sides[0] > 0 else 1

    def _cells(self, waves: Complexes) -> Floats:
        """The mass between each node and the one before."""
        return irfft(waves * (np.sinc(self._angles / (2 * math.pi)) * np.exp(-0.5j * self._angles)), self.size)

    def distance(self, law: Spectrum, coarse: Spectrum) -> float:
        """The largest difference between the cdf of a law and that of one from a coarser grid, at this one's nodes."""
        waves = law.waves / law.mass
        waves[:, : coarse.waves.shape[1]] -= coarse.waves / coarse.mass
        return float(np.abs(self._cells(waves)[:, ::-1].cumsum(axis=1)).max())

    def state(self, law: Spectrum) -> State:
        """The law with its masses scaled to 1."""
        mass, unit = law.mass, math.exp(self._low)
        cells = self._cells(law.waves / mass)
        sides = [MultiresolutionSurvival(self.spacing, accumulate(Level(0, row)), [], _NEGLIGIBLE) for row in cells]
        grids = [Gridded(Frame(side, 0.0, unit), each) for side, each in zip(self._plan.sides, sides, strict=True)]
        at_zero = (law.nothing + max(law.dust, 0.0)) / mass
        atoms = Atoms(np.zeros(1), floats([at_zero])) if at_zero else NO_ATOMS
        kept = tuple(grid for grid in grids if grid.mass > _NEGLIGIBLE)
        return State(0.0, 0.0, kept, atoms, (), (law.gains - law.losses) / mass, law.gains / mass)
