"""Unit-linked policies and variable annuities, by one backward recursion in the ratio of fund to base."""

from app.core.guarantees.fair_fee import FairFee, fair_guarantee_fee
from app.core.guarantees.market import Market
from app.core.guarantees.product import Lapse, Product, Ratchet, RegularPremium, Withdrawal
from app.core.guarantees.schedule import Cohort
from app.core.guarantees.valuation import Valuation, value_guarantees

__all__ = [
    "Cohort",
    "FairFee",
    "Lapse",
    "Market",
    "Product",
    "Ratchet",
    "RegularPremium",
    "Valuation",
    "Withdrawal",
    "fair_guarantee_fee",
    "value_guarantees",
]
