"""The distribution of a cash flow's value, by each method."""

from app.core.cashflows import METHODS, Method, Terms, valuation, why_unavailable
from app.core.errors import LimitError, NoSolutionError
from app.core.summary import Grids, summarise
from app.models.cashflows import BoundsAnswer, BoundsRequest
from app.models.summary import Summary


def bounds(request: BoundsRequest) -> BoundsAnswer:
    terms = request.terms()
    for method in request.methods or ():
        if reason := why_unavailable(terms.process, method):
            raise NoSolutionError(reason, field="methods")

    grids: Grids | None = None
    summaries: dict[Method, Summary] = {}
    refusals: dict[Method, LimitError | NoSolutionError] = {}
    warnings: list[str] = []
    # The widest law goes first and sets any default grids, so that only one law is in memory at a time.
    for method in reversed(request.methods or METHODS):
        try:
            grids, summaries[method], sentences = _summarised(request, terms, method, grids)
            warnings = [f"{method}: {sentence}" for sentence in sentences] + warnings
        except (LimitError, NoSolutionError) as refusal:
            if request.methods:
                raise
            refusals[method] = refusal.with_traceback(None)
    if grids is None:
        raise refusals["exact"]
    return BoundsAnswer(
        **BoundsAnswer.fields_of(grids),
        methods=dict(reversed(summaries.items())),
        unavailable={method: str(refusal) for method, refusal in reversed(refusals.items())},
        warnings=warnings,
    )


def _summarised(
    request: BoundsRequest, terms: Terms, method: Method, grids: Grids | None
) -> tuple[Grids, Summary, tuple[str, ...]]:
    law, warnings = valuation(terms, method)
    grids = grids or request.grids([law])
    summary = summarise(law, grids)
    return grids, Summary(**Summary.fields_of(summary)), warnings + summary.warnings
