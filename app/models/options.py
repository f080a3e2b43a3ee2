"""Requests and answers for the price of an option under mortality, and for a guarantee's fair fee."""

from typing import Annotated

from pydantic import AfterValidator, Field, SkipValidation

from app.core.arrays import floats
from app.core.curves import Interest
from app.core.options import Contract, Cover, Payoff
from app.core.options.contract import Column
from app.core.options.valuation import rate_and_curve
from app.core.options.workload import as_priced, pricing_workload
from app.models.base import Answer, Cost, Model, Request
from app.models.curves import RATES, InterestRate, interest_of
from app.models.limits import MAX_GRID
from app.models.mortality import MortalityModel, age_of
from app.models.processes import ProcessModel
from app.models.slips import GROWTH, LAPSE

# The least and the greatest value of each kind. A portfolio's columns are held to the same.
AMOUNTS = (1e-12, 1e18)
LAPSE_RATES = (0.0, 1e3)
MATURITIES = (0.0, 1e3)
SHORTEST_MATURITY = 1e-12


def _zero_or_measurable(maturity: float) -> float:
    if 0 < maturity < SHORTEST_MATURITY:
        raise ValueError(f"must be 0, or at least {SHORTEST_MATURITY:g} years")
    return maturity


Amount = Annotated[float, Field(ge=AMOUNTS[0], le=AMOUNTS[1])]
Rate = Annotated[float, Field(ge=RATES[0], le=RATES[1]), GROWTH]
LapseRate = Annotated[float, Field(ge=LAPSE_RATES[0], le=LAPSE_RATES[1]), LAPSE]
Maturity = Annotated[float, Field(ge=MATURITIES[0], le=MATURITIES[1]), AfterValidator(_zero_or_measurable)]


class _ContractRequest(Request):
    process: ProcessModel
    """The fund's log return under the real-world measure. It is priced under its Esscher transform. With no `drift` it
    is risk-neutral already."""
    interest_rate: InterestRate
    """Per year, continuously compounded, as a decimal that may be negative; or a curve of spot rates."""
    spot: Amount
    """The fund's value today, in currency."""
    maturity: Maturity
    """In years. With a `lattice` or `random_walk` it must fall on a step."""
    cover: Cover = "both"
    """The events that pay the option: death before maturity, survival to it, or both. An event that is not covered pays
    nothing under a call or a put, and the fund under a guarantee."""
    mortality: MortalityModel | None = None
    """The law of the time of death. Left out, nobody dies."""
    roll_up: Rate = 0.0
    """The rate at which the strike grows, per year, continuously compounded."""
    lapse_rate: LapseRate = 0.0
    """The force of lapse, per year. A lapse pays nothing under a call or a put, and the fund under a guarantee."""

    def interest(self) -> Interest:
        return interest_of(self.interest_rate)

    def _contract(self, payoff: Payoff, strike: Column, dividend_yield: float) -> Contract:
        age = age_of(self.mortality)
        return Contract(
            payoff, self.spot, strike, self.maturity, self.cover, age, dividend_yield, self.roll_up, self.lapse_rate
        )

    def _cost(self, payoff: Payoff, dividend_yield: float, count: int, repeats: int, advice: str) -> Cost:
        if payoff == "guarantee":
            early = self.mortality is not None or self.lapse_rate > 0
        else:
            early = self.mortality is not None and self.cover != "survival"
        yearly = self.mortality is not None and self.mortality.yearly
        rate, curve = rate_and_curve(self.interest())
        process = as_priced(self.process.build(), rate - dividend_yield)
        work = pricing_workload(
            process, count, self.maturity, self.maturity, self.roll_up, early=early, yearly=yearly, curve=curve
        )
        if process.step is not None:
            advice += f" Take fewer steps to maturity ({self.maturity / process.step:,.0f}) or fewer states."
        # A law of mortality may have a table to build, or a noise to integrate.
        return Cost(repeats * work.seconds + 2e-3 * (self.mortality is not None), work.mebibytes, advice.strip())


class PriceRequest(_ContractRequest):
    """An option that pays at death or at maturity, whichever comes first."""

    payoff: Payoff
    """`guarantee` pays the greater of the strike and the fund."""
    strikes: list[Amount] = Field(min_length=1, max_length=MAX_GRID)
    """Today's strikes, in currency. Every array in the answer follows their order."""
    dividend_yield: Rate = 0.0
    """The dividend yield or the fund's fee, per year, continuously compounded."""

    def contract(self) -> Contract:
        # NumPy is several times faster on a plain number than on an array of one.
        strike = self.strikes[0] if len(self.strikes) == 1 else floats(self.strikes)
        return self._contract(self.payoff, strike, self.dividend_yield)

    def cost(self) -> Cost:
        count = len(self.strikes)
        return self._cost(self.payoff, self.dividend_yield, count, 1, f"Ask for fewer strikes ({count:,}).")


class PriceGreeks(Model):
    """Derivatives of `price`, per unit and with the Esscher parameter solved afresh. Null where one does not exist."""

    delta: list[float | None]
    """In `spot`: currency per unit of currency."""
    gamma: list[float | None]
    """The second derivative in `spot`, per unit of currency."""
    vega: list[float | None]
    """In the process's `volatility`: currency per 1.00 of volatility. Null for a process with no such field."""
    rho: list[float | None]
    """In `interest_rate`: currency per 1.00 of rate. On a curve, all the continuously compounded rates move alike."""
    dividend_rho: list[float | None]
    """In `dividend_yield`: currency per 1.00 of yield."""
    theta: list[float | None]
    """Minus the derivative in `maturity`: currency per year. On a birthday or at one of a curve's times it is taken
    as the maturity shortens. Null for a process that moves in steps."""
    mortality: list[float | None]
    """In the mortality's `multiplier`: currency per 1.00 of multiplier. Null with no mortality."""


class PriceAnswer(Answer):
    """The price at each strike, its parts, and its Greeks."""

    price: list[float]
    """In currency: the sum of the three parts."""
    on_death: list[float]
    """The value today of what is paid on death before maturity, in currency."""
    on_survival: list[float]
    """The value today of what is paid at maturity, in currency."""
    on_lapse: list[float]
    """The value today of what is paid on a lapse, in currency."""
    without_mortality: list[float]
    """The price for the same request with no `mortality`, in currency."""
    survival_probability: float
    """The probability of being alive at maturity. Lapses do not count."""
    error_estimate: float
    """An absolute error, in currency, that no amount above exceeds."""
    greeks: PriceGreeks
    """The price's derivatives."""
    h: float | None
    """The Esscher parameter of the measure used: 0 for a process with no `drift`, and null at a volatility of 0."""
    risk_neutral_process: SkipValidation[ProcessModel]
    """The fund's log return under that measure."""


class FairFeeRequest(_ContractRequest):
    """A guarantee that is paid for by a fee on the fund."""

    strike: Amount
    """The guaranteed amount today, in currency."""

    def contract(self) -> Contract:
        return self._contract("guarantee", self.strike, 0.0)

    def cost(self) -> Cost:
        return self._cost("guarantee", 0.0, 1, 10, "The search prices the guarantee about ten times.")


class FairFeeAnswer(Answer):
    """The fee at which the guarantee is worth the spot."""

    fee: float
    """The dividend yield taken from the fund, per year, continuously compounded."""
    error_estimate: float
    """An absolute error, per year, that the fee's does not exceed."""
    h: float | None
    """The Esscher parameter at that fee: 0 for a process with no `drift`, and null at a volatility of 0."""
    risk_neutral_process: ProcessModel
    """The fund's log return, after the fee, under that measure."""
