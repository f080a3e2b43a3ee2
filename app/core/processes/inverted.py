"""Prices and laws of a process from integrals of its transform, however a family works those out."""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from app.core.arrays import EPSILON, Floats, floats
from app.core.errors import MissingMomentError, NumericalRangeError
from app.core.numerics.inversion import ContourIntegrals
from app.core.numerics.normal import normal_score
from app.core.numerics.saddles import SaddleGrid
from app.core.processes.base import Atoms, European, Marginal
from app.core.processes.counts import rounding
from app.core.processes.family import Family
from app.core.processes.numeric_marginal import ON_DRIFT, NumericMarginal, Tails

# A marginal has no error estimate to show, so it refuses where it cannot vouch for this much.
_WORST_PROBABILITY = 1e-8


class Inverted(Family):
    """A Lévy process whose law is continuous but for an atom on its drift line, where there has been no jump yet.

    Write ψ for the driftless exponent and x for a log return less the drift. A family supplies the integrals
    (1 / 2πi) ∫ exp(t ψ(z) - x z) K(z) dz for a few kernels K. An atom at x counts half, as in any Fourier integral.
    """

    @abstractmethod
    def _tail_integrals(self, times: Floats, x: Floats) -> ContourIntegrals:
        """For the kernels 1/z and 1, which give a tail and the density."""

    @abstractmethod
    def _option_integrals(self, times: Floats, x: Floats, greeks: bool) -> ContourIntegrals:
        """For F = 1 / (z (z - 1)), and with `greeks` also for 1/(z - 1), 1/z, 1, F ψ(z) and F (ψ'(z) - ψ'(0))."""

    @property
    def _atom_decay(self) -> float:
        """The atom has the mass exp(-t times this): the intensity of jumps, or infinite where there is no atom."""
        return math.inf

    @cached_property
    def _tail_saddles(self) -> SaddleGrid:
        return SaddleGrid(
            self.driftless_exponent, self.strip, (0.0,), nearest=-7 - math.log1p(self.cumulant(0.0, 2)) / 2
        )

    @cached_property
    def _option_saddles(self) -> SaddleGrid:
        if self.strip[1] < 1:
            raise MissingMomentError("The price has no finite mean under this process. Give it a lighter upper tail.")
        # A law wide enough to need candidates nearer to the poles has its saddle points between them.
        return SaddleGrid(self.driftless_exponent, self.strip, (0.0, 1.0), nearest=-3)

    def atoms(self, time: float) -> Atoms:
        mass = math.exp(-self._atom_decay * time)
        return Atoms(floats([self.linear_drift * time]), floats([mass])) if mass > 0 else super().atoms(time)

    def marginal(self, times: Floats) -> Marginal:
        return NumericMarginal(floats(times), self.linear_drift, self._tail_saddles, self._tails, self._row_scores)

    def european(self, times: Floats, log_strikes: Floats, sign: Floats | float, greeks: bool, h: float) -> European:
        zeros = np.zeros(np.broadcast(times, log_strikes, sign).shape)
        flat = self._flat_european(
            (times + zeros).ravel(), (log_strikes + zeros).ravel(), (sign + zeros).ravel(), greeks
        )
        if zeros.ndim == 1:
            return flat
        return European._make(None if part is None else part.reshape(zeros.shape) for part in flat)

    def _flat_european(self, times: Floats, log_strikes: Floats, sign: Floats, greeks: bool) -> European:
        drift = self.linear_drift * times
        x = log_strikes - drift
        # A strike that only rounding parts from an atom, an edge or a peak is on it.
        x[np.abs(x) <= ON_DRIFT + (0.0 if self.singular_drift is None else rounding(log_strikes, drift))] = 0.0
        integrals, atom = self._within_support(self._option_integrals(times, self._cheaply(x), greeks), times, x)
        at_one, before_one = self.driftless_exponent(floats([1.0, 1.0 - 64 * EPSILON])).tolist()
        strike, forward = np.exp(log_strikes), np.exp((self.linear_drift + at_one) * times)
        # The residues at 1 and at 0, where the contour passed on the far side of them.
        whole_asset, whole_cash = forward * (sign * (integrals.apex - 1) < 0), sign * integrals.apex < 0
        value = np.maximum(strike * integrals.values[0] + sign * (whole_asset - strike * whole_cash), 0.0)
        # The parameters are rounded, and the forward feels that most when the strip ends just past 1.
        slip = abs(at_one - before_one) + 16 * EPSILON * (abs(self.linear_drift) + abs(at_one))
        error = strike * integrals.error + (64 * EPSILON + slip * times) * (whole_asset + strike * whole_cash + value)
        if not math.isfinite(error.sum()):
            raise _beyond_doubles("the option's price")
        if not greeks:
            return European(value, error)
        _, asset, cash, density, d_time, d_tilt = integrals.values
        asset = np.maximum(strike * (sign * asset - atom / 2) + whole_asset, 0.0)
        cash = np.minimum(np.maximum(sign * cash - atom / 2 + whole_cash, 0.0), 1.0)
        d_growth = times * (strike * d_tilt / self._growth_per_tilt() + sign * whole_asset)
        d_time = strike * d_time + sign * (self.linear_drift * asset + at_one * whole_asset)
        density = np.where(integrals.peaked, np.nan, np.maximum(density, 0.0))
        if math.isinf(self._atom_decay):
            return European(value, error, asset, cash, density, d_growth, d_time)
        d_time[(atom > 0) & (self.linear_drift != 0)] = np.nan
        return European(value, error, asset, cash, density, d_growth, d_time, atom=floats(atom))

    @cached_property
    def _end_slopes(self) -> list[float]:
        """ψ'(0) and ψ'(1)."""
        with np.errstate(divide="ignore"):
            return list(self.driftless_exponent(floats([0.0, 1.0]), 1).tolist())

    def _growth_per_tilt(self) -> float:
        """κ'(1) - κ'(0), or the curvature between them where that difference would cancel."""
        at_zero, at_one = self._end_slopes
        return at_one - at_zero if at_one - at_zero > 1e-6 * abs(at_zero) else self.cumulant(0.5, 2)

    def _tails(self, times: Floats, x: Floats) -> Tails:
        integrals, atom = self._within_support(self._tail_integrals(times, x), times, x)
        if not integrals.error.max(initial=0.0) <= _WORST_PROBABILITY:
            raise _beyond_doubles("the law of the log return")
        tail, density = integrals.values
        upper = integrals.apex > 0
        near = np.clip(np.where(upper, tail - atom / 2, atom / 2 - tail), 0.0, 1.0)
        density = np.where(integrals.peaked, np.inf, np.maximum(density, 0.0))
        return Tails(np.where(upper, 1 - near, near), np.where(upper, near, 1 - near), density)

    def _row_scores(self, times: Floats, x: Floats) -> Floats:
        """The normal scores of the cdf, where x has a rising row for each time."""
        law = self._tails(times.repeat(x.shape[1]), x.ravel())
        return normal_score(law.cdf, law.survival).reshape(x.shape)

    def _cheaply(self, x: Floats) -> Floats:
        """With each x beyond an edge of the law moved so far out that its integrals, which are 0, take no work."""
        for edge, side in zip(self.support, (-1.0, 1.0), strict=True):
            if math.isfinite(edge):
                x = np.where(side * x > 0, side * 1e3, x)
        return x

    def _within_support(
        self, integrals: ContourIntegrals, times: Floats, x: Floats
    ) -> tuple[ContourIntegrals, Floats | float]:
        """The integrals made exact at and beyond an edge of the law, and the mass of the atom at each x."""
        rate = self._atom_decay
        atom = 0.0 if math.isinf(rate) else np.exp(-rate * times) * (x == 0)
        for edge, side in zip(self.support, (-1.0, 1.0), strict=True):
            if math.isfinite(edge):
                # With an atom on the edge, the integrals there stand as they are.
                outside = (side * x >= 0) & (atom == 0)
                integrals.values[:, outside], integrals.error[outside], integrals.apex[outside] = 0.0, 0.0, 2 * side
        return integrals, atom


def _beyond_doubles(what: str) -> NumericalRangeError:
    return NumericalRangeError(
        f"Double precision cannot reach {what} under this process. Use less extreme parameters.", field="process"
    )
