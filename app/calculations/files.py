"""From a user's file to the fragment of a request, or to the prices of its policies."""

from app.calculations.books import Book, Terms, open_book
from app.calculations.portfolio import OptionPricing
from app.files.cashflows import read_cashflows
from app.files.claims import read_claims
from app.files.curves import read_curve as yield_curve
from app.files.improvement import read_improvement as improvement_scale
from app.files.mortality import read_mortality
from app.files.policies import read_policies
from app.files.preview import preview
from app.models.files import (
    CashflowsFileAnswer,
    CashflowsFileRequest,
    ClaimsFileAnswer,
    ClaimsFileRequest,
    MortalityFileAnswer,
    MortalityFileRequest,
    MortalityFragment,
    PortfolioFileAnswer,
    PortfolioFileRequest,
    SeverityFragment,
)
from app.models.portfolio import Policy, PolicyColumns

__all__ = [
    "cashflows",
    "claims",
    "improvement_scale",
    "mortality_table",
    "open_portfolio_file",
    "portfolio_file",
    "preview",
    "yield_curve",
]


def mortality_table(request: MortalityFileRequest, data: bytes) -> MortalityFileAnswer:
    table = read_mortality(data, request)
    mortality = MortalityFragment(type="table", first_age=table.first_age, rates=table.rates)
    return MortalityFileAnswer(mortality=mortality, select=table.select, notes=table.notes, warnings=table.warnings)


def cashflows(request: CashflowsFileRequest, data: bytes) -> CashflowsFileAnswer:
    return CashflowsFileAnswer(**read_cashflows(data, request)._asdict())


def claims(request: ClaimsFileRequest, data: bytes) -> ClaimsFileAnswer:
    listed = read_claims(data, request)
    severity = SeverityFragment(type="discrete", values=listed.values, probabilities=listed.probabilities)
    return ClaimsFileAnswer(severity=severity, notes=listed.notes, warnings=listed.warnings)


def open_portfolio_file(request: PortfolioFileRequest, data: bytes) -> Book:
    policies = read_policies(data, request, Policy, PolicyColumns, {"basis": request.assumptions.bases})
    terms = Terms(OptionPricing, request.assumptions, PortfolioFileAnswer, policies.warnings, {"notes": policies.notes})
    return open_book(terms, policies.columns, policies.unread)


def portfolio_file(request: PortfolioFileRequest, data: bytes) -> PortfolioFileAnswer:
    answer: PortfolioFileAnswer = open_portfolio_file(request, data).answer()
    return answer
