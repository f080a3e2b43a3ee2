"""The value of a unit-linked policy or variable annuity, and its fair fee."""

import math
from typing import Any

from app.core.guarantees import Valuation, fair_guarantee_fee, value_guarantees
from app.core.guarantees.fair_fee import FEE_ACCURACY
from app.core.guarantees.selection import ACCURACY, ACCURACY_WITH_ATOMS, FUND_STEP
from app.models.base import with_nulls
from app.models.guarantees import (
    GuaranteeAmounts,
    GuaranteeAnswer,
    GuaranteeFeeAnswer,
    GuaranteeFeeRequest,
    GuaranteeGreeks,
    GuaranteeRequest,
)
from app.models.processes import measure_used

WHY_INEXACT = (
    "the finest mesh that time allows does not resolve the process between dates, or the amounts are very large beside "
    "the base. Fewer dates_per_year, or a process with some diffusion, would mend the first."
)
ROUGH_GREEKS = (
    "The Greeks had not settled to 1e-4 on the finest mesh that time allows, as happens where the fund is very near a "
    "kink and the process has almost no diffusion between dates."
)
SMOOTHED = (
    f"The process has too many paths to list, so the amounts are held to {ACCURACY_WITH_ATOMS:g} of the policy's size "
    f"in place of {ACCURACY:g}, and delta and gamma are differences over {FUND_STEP:.0%} of the fund."
)
KINKED = (
    "Delta or gamma is null because the liability has a kink or a jump at this fund: an atom or a peak of the fund's "
    "law lands on the base, or the fund is empty and so cannot lapse. A fund slightly to one side gives that side's."
)


def price(request: GuaranteeRequest) -> GuaranteeAnswer:
    market, product, cohort, base = request.terms()
    found = value_guarantees(market, product, [cohort], request.fund, base)
    greeks = with_nulls([float(getattr(found, name)[0]) for name in GuaranteeGreeks.model_fields])
    amounts: dict[str, Any] = {name: float(getattr(found, name)[0]) for name in GuaranteeAmounts.model_fields}
    return GuaranteeAnswer(
        **amounts,
        error_estimate=float(found.error[0]),
        greeks=GuaranteeGreeks(**dict(zip(GuaranteeGreeks.model_fields, greeks, strict=True))),
        warnings=_warnings(found),
        **measure_used(market.real_world, market.curve.rate),
    )


def fee(request: GuaranteeFeeRequest) -> GuaranteeFeeAnswer:
    market, product, cohort, base = request.terms()
    found = fair_guarantee_fee(market, product, cohort, request.fund, base)
    warnings = []
    if found.fee == 0:
        warnings.append("The guarantee adds nothing measurable to the fund's value, so it needs no fee.")
    if found.fee < 0:
        warnings.append("The fee is negative, because the surrender charges more than pay for the guarantee.")
    if found.error > FEE_ACCURACY:
        warnings.append(
            f"The fee is certain only to {found.error:.1e}, because the liability barely moves with it, or the process "
            "is too rough between dates for the liability to be found more closely."
        )
    measure = measure_used(market.real_world, market.curve.rate)
    return GuaranteeFeeAnswer(fee=found.fee, error_estimate=found.error, warnings=warnings, **measure)


def _warnings(found: Valuation) -> list[str]:
    error, tolerance = float(found.error[0]), float(found.tolerance[0])
    applying = {
        f"The error may be {error:.1e}, where the aim is {tolerance:.1e}: {WHY_INEXACT}": error > tolerance,
        ROUGH_GREEKS: found.rough_greeks[0],
        SMOOTHED: found.smoothed[0],
        KINKED: math.isnan(found.gamma[0]),
    }
    return [sentence for sentence, applies in applying.items() if applies]
