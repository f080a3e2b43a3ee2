"""The request and the answer for a portfolio of options."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from app.core.arrays import Floats
from app.core.options import Cover, Payoff
from app.core.options.valuation import rate_and_curve, shares_one_measure
from app.core.options.workload import as_priced, pricing_workload
from app.models.base import Cost, Model
from app.models.books import (
    POLICIES_AT_ONCE,
    BookAnswer,
    BookAssumptions,
    PricedPolicies,
    ScenarioAnswer,
    as_priced_rows,
    as_row,
)
from app.models.curves import RATES, interest_of
from app.models.limits import MAX_POLICIES
from app.models.mortality import MAX_AGE, Age, WholeAge
from app.models.options import AMOUNTS, LAPSE_RATES, MATURITIES, Amount, LapseRate, Maturity, Rate
from app.models.policies import COUNTS, Columns, Count, Name, PolicyId, Row, UnreadPolicy

BOUNDS = {
    "spot": AMOUNTS,
    "strike": AMOUNTS,
    "maturity": MATURITIES,
    "age": (0.0, float(MAX_AGE)),
    "issue_age": (0.0, float(MAX_AGE)),
    "dividend_yield": RATES,
    "roll_up": RATES,
    "lapse_rate": LAPSE_RATES,
    "count": COUNTS,
}
"""The least and the greatest value of each numeric column."""


class Policy(Row):
    """One row of a portfolio. A row that breaks these rules is listed in `rejected`, and the rest are priced."""

    bounds = BOUNDS

    spot: Amount
    """The fund's value today, in currency."""
    strike: Amount
    """Today's strike or guaranteed amount, in currency."""
    maturity: Maturity
    """In years."""
    payoff: Payoff
    """`guarantee` pays the greater of the strike and the fund."""
    cover: Cover = "both"
    """The events that pay the option: death before maturity, survival to it, or both."""
    age: Age | None = None
    """The life's age today, in years. A `makeham` or `table` basis needs it."""
    issue_age: WholeAge | None = None
    """The whole age at which the policy began, at most `age`. A basis with `select` rates needs it."""
    basis: Name
    """The name of one of `bases`."""
    dividend_yield: Rate = 0.0
    """The dividend yield or the fund's fee, per year, continuously compounded."""
    roll_up: Rate = 0.0
    """The rate at which the strike grows, per year, continuously compounded."""
    lapse_rate: LapseRate = 0.0
    """The force of lapse, per year."""
    count: Count = 1.0
    """The number of such policies, which weights the row in `totals`."""


class PortfolioAssumptions(BookAssumptions):
    """The market and the mortality under which options are priced."""

    def cost_of(self, maturities: Sequence[float], kinds: int, yields: int, yearly_share: float) -> Cost:
        """For policies with `kinds` mixes of basis, payoff and cover, and `yields` different dividend yields."""
        (rate, curve), count = rate_and_curve(interest_of(self.interest_rate)), max(len(maturities), 1)
        process = as_priced(self.process.build(), rate)
        # Each slice finds its own measures, and prices each kind of policy under each.
        measures = min(-(-count // POLICIES_AT_ONCE) * (1 if shares_one_measure(process) else max(yields, 1)), count)
        calls = min(measures * max(kinds, 1), count)
        terms = (-(-count // calls), math.fsum(maturities) / count, max(maturities, default=0.0), 0.0)
        plain, table = (
            pricing_workload(process, *terms, early=True, yearly=yearly, curve=curve, sharing=calls / measures)
            for yearly in (False, True)
        )
        seconds = calls * (plain.seconds + yearly_share * (table.seconds - plain.seconds)) + 5e-6 * count
        advice = f"Split the policies ({count:,}) over several requests."
        if not shares_one_measure(process) and yields > 1:
            advice += f" Each different dividend_yield ({yields:,}) needs its own measure, so round them."
        return Cost(seconds + 0.01, table.mebibytes + 1e-3 * count, advice)


class PortfolioRequest(PortfolioAssumptions):
    """Policies to price under one set of assumptions."""

    policies: list[Annotated[Policy | UnreadPolicy, *as_row(Policy)]] = Field(max_length=MAX_POLICIES)
    """One row for each policy or group of like policies."""

    def cost(self) -> Cost:
        rows = [row for row in self.policies if isinstance(row, Policy) and row.basis in self.bases]
        kinds = len({(row.basis, row.payoff, row.cover) for row in rows})
        yearly_share = sum(self.bases[row.basis].yearly for row in rows) / max(len(rows), 1)
        maturities, yields = [row.maturity for row in rows], len({row.dividend_yield for row in rows})
        return self.with_scenarios(lambda under: under.cost_of(maturities, kinds, yields, yearly_share))


@dataclass(frozen=True, kw_only=True)
class PolicyColumns(Columns):
    """The fields of `Policy`."""

    payoff: Sequence[str]
    cover: Sequence[str]
    spot: Floats
    strike: Floats
    maturity: Floats
    issue_age: Floats
    dividend_yield: Floats
    roll_up: Floats
    lapse_rate: Floats


class Totals(Model):
    """Sums over the priced policies, each weighted by its `count`. A Greek is null if that of any policy is."""

    price: float
    """In currency."""
    delta: float | None
    """The derivative in `spot`: currency per unit of currency."""
    gamma: float | None
    """The second derivative in `spot`, per unit of currency."""
    vega: float | None
    """The derivative in the process's `volatility`: currency per 1.00 of volatility."""
    rho: float | None
    """The derivative in `interest_rate`: currency per 1.00 of rate."""
    dividend_rho: float | None
    """The derivative in `dividend_yield`: currency per 1.00 of yield."""
    theta: float | None
    """Minus the derivative in `maturity`: currency per year."""
    mortality: float | None
    """The derivative in the basis's `multiplier`: currency per 1.00 of multiplier."""


class PricedPolicy(Totals):
    """The price and Greeks of one policy, whatever its `count`. A Greek is null where it does not exist."""

    id: PolicyId
    """As in the request."""


class PortfolioScenario(ScenarioAnswer):
    """The options under one scenario."""

    totals: Totals
    """The whole portfolio."""


class PortfolioAnswer(BookAnswer):
    """Every row is in `policies` or in `rejected`, and each list keeps the order of the request."""

    kinds = Totals, PricedPolicy, PortfolioScenario

    totals: Totals
    """The whole portfolio."""
    scenarios: list[PortfolioScenario]
    """In the order of the request."""
    policies: Annotated[PricedPolicies, *as_priced_rows(PricedPolicy)]
    """The priced rows."""
