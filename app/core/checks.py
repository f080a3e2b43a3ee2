"""Checks of a function's arguments. `within` is the path of the object that holds them, such as "process"."""

import math
from collections.abc import Mapping

from app.core.errors import InvalidInputError

_JUST_BELOW_ZERO = -math.ulp(0)


def require_finite(within: str = "", /, **arguments: float) -> None:
    _require(within, arguments, -math.inf, "a finite number")


def require_positive(within: str = "", /, **arguments: float) -> None:
    _require(within, arguments, 0.0, "above 0 and finite")


def require_not_negative(within: str = "", /, **arguments: float) -> None:
    _require(within, arguments, _JUST_BELOW_ZERO, "0 or more, and finite")


def _require(within: str, arguments: Mapping[str, float], above: float, wanted: str) -> None:
    for name, value in arguments.items():
        if not above < value < math.inf:
            owner, field = (f"{within}'s ", f"{within}/{name}") if within else ("", name)
            raise InvalidInputError(f"The {owner}{name} must be {wanted}, not {value:.6g}.", field)
