"""From a user's file to the fragment of a request, or to the prices of its policies."""

from typing import Any

from app.calculations.portfolio import price_columns
from app.files.cashflows import read_cashflows
from app.files.claims import read_claims
from app.files.mortality import read_mortality
from app.files.policies import read_policies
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


def mortality_table(request: MortalityFileRequest, data: bytes) -> MortalityFileAnswer:
    table = read_mortality(data, request)
    mortality = MortalityFragment(type="table", first_age=table.first_age, rates=table.rates)
    return MortalityFileAnswer(mortality=mortality, notes=table.notes, warnings=table.warnings)


def cashflows(request: CashflowsFileRequest, data: bytes) -> CashflowsFileAnswer:
    return CashflowsFileAnswer(**read_cashflows(data, request)._asdict())


def claims(request: ClaimsFileRequest, data: bytes) -> ClaimsFileAnswer:
    listed = read_claims(data, request)
    severity = SeverityFragment(type="discrete", values=listed.values, probabilities=listed.probabilities)
    return ClaimsFileAnswer(severity=severity, notes=listed.notes, warnings=listed.warnings)


def portfolio_file(request: PortfolioFileRequest, data: bytes) -> PortfolioFileAnswer:
    policies = read_policies(data, request)
    answer = price_columns(request.assumptions, policies.columns, policies.unread)
    fields: dict[str, Any] = dict(answer, warnings=policies.warnings + answer.warnings, notes=policies.notes)
    # Not validated again, which would copy a million rows.
    return PortfolioFileAnswer.model_construct(**fields)
