"""Tilts of a risk, and approximations of its tail."""

from app.core.esscher import approximate_tail, tilt_by, tilt_to_mean
from app.models.base import with_nulls
from app.models.tilts import TailAnswer, TailRequest, TiltAnswer, TiltRequest


def tilt(request: TiltRequest) -> TiltAnswer:
    risk = request.risk.build()
    found = tilt_by(risk, request.h or 0.0) if request.target_mean is None else tilt_to_mean(risk, request.target_mean)
    return TiltAnswer(
        h=found.h,
        net_premium=found.net_premium,
        esscher_premium=found.esscher_premium,
        exponential_premium=found.exponential_premium,
        relative_entropy=found.relative_entropy,
        probabilities=None if found.probabilities is None else found.probabilities.tolist(),
    )


def tail(request: TailRequest) -> TailAnswer:
    tails = approximate_tail(request.risk.build(), request.thresholds)
    return TailAnswer(
        h=with_nulls(tails.h.tolist()),
        esscher=with_nulls(tails.esscher.tolist()),
        saddlepoint=with_nulls(tails.saddlepoint.tolist()),
        exact=tails.exact.value.tolist(),
        error_estimate=tails.exact.error.tolist(),
        warnings=list(tails.warnings),
    )
