"""The protocol behind which every law of mortality stands."""

from typing import NamedTuple, Protocol, TypeAlias

from app.core.arrays import Booleans, Floats
from app.core.errors import InvalidInputError

Years: TypeAlias = Floats | float


class Curve(NamedTuple):
    """The future of a life, with derivatives in the multiplier. A derivative that does not exist is NaN."""

    survival: Floats
    density: Floats
    """Of the time of death. Where it jumps, the value just before."""
    survival_slope: Floats
    density_slope: Floats


class Mortality(Protocol):
    """A basis for lives of any age. Ages and times are in years, and broadcast against each other."""

    @property
    def yearly(self) -> bool:
        """Whether the density of death jumps at birthdays."""

    def curve(self, ages: Years, times: Years) -> Curve:
        """What becomes, `times` from now, of lives that are alive now at `ages`."""

    def horizon(self, ages: Years, level: Years) -> Years:
        """A time, perhaps infinite, by which survival is under exp(-level), and not long after it first is."""

    def covers(self, ages: Years, terms: Years) -> Booleans:
        """Whether the basis describes each life throughout its term."""

    def check(self, age: float, term: float) -> None:
        """Refuses a life that the basis does not cover, saying why."""


def require_cover(mortality: Mortality, age: float, years: float, field: str, subject: str) -> None:
    """`Mortality.check`, for a request that has `field`, called `subject` in words, in place of a maturity."""
    try:
        mortality.check(age, years)
    except InvalidInputError as error:
        if error.field != "maturity":
            raise
        message = str(error).replace("cut the maturity", f"cut {subject}").replace("at maturity", "at the last date")
        raise InvalidInputError(message, field) from None
