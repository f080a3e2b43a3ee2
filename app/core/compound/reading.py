"""What every method gives: a partial moment of the total at some points, with its errors."""

from typing import NamedTuple, Protocol

from app.core.arrays import Floats


class PartialMoment(NamedTuple):
    """E (side (V - x))+^order, over the outcomes with some claim and no large one. At order 0, a tail probability."""

    value: Floats
    density: Floats
    """Of V at x, roughly; 0 where it is not known."""
    truncation: Floats
    """The error that a finer resolution would reduce."""
    rounding: Floats
    """The error that it would not."""


class Method(Protocol):
    @property
    def side(self) -> float:
        """1 where it reads the upper tail P(V > x), and -1 for the lower tail P(V <= x)."""

    @property
    def smoothed(self) -> bool:
        """Whether it smooths atoms that are too many to list, and so aims at the lower accuracy of long lists."""

    def read(self, points: Floats, order: int) -> PartialMoment: ...

    def nearest_atom(self, points: Floats) -> Floats:
        """The nearest point mass of the total that it knows of, or infinity."""
