"""Every way in which a calculation is refused.

A message speaks the user's terms, names the broken condition with its numbers, and says what would mend it.
"""


class EsscherError(Exception):
    """A refusal. `field` is the path of the input to blame, such as "process/volatility", where there is one."""

    def __init__(self, message: str, field: str | None = None) -> None:
        super().__init__(message)
        self.field = field


class InvalidInputError(EsscherError):
    """An input is out of range, or contradicts another."""


class ArbitrageError(EsscherError):
    """The model offers a riskless profit, so no martingale measure exists."""


class MissingMomentError(EsscherError):
    """A mean, variance or exponential moment that the calculation needs is infinite."""


class NoSolutionError(EsscherError):
    """The measure, method, fee or fit that was asked for does not exist for these inputs."""


class LimitError(EsscherError):
    """The input is past a stated limit on size or cost."""


class NumericalRangeError(EsscherError):
    """The answer exists, but double precision cannot hold it or reach it."""


class UnreadableError(EsscherError):
    """The bytes are not a document of the expected format."""


class TooLargeError(EsscherError):
    """The bytes, packed or unpacked, are past a stated limit."""
