"""Requests and answers for the value of a unit-linked policy or variable annuity, and for its fair fee."""

from typing import NamedTuple, Self

from pydantic import model_validator

from app.core import guarantees as core
from app.core.errors import EsscherError, InvalidInputError
from app.core.guarantees.workload import Sharing, recursion_workload
from app.models.base import Answer, Cost, Model, Request
from app.models.curves import InterestRate, interest_of
from app.models.guarantee_product import Money, Riders, Time
from app.models.mortality import BasisModel, MortalityModel, age_of
from app.models.options import Amount, Rate
from app.models.processes import ProcessModel

NO_BASE = "With a fund of 0 the base has no default. Give `base`, the guaranteed amount."
_ADVICE = "Give the policy fewer dates_per_year, or a shorter term."


def require_unlinked(mortality: BasisModel | None, field: str) -> None:
    if mortality is not None and mortality.type.startswith("market_linked"):
        raise InvalidInputError(
            f"Guarantees take deaths as independent of the market, so {mortality.type} mortality is refused. Use "
            "constant, makeham or table.",
            field,
        )


class Terms(NamedTuple):
    """A request, as the core takes it."""

    market: core.Market
    product: core.Product
    cohort: core.Cohort
    base: float


class _Holding(Request):
    process: ProcessModel
    """The log return of the assets, before the fee, under the real-world measure. It is priced under its Esscher
    transform. With no `drift` it is risk-neutral already."""
    interest_rate: InterestRate
    """Per year, continuously compounded, as a decimal that may be negative; or a curve of spot rates."""
    mortality: MortalityModel | None = None
    """The law of the time of death, with the life's `age` today. It cannot be market-linked. Left out, nobody dies."""
    fund: Money
    """In currency: the account value today, after whatever was due today."""
    base: Amount | None = None
    """In currency: the guaranteed amount today. Left out, it is the fund."""
    elapsed: Time = 0.0
    """In years since issue."""


class _GuaranteeRequest(Riders, _Holding):
    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_unlinked(self.mortality, "mortality/type")
        if self.base is None and self.fund == 0:
            raise InvalidInputError(NO_BASE, "base")
        self.product(0.0, self.term)
        return self

    def doubts(self) -> list[str]:
        immortal = "death" in self.benefits and self.mortality is None
        return (
            super().doubts() + ["The death benefit is worth nothing, since with no `mortality` nobody dies."] * immortal
        )

    def _terms(self, fee: float) -> Terms:
        process, product = self.process.build(), self.product(fee, self.term)
        market = core.Market(process, interest_of(self.interest_rate))
        mortality = None if self.mortality is None else self.mortality.build(process).mortality
        cohort = core.Cohort.of(market, product, self.elapsed, mortality, age_of(self.mortality))
        return Terms(market, product, cohort, self.base or self.fund)

    def _cost(self, repeats: float) -> Cost:
        try:
            market, product, cohort, _ = self._terms(0.0)
        except EsscherError:
            # The calculation will refuse it as quickly.
            return Cost(0.01)
        work = recursion_workload(market, product, cohort.dying.size / product.dates_per_year, Sharing())
        return Cost(repeats * work.seconds, work.mebibytes, _ADVICE)


class GuaranteeRequest(_GuaranteeRequest):
    """A unit-linked policy or variable annuity that acts on regular dates."""

    fee: Rate = 0.0
    """Taken from the fund, per year, continuously compounded."""

    def terms(self) -> Terms:
        return self._terms(self.fee)

    def cost(self) -> Cost:
        return self._cost(1)


class GuaranteeFeeRequest(_GuaranteeRequest):
    """A policy whose guarantees are to be paid for by a fee on the fund."""

    def terms(self) -> Terms:
        return self._terms(0.0)

    def cost(self) -> Cost:
        return self._cost(5)


class GuaranteeAmounts(Model):
    """Values today, under the Esscher measure."""

    value: float
    """In currency: all that the policyholder gets, less future premiums."""
    guarantee_cost: float
    """In currency: what the insurer pays beyond the fund."""
    fee_income: float
    """In currency: the fees that the insurer takes from the fund."""
    charge_income: float
    """In currency: the surrender charges that it keeps."""
    liability: float
    """In currency: `value` less the fund, which is also `guarantee_cost` less `fee_income` and `charge_income`."""


class GuaranteeGreeks(Model):
    """Derivatives of `liability`, per unit and with the Esscher parameter solved afresh. Null where there is none."""

    delta: float | None
    """The derivative in the fund, with the base held: currency per unit of currency."""
    gamma: float | None
    """The second derivative in the fund, per unit of currency."""
    vega: float | None
    """The derivative in the process's `volatility`: currency per 1.00 of volatility. Null with no such field."""
    rho: float | None
    """The derivative in a parallel shift of the continuously compounded rates: currency per 1.00 of rate."""


class GuaranteeAnswer(GuaranteeAmounts, Answer):
    """What the policy is worth, who pays for it, and how the liability moves with the market."""

    error_estimate: float
    """An absolute error, in currency, that no amount above exceeds."""
    greeks: GuaranteeGreeks
    """The liability's derivatives."""
    h: float
    """The Esscher parameter of the measure used: 0 for a process with no `drift`."""
    risk_neutral_process: ProcessModel
    """The log return of the assets, before the fee, under that measure."""


class GuaranteeFeeAnswer(Answer):
    """The least fee at which the liability is 0."""

    fee: float
    """Taken from the fund, per year, continuously compounded."""
    error_estimate: float
    """An absolute error, per year, that the fee's does not exceed."""
    h: float
    """The Esscher parameter of the measure used: 0 for a process with no `drift`."""
    risk_neutral_process: ProcessModel
    """The log return of the assets, before the fee, under that measure."""
