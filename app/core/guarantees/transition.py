"""One period on the mesh: the discounted expectation of the value at its end, projected on the panels.

On panels of one width the operator is a block convolution. A block integrates the law against the overlap of two
Legendre polynomials, which is itself a polynomial, so the law's moments on each panel give it exactly.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from app.core.arrays import Floats, floats
from app.core.guarantees.date import FEES, RHO, VALUE
from app.core.guarantees.legendre import element, legendre
from app.core.guarantees.market import Market
from app.core.guarantees.mesh import ABOVE, BELOW, EMPTY, FIRST, Curves, Mesh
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
        self._padded = mesh.panels + cuts.size - 1
        self._direct = cuts.size <= _WIDEST_BAND
        if not self._direct:
            self._padded = fft.next_fast_len(self._padded, real=True)
        blocks = [_blocks(each, mesh.size) for each in moments]
        self._kernel = self._operator(blocks[0])
        if greeks:
            # What VALUE adds to RHO and to VEGA, in alternate rows.
            self._moving = self._operator(np.stack(blocks[1:], axis=2).reshape(cuts.size, -1, mesh.size))
        self._ends = np.array([BELOW, FIRST, ABOVE - 1, ABOVE])
        self._extension = self._extending()
        self._to_edge = math.exp(mesh.edges[0]) / mesh.identity[0, 0]

    def __call__(self, before: Floats, period: Period) -> Curves:
        """The value at the start of the period, from the table of a `Projection` at its end."""
        mesh, (places, size, rows, lives) = self.mesh, before.shape
        before = before.reshape(places, size, -1)
        ends = before[:, 0].take(self._ends, axis=0)
        bounded = (self._extension @ ends).reshape(self._padded, size, -1)
        bounded[self._below : self._below + mesh.panels] += before[FIRST:ABOVE]

        table: Floats = np.zeros(before.shape)
        table[FIRST:ABOVE] = self._convolved(bounded, lives)
        means = table[:, 0]
        table[BELOW, 1], means[ABOVE] = means[FIRST] * self._to_edge, means[ABOVE - 1]
        means += ends[0]
        means[EMPTY] = before[EMPTY, 0]
        table *= period.factor
        table, slope = table.reshape(places, size, rows, lives), (period.kept / HUGE * ends[-1]).reshape(rows, lives)
        if self.greeks:
            table[:, :, RHO] -= period.length * table[:, :, VALUE]
        slope[FEES] += 1 - period.kept
        return Curves(mesh, table, slope, period.drift + self.centre)

    def _operator(self, blocks: Floats) -> NDArray[Any]:
        if self._direct:
            return blocks.transpose(1, 0, 2).reshape(blocks.shape[1], -1)
        return np.asarray(fft.rfft(blocks, self._padded, axis=0)).conj()

    def _extending(self) -> Floats:
        """The matrix that, from the value just above 0, the means of the end panels and the value at `HUGE`, gives
        what makes a table bounded and carries it past the mesh.

        It takes out the value just above 0, and the part that grows with x, which need no integral because the fund
        earns the interest rate. What is left goes on as a line through 0 below the mesh and as a constant above.
        """
        mesh, below = self.mesh, self._below
        matrix = np.zeros((self._padded, mesh.size, 4))
        inner = matrix[below : below + mesh.panels]
        inner[:, 0, 0], inner[..., 3] = -1.0, -mesh.identity / HUGE
        line = np.outer(np.exp(mesh.width * np.arange(-below, 0)), mesh.identity[0] / mesh.identity[0, 0])
        matrix[:below] = line[..., None] * (inner[0, 0] + [0, 1, 0, 0])
        matrix[below + mesh.panels :, 0] = inner[-1, 0] + [0, 0, 1, 0]
        return matrix.reshape(-1, 4)

    def _convolved(self, bounded: Floats, lives: int) -> Floats:
        panels, (_, size, columns) = self.mesh.panels, bounded.shape
        if self._direct:
            # For each panel, a view of the coefficients of all the panels within the law's span.
            inputs = np.ndarray((panels, self._kernel.shape[1], columns), buffer=bounded, strides=bounded.strides)
        else:
            inputs = fft.rfft(bounded, axis=0)
        found: Floats = self._kernel @ inputs
        if self.greeks:
            found[..., RHO * lives :] += (self._moving @ inputs[..., :lives]).reshape(len(found), size, -1)
        return found if self._direct else floats(fft.irfft(found, self._padded, axis=0)[:panels])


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
