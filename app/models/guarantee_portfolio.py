"""The requests and the answers for a portfolio of unit-linked policies and variable annuities."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, model_validator

from app.core.arrays import Floats
from app.models.base import Cost
from app.models.books import BookAnswer, BookAssumptions, PricedPolicies, ScenarioAnswer, as_priced_rows, as_row
from app.models.files import FileAnswer, FileRequest
from app.models.guarantee_product import MONEY, TIMES, Money, ProductModel, Span, Time
from app.models.guarantees import GuaranteeAmounts, GuaranteeGreeks, require_unlinked
from app.models.limits import MAX_POLICIES
from app.models.mortality import MAX_AGE, Age, WholeAge
from app.models.options import AMOUNTS, Amount
from app.models.policies import COUNTS, Columns, Count, Name, PolicyId, Row, UnreadPolicy

MAX_PRODUCTS = 1_000
_BOUNDS = {
    "age": (0.0, float(MAX_AGE)),
    "fund": MONEY,
    "base": AMOUNTS,
    "elapsed": TIMES,
    "issue_age": (0.0, float(MAX_AGE)),
    "count": COUNTS,
    "term": TIMES,
    "premium_per_year": MONEY,
}


class GuaranteePolicy(Row):
    """One row of a portfolio. A row that breaks these rules is listed in `rejected`, and the rest are priced."""

    bounds = _BOUNDS

    product: Name
    """The name of one of `products`."""
    basis: Name
    """The name of one of `bases`."""
    age: Age | None = None
    """In years: the life's age today. A `makeham` or `table` basis needs it."""
    fund: Money
    """In currency: the account value today."""
    base: Amount | None = None
    """In currency: the guaranteed amount today. Left out, it is the fund."""
    elapsed: Time = 0.0
    """In years since issue."""
    issue_age: WholeAge | None = None
    """In whole years: the age at which the policy began. A basis with `select` rates needs it."""
    count: Count = 1.0
    """The number of such policies, which weights the row in `totals`."""
    term: Span | None = None
    """In years from issue. It takes the place of the product's."""
    premium_per_year: Money | None = None
    """In currency. It takes the place of the product's `regular_premium.per_year`."""


@dataclass(frozen=True, kw_only=True)
class GuaranteeColumns(Columns):
    """The fields of `GuaranteePolicy`."""

    product: Sequence[str]
    fund: Floats
    base: Floats
    elapsed: Floats
    issue_age: Floats
    term: Floats
    premium_per_year: Floats


class GuaranteeAssumptions(BookAssumptions):
    """The market, the mortality and the products under which policies are valued."""

    products: dict[Name, ProductModel] = Field(min_length=1, max_length=MAX_PRODUCTS)
    """The terms of each product, by name. Each policy names one."""

    @model_validator(mode="after")
    def _unlinked(self) -> Self:
        for name, basis in self.bases.items():
            require_unlinked(basis, f"bases/{name.replace('~', '~0').replace('/', '~1')}/type")
        return self


class GuaranteePortfolioRequest(GuaranteeAssumptions):
    """Policies to value under one set of assumptions."""

    policies: list[Annotated[GuaranteePolicy | UnreadPolicy, *as_row(GuaranteePolicy)]] = Field(max_length=MAX_POLICIES)
    """One row for each policy or group of like policies."""

    def cost(self) -> Cost:
        """The least that it can be. How many recursions the policies share is known once they are in columns."""
        count = len(self.policies)
        advice = f"Split the policies ({count:,}) or the scenarios over several requests."
        return Cost((0.01 + 3e-6 * count) * (1 + len(self.scenarios)), 1e-3 * count, advice)


class GuaranteeFileRequest(FileRequest):
    """How to read a table of policies, and what to value them under."""

    mappable = tuple(GuaranteePolicy.model_fields)

    assumptions: GuaranteeAssumptions
    """`process`, `interest_rate`, `bases`, `products` and any `scenarios`, as JSON."""


class GuaranteeTotals(GuaranteeGreeks, GuaranteeAmounts):
    """Sums over the priced policies, each weighted by its `count`. A Greek is null if that of any policy is."""


class PricedGuarantee(GuaranteeTotals):
    """The amounts and Greeks of one policy, whatever its `count`. A Greek is null where it does not exist."""

    id: PolicyId
    """As in the request."""


class GuaranteeScenario(ScenarioAnswer):
    """The policies under one scenario."""

    totals: GuaranteeTotals
    """The whole portfolio."""


class GuaranteePortfolioAnswer(BookAnswer):
    """Every row is in `policies` or in `rejected`, and each list keeps the order of the request."""

    kinds = GuaranteeTotals, PricedGuarantee, GuaranteeScenario

    totals: GuaranteeTotals
    """The whole portfolio."""
    scenarios: list[GuaranteeScenario]
    """In the order of the request."""
    policies: Annotated[PricedPolicies, *as_priced_rows(PricedGuarantee)]
    """The priced rows."""


class GuaranteeFileAnswer(GuaranteePortfolioAnswer, FileAnswer):
    """Every row of data is in `policies` or in `rejected`, and each list keeps the order of the file."""
