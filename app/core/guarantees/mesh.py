"""Functions of the ratio x, as a polynomial in ln x on each panel of a mesh and as straight lines beyond it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.core.arrays import Floats, Integers, floats
from app.core.guarantees.date import DELTA, GAMMA, ROWS, VALUE
from app.core.guarantees.legendre import derivative, element, legendre

EMPTY, BELOW, FIRST, ABOVE = 0, 1, 2, -1
"""The places in a table of coefficients: a fund of exactly 0, all below the mesh, its first panel, and all above it."""


@dataclass(frozen=True, eq=False)
class Mesh:
    edges: Floats
    """Of the panels, in ln x, evenly spaced."""
    size: int
    """The number of Legendre coefficients on a panel."""

    @property
    def panels(self) -> int:
        return self.edges.size - 1

    @cached_property
    def width(self) -> float:
        return float(self.edges[-1] - self.edges[0]) / self.panels

    @cached_property
    def identity(self) -> Floats:
        """The coefficients of x itself."""
        rule = element(self.size)
        return floats(np.exp(self.edges[:-1, None] + self.width * (rule.nodes + 1) / 2) @ rule.to_series.T)

    def place(self, y: Floats) -> Integers:
        """Where in a table of coefficients each ln x belongs."""
        return np.where(y > -np.inf, self.edges.searchsorted(y, "right") + BELOW, EMPTY)

    def local(self, y: Floats, place: Integers) -> Floats:
        """From -1 to 1 across the panel. `place` broadcasts against y."""
        left = self.edges.take(place - FIRST, mode="clip")
        return floats(np.minimum(np.maximum((y - left) * (2 / self.width) - 1, -1), 1))

    def basis(self, y: Floats, place: Integers) -> Floats:
        """What multiplies the coefficients at each ln x, along a new last axis. Below the mesh that is 1 and x."""
        basis = legendre(self.local(y, place), self.size)
        basis[..., 1] = np.where(place == BELOW, np.exp(np.minimum(y - self.edges[0], 1.0)), basis[..., 1])
        return basis


class Curves(NamedTuple):
    """For each row and life, the function `slope` x + r(ln x + `shift`), where r is bounded.

    The axes of `table`, which holds r, are place, coefficient, row and life.
    """

    mesh: Mesh
    table: Floats
    slope: Floats
    shift: float

    def at(self, x: Floats, lives: Integers) -> Floats:
        """All `ROWS` for each life and each x. At 0 the derivatives are those of the line below the mesh."""
        mesh, (rows, _) = self.mesh, self.slope.shape
        with np.errstate(divide="ignore"):
            y = np.log(x) + self.shift
        place = mesh.place(y)
        table, slope = self.table[..., lives], self.slope[:, lives].T
        inside = (place >= FIRST) & (place < FIRST + mesh.panels)
        derive = derivative(mesh.size).T * (2 / mesh.width)
        once = derive @ table[:, :, VALUE]
        series = np.concatenate([table, once[:, :, None], (derive @ once)[:, :, None]], axis=2)
        sums = mesh.basis(y, place)[:, None] @ series.reshape(len(series), mesh.size, -1)[place]
        sums = sums.reshape(x.size, rows + 2, lives.size).transpose(2, 0, 1)

        found = np.zeros((lives.size, x.size, ROWS))
        found[..., :rows] = sums[..., :rows] + x[:, None] * slope[:, None]
        first, second, divisor = sums[..., -2], sums[..., -1], np.where(inside, x, 1.0)
        below = table[BELOW, 1, VALUE, :, None] * math.exp(min(self.shift - mesh.edges[0], 600)) * (place < FIRST)
        found[..., DELTA] = slope[:, VALUE, None] + np.where(inside, first / divisor, below)
        found[..., GAMMA] = np.where(inside, (second - first) / divisor**2, 0.0)
        return found
