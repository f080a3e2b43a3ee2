"""The price of an option under mortality, and a guarantee's fair fee."""

import numpy as np
from pydantic import ValidationError

from app.calculations.books import OUT_OF_RANGE
from app.core.arrays import Booleans
from app.core.errors import NumericalRangeError
from app.core.mortality import Mortality
from app.core.options import Greeks, Valuation, fair_fee, value_options
from app.core.options.valuation import rate_and_curve, value_and_measure
from app.core.processes import Process
from app.models.base import with_nulls
from app.models.options import FairFeeAnswer, FairFeeRequest, PriceAnswer, PriceRequest
from app.models.processes import measure_used

PRICE_ACCURACY = 1e-8
"""As a share of the spot."""
FEE_ACCURACY = 1e-8

UNSETTLED = (
    "The integral over the date of death did not settle within its budget, as happens when a process is very close to "
    "one made of atoms. The error estimate covers the prices, but Greeks may be less accurate than 1e-5."
)
SMOOTHED = (
    "The lattice has too many outcomes to list, so it was smoothed, and delta may be off by up to {:.1e}. Fewer states "
    "or steps, or returns that are whole powers of one number, give exact sums."
)
KINKED = (
    "Some Greeks are null because the price has a kink there: the strike sits on an atom or a peak of the fund's law, "
    "as it does at the money if there is no time left, or no diffusion and death can come at once. A strike slightly "
    "to one side gives that side's Greeks."
)


def price(request: PriceRequest) -> PriceAnswer:
    market = request.process.build()
    mortality, process = _basis(request, market)
    contract, interest = request.contract(), request.interest()
    value, measure = value_and_measure(process, interest, contract, mortality)
    without, error = value.without_mortality, value.error
    if process is not market and process.step is not None:
        # Until death a linked lattice has other probabilities, and with three states or more so has its transform.
        immortal = value_options(market, interest, contract, greeks=False)
        without, error = immortal.price, np.maximum(error, immortal.error)
    assert value.greeks is not None
    amounts = value.price, value.on_death, value.on_survival, value.on_lapse, without
    *lists, errors = np.array([*amounts, *value.greeks, error]).reshape(-1, len(request.strikes)).tolist()
    greeks, worst = dict(zip(Greeks._fields, map(with_nulls, lists[len(amounts) :]), strict=True)), max(errors)
    fields = {
        **dict(zip(("price", "on_death", "on_survival", "on_lapse", "without_mortality"), lists, strict=False)),
        "survival_probability": value.survival_probability.item(0),
        "error_estimate": worst,
        "greeks": greeks,
        "warnings": _price_warnings(request, value, worst, None in greeks["gamma"]),
        **measure_used(process, rate_and_curve(interest)[0] - request.dividend_yield, measure),
    }
    try:
        return PriceAnswer.model_validate(fields)
    except ValidationError:
        raise NumericalRangeError(OUT_OF_RANGE) from None


def fee(request: FairFeeRequest) -> FairFeeAnswer:
    mortality, process = _basis(request, request.process.build())
    interest = request.interest()
    found = fair_fee(process, interest, request.contract(), mortality)
    warnings = []
    if found.fee == 0:
        warnings.append("The guarantee adds nothing measurable to the fund's value, so it needs no fee.")
    if found.error > FEE_ACCURACY:
        warnings.append(
            f"The fee is certain only to {found.error:.1e}, because the guarantee's value barely moves with it."
        )
    measure = measure_used(process, rate_and_curve(interest)[0] - found.fee)
    return FairFeeAnswer(fee=found.fee, error_estimate=found.error, warnings=warnings, **measure)


def rough_deltas(value: Valuation) -> Booleans:
    """Where smoothing may leave delta outside the accuracy stated for Greeks."""
    assert value.greeks is not None
    return value.delta_error > np.maximum(1e-5 * np.abs(value.greeks.delta), 1e-6)


def _basis(request: PriceRequest | FairFeeRequest, market: Process) -> tuple[Mortality | None, Process]:
    return (None, market) if request.mortality is None else request.mortality.build(market)


def _price_warnings(request: PriceRequest, value: Valuation, error: float, kinked: bool) -> list[str]:
    warnings = []
    if np.count_nonzero(value.unsettled):
        warnings.append(UNSETTLED)
    smoothed = np.count_nonzero(value.delta_error)
    if smoothed and rough_deltas(value).any():
        warnings.append(SMOOTHED.format(value.delta_error.max()))
    if error > PRICE_ACCURACY * request.spot:
        cause = (
            "the lattice has too many outcomes to list, and smoothing them errs in proportion to the strike"
            if smoothed
            else "the amounts are so large beside the spot, or the process so extreme, that double precision cannot do "
            "better"
        )
        warnings.append(f"The error may be {error:.1e}, which is more than {PRICE_ACCURACY:g} of the spot: {cause}.")
    if kinked:
        warnings.append(KINKED)
    return warnings
