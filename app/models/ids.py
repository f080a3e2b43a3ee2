"""The numbers by which users name policies and nodes."""

from typing import Annotated, Any

from pydantic import BeforeValidator


def exact_whole(value: Any) -> Any:
    """7.0 as 7, since data frames write a column with gaps as floats. Past 2^53 a float may have lost digits."""
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value


WholeId = Annotated[int, BeforeValidator(exact_whole)]
