"""One period on the mesh: the discounted expectation of the value at its end, projected on the panels.

On panels of one width the operator is a block convolution. A block integrates the law against the overlap of two
Legendre polynomials, which is itself a polynomial, so the law's moments on each panel give it exactly.
"""

import math
from functools import cache

import numpy as np
from scipy import fft

from app.core.arrays import Floats, floats
from app.core.guarantees.date import FEES, RHO, VALUE, VEGA
from app.core.guarantees.legendre import element, legendre
from app.core.guarantees.market import Market
from app.core.guarantees.mesh import ABOVE, BELOW, FIRST, Curves, Mesh
from app.core.guarantees.projection import HUGE
from app.core.guarantees.schedule import Period

_WIDEST_BAND = 40
"""Up to this many panels in a law's span, plain sums are faster than the FFT."""
_FADED = 25.0
"""This far below the mesh, in ln x, a line is at its intercept."""


class Transition:
    """For periods of one `length`. With `greeks` it also carries the rows RHO and VEGA."""

    def __init__(self, market: Market, mesh: Mesh, length: float, greeks: bool) -> None:
        self.mesh, self.greeks = mesh, greeks
        law, width = market.returns(length), mesh.width
        self.centre = law.centre
        low, high = ((end - law.centre) / width for end in law.span)
        self._below = min(max(math.ceil(-low), 1), mesh.panels + math.ceil(_FADED / width))
        self._above = min(max(math.ceil(high), 1), mesh.panels + 1)
        cuts = law.centre + width * np.arange(-self._below, self._above + 1)
        moments = [law.moments(cuts, 2 * mesh.size)]
        for bump in market.bumped_returns(length) if greeks else ():
            moments.append(bump.moments(cuts, 2 * mesh.size) if bump else 0 * moments[0])
        # The blocks for the rows, and under them those for what VALUE adds to RHO and to VEGA.
        blocks = np.concatenate([_blocks(each, mesh.size) for each in moments], axis=1)
        self._padded = mesh.panels + cuts.size - 1
        if cuts.size > _WIDEST_BAND:
            self._padded = fft.next_fast_len(self._padded, real=True)
            self._kernel = fft.rfft(blocks, self._padded, axis=0).conj()
        else:
            self._kernel = blocks.transpose(1, 0, 2).reshape(blocks.shape[1], -1)
        # A line through 0 on the panels below the mesh, per unit of its mean on the first panel.
        self._line = np.outer(np.exp(width * np.arange(-self._below, 0)), mesh.identity[0] / mesh.identity[0, 0])
        self._to_edge = math.exp(mesh.edges[0]) / mesh.identity[0, 0]

    def __call__(self, before: Floats, period: Period) -> Curves:
        """The value at the start of the period, from the table of a `Projection` at its end."""
        mesh, (places, size, rows, lives) = self.mesh, before.shape
        before = before.reshape(places, size, -1)
        slope, intercept = before[ABOVE, 0] / HUGE, before[BELOW, 0]
        # The fund earns the interest rate, so the part that grows with x needs no integral.
        padded, end = np.zeros((self._padded, size, rows * lives)), self._below + mesh.panels
        bounded = padded[self._below : end]
        np.subtract(before[FIRST:ABOVE], mesh.identity[..., None] * slope, out=bounded)
        bounded[:, 0] -= intercept
        np.multiply(self._line[..., None], bounded[0, 0], out=padded[: self._below])
        padded[end:, 0] = bounded[-1, 0]

        table: Floats = np.zeros(before.shape)
        inner = table[FIRST:ABOVE]
        inner[:] = self._convolved(padded, lives)
        table[BELOW, 1] = inner[0, 0] * self._to_edge
        inner[:, 0] += intercept
        table[:FIRST, 0], table[ABOVE, 0] = before[:FIRST, 0], inner[-1, 0]
        table *= period.factor
        table, slope = table.reshape(places, size, rows, lives), period.kept * slope.reshape(rows, lives)
        if self.greeks:
            table[:, :, RHO] -= period.length * table[:, :, VALUE]
        slope[FEES] += 1 - period.kept
        return Curves(mesh, table, slope, period.drift + self.centre)

    def _convolved(self, padded: Floats, lives: int) -> Floats:
        kernel, panels, size = self._kernel, self.mesh.panels, self.mesh.size
        if kernel.ndim == 2:
            # For each panel, a view of the coefficients of all the panels within the law's span.
            inputs = np.ndarray((panels, kernel.shape[1], padded.shape[2]), buffer=padded, strides=padded.strides)
        else:
            inputs = fft.rfft(padded, axis=0)
        found = kernel[..., :size, :] @ inputs
        if self.greeks:
            moved = kernel[..., size:, :] @ inputs[..., :lives]
            found[..., RHO * lives : VEGA * lives] += moved[:, :size]
            found[..., VEGA * lives :] += moved[:, size:]
        return floats(found if kernel.ndim == 2 else fft.irfft(found, self._padded, axis=0)[:panels])


def _blocks(moments: Floats, size: int) -> Floats:
    """For each whole number of panels in the law's span, the matrix from that far ahead to here."""
    same, following = (moments @ _overlaps(size)).reshape(2, -1, size, size)
    blocks = np.zeros((len(moments) + 1, size, size))
    blocks[:-1] = same
    blocks[1:] += following
    return blocks


@cache
def _overlaps(size: int) -> Floats:
    """The Legendre series, in a shift of 0 to 1 panel, of the two blocks that project a shifted function."""
    rule, shifts = element(size), element(2 * size)
    shift, unit = shifts.nodes[:, None] + 1, (rule.nodes + 1) / 2
    blocks = []
    for start, length, moved in ((-1, 2 - shift, shift), (1 - shift, shift, shift - 2)):
        t = start + length * unit
        tests = legendre(t, size) * (length / 2 * rule.weights)[..., None] * rule.norms
        blocks.append(np.tensordot(shifts.to_series, tests.transpose(0, 2, 1) @ legendre(t + moved, size), 1))
    return floats(blocks).reshape(2, 2 * size, -1)
