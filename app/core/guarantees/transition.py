"""One period on the mesh: the discounted expectation of the value at its end, projected on the panels.

On panels of one width the operator is a block convolution. A block integrates the law against the overlap of two
Legendre polynomials, which is itself a polynomial, so the law's moments on each panel give it exactly.
"""

import math
from functools import cache

import numpy as np
from scipy import fft

from app.core.arrays import Floats, floats
from app.core.guarantees.date import FEES, RHO, VALUE
from app.core.guarantees.legendre import element, legendre
from app.core.guarantees.market import Market
from app.core.guarantees.mesh import ABOVE, BELOW, EMPTY, FIRST, Curves, Mesh
from app.core.guarantees.projection import HUGE
from app.core.guarantees.returns import Returns
from app.core.guarantees.schedule import Period

_MOST_DENSE = 420
"""Up to this many coefficients a plain matrix is faster than the FFT."""
_FADED = 25.0
"""This far below the mesh, in ln x, a line is at its intercept."""


class Transition:
    """For periods of one `length`. With `greeks` it also carries the rows RHO and VEGA."""

    def __init__(self, market: Market, mesh: Mesh, length: float, greeks: bool) -> None:
        self.mesh, self.greeks = mesh, greeks
        law = market.returns(length)
        self.centre = law.centre
        width = float(mesh.widths[0])
        low, high = ((end - law.centre) / width for end in law.span)
        self._lowest = max(min(math.floor(low) - 1, -1), -mesh.panels - math.ceil(_FADED / width))
        cuts = law.centre + width * np.arange(self._lowest, min(max(math.ceil(high) + 1, 1), mesh.panels + 1) + 1)
        kernels = [_blocks(law, cuts, mesh.size)]
        for bump in market.bumped_returns(length) if greeks else ():
            up, down, size = bump or (law, law, 1.0)
            kernels.append((_blocks(up, cuts, mesh.size) - _blocks(down, cuts, mesh.size)) / (2 * size))
        # One operator for the rows, and one for what VALUE adds to RHO and to VEGA.
        stacks = [kernels[0]] + ([np.concatenate(kernels[1:], axis=1)] if greeks else [])
        self._outside = [self._from_outside(blocks) for blocks in stacks]
        self._operators = [self._operator(blocks) for blocks in stacks]

    def __call__(self, before: Floats, period: Period) -> Curves:
        """The value at the start of the period, from the table of a `Projection` at its end."""
        mesh, (_, size, rows, lives) = self.mesh, before.shape
        slope, intercept = before[ABOVE, 0] / HUGE, before[BELOW, 0]
        # The fund earns the interest rate, so the part that grows with x needs no integral.
        bounded = before[FIRST:ABOVE] - mesh.identity[..., None, None] * slope
        bounded[:, 0] -= intercept
        table = np.zeros(before.shape)
        inner = table[FIRST:ABOVE]
        inner[:] = self._apply(0, bounded.reshape(mesh.panels, size, -1)).reshape(bounded.shape)
        inner[:, 0] += intercept
        table[EMPTY, 0], table[BELOW, 0] = before[EMPTY, 0], intercept
        if self.greeks:
            moved = self._apply(1, bounded[:, :, VALUE]).reshape(mesh.panels, rows - RHO, size, lives)
            inner[:, :, RHO:] += moved.transpose(0, 2, 1, 3)
            table[:, :, RHO] -= period.length * table[:, :, VALUE]
        table[BELOW, 1] = (inner[0, 0] - table[BELOW, 0]) * (math.exp(mesh.edges[0]) / mesh.identity[0, 0])
        table[ABOVE, 0] = inner[-1, 0]
        table *= period.factor
        slope *= period.kept
        slope[FEES] += 1 - period.kept
        return Curves(mesh, table, slope, period.drift + self.centre)

    def _apply(self, which: int, bounded: Floats) -> Floats:
        operator, (panels, _, columns) = self._operators[which], bounded.shape
        if operator.ndim == 2:
            found = (operator @ bounded.reshape(-1, columns)).reshape(panels, -1, columns)
        else:
            length = 2 * (len(operator) - 1)
            found = fft.irfft(operator @ fft.rfft(bounded, length, axis=0), length, axis=0)[:panels]
        found += (self._outside[which] @ bounded[:: panels - 1, 0]).reshape(found.shape)
        return floats(found)

    def _operator(self, blocks: Floats) -> Floats:
        panels, (_, height, size) = self.mesh.panels, blocks.shape
        offsets = self._lowest + np.arange(len(blocks))
        near = np.abs(offsets) < panels
        dense = panels * size <= _MOST_DENSE
        length = 2 * (panels if dense else fft.next_fast_len((panels + np.abs(offsets[near]).max()) // 2 + 1, True))
        wrapped = np.zeros((length, height, size))
        wrapped[-offsets[near]] = blocks[near]
        if not dense:
            return np.asarray(fft.rfft(wrapped, axis=0))
        numbers = np.arange(panels)
        return floats(wrapped[numbers[:, None] - numbers]).transpose(0, 2, 1, 3).reshape(panels * height, -1)

    def _from_outside(self, blocks: Floats) -> Floats:
        """The images of a line through 0 below the mesh and of a constant above, per unit of the end panels' means."""
        mesh, offsets = self.mesh, self._lowest + np.arange(len(blocks))
        width, numbers = float(mesh.widths[0]), np.arange(mesh.panels)
        line = blocks @ (mesh.identity[0] / mesh.identity[0, 0]) * np.exp(np.minimum(offsets, 0) * width)[:, None]
        nothing = np.zeros((1, blocks.shape[1]))
        falls = np.vstack([nothing, line.cumsum(axis=0)])[np.maximum(-numbers - self._lowest, 0)]
        rises = np.vstack([blocks[::-1, :, 0].cumsum(axis=0)[::-1], nothing])
        rises = rises[np.minimum(mesh.panels - numbers - self._lowest, len(blocks))]
        return np.stack([falls * np.exp(numbers * width)[:, None], rises], axis=-1).reshape(-1, 2)


def _blocks(law: Returns, cuts: Floats, size: int) -> Floats:
    """For each whole number of panels that `cuts` lie from the centre, the matrix from that far ahead to here."""
    same, following = np.tensordot(law.moments(cuts, 2 * size), _overlaps(size), (1, 1)).transpose(1, 0, 2, 3)
    blocks = np.zeros((cuts.size, size, size))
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
    return floats(blocks)
