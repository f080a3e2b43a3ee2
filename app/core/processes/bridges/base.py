"""What the bounds need to know of X(d) given X(T).

Throughout, `durations` lie in (0, horizon], and `ends` are values of X(horizon).
"""

from typing import ClassVar, Literal, Protocol, TypeAlias, runtime_checkable

from app.core.arrays import Floats


@runtime_checkable
class ContinuousBridge(Protocol):
    """The bridge of a process without atoms."""

    counting: ClassVar[Literal[False]]

    def log_mean(self, sign: int, durations: Floats, horizon: float, ends: Floats) -> Floats:
        """ln E[exp(sign X(d)) | X(horizon)], by end and duration."""

    def quantile(self, durations: Floats, horizon: float, ends: Floats, scores: Floats) -> Floats:
        """The conditional quantiles of X(d) at the levels Φ(scores), by end, score and duration."""


@runtime_checkable
class CountingBridge(Protocol):
    """The bridge of a process that counts jumps or up steps."""

    counting: ClassVar[Literal[True]]

    def mean(self, sign: int, durations: Floats, amounts: Floats, horizon: float, ends: Floats) -> Floats:
        """E[Σ amounts exp(sign X(durations)) | X(horizon)] at each end, for rising durations."""

    def atoms(self, durations: Floats, horizon: float, end: float, tilt: float) -> tuple[Floats, Floats]:
        """Rising values of X(d) and their probabilities, a row for each duration, padded with probabilities of 0.

        What is left out is negligible both as it stands and when weighted by exp(tilt X(d)).
        """


Bridge: TypeAlias = ContinuousBridge | CountingBridge
