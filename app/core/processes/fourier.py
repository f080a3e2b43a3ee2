"""The families whose prices come from a contour integral of their cumulant function."""

import numpy as np

from app.core.arrays import Complexes, Floats
from app.core.numerics.inversion import ContourIntegrals, invert
from app.core.processes.base import Workload
from app.core.processes.inverted import Inverted


class Fourier(Inverted):
    """A Lévy process whose ψ continues to the cut plane, with a real part bounded above near the imaginary axis."""

    def _tail_integrals(self, times: Floats, x: Floats) -> ContourIntegrals:
        return invert(self._tail_saddles, lambda z, psi: [1 / z, np.ones_like(z)], 2, times, x)

    def _option_integrals(self, times: Floats, x: Floats, greeks: bool) -> ContourIntegrals:
        if not greeks:
            return invert(self._option_saddles, lambda z, psi: [1 / (z * (z - 1))], 1, times, x)
        mean = self._end_slopes[0]

        def kernels(z: Complexes, psi: Complexes) -> list[Complexes]:
            asset, cash = 1 / (z - 1), 1 / z
            payoff = asset * cash
            return [
                payoff,
                asset,
                cash,
                np.ones(z.shape, np.complex128),
                payoff * psi,
                payoff * (self.driftless_exponent(z, 1) - mean),
            ]

        return invert(self._option_saddles, kernels, 6, times, x)

    def workload(self, horizon: float, dates: int, points: int) -> Workload:
        count = dates * points
        return Workload(8e-4 + 3e-5 * min(count, 60) + 3e-6 * count, 3e-4 * count)
