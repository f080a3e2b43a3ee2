"""The distribution of a cash flow's value, by each method."""

from app.core.cashflows import METHODS, Method, OneLife, Terms, extent_of, valuation, why_unavailable
from app.core.errors import LimitError, NoSolutionError, NumericalRangeError
from app.core.summary import Grids, summarise
from app.models.cashflows import BoundsAnswer, BoundsRequest
from app.models.summary import Summary


def bounds(request: BoundsRequest) -> BoundsAnswer:
    terms = request.terms()
    for method in request.methods or ():
        if reason := why_unavailable(terms.process, method, isinstance(terms, OneLife)):
            raise NoSolutionError(reason, field="methods")

    grids: Grids | None = None
    summaries: dict[Method, Summary] = {}
    refusals: dict[Method, LimitError | NoSolutionError | NumericalRangeError] = {}
    warnings: list[str] = []
    # The widest law goes first and sets any default grids, so that only one law is in memory at a time.
    for method in reversed(request.methods or METHODS):
        try:
            grids, summaries[method], sentences = _summarised(request, terms, method, grids)
            warnings = [f"{method}: {sentence}" for sentence in sentences] + warnings
        except (LimitError, NoSolutionError, NumericalRangeError) as refusal:
            # A distortion may rest on a tail that only some methods resolve. Any other range is out for them all.
            out_for_all = isinstance(refusal, NumericalRangeError) and "distortions" not in (refusal.field or "")
            if request.methods or out_for_all:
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
    request: BoundsRequest, terms: Terms | OneLife, method: Method, grids: Grids | None
) -> tuple[Grids, Summary, tuple[str, ...]]:
    law, warnings = valuation(terms, method)
    grids = grids or request.grids([law])
    summary = summarise(law, grids, extent=extent_of(terms))
    return grids, Summary(**Summary.fields_of(summary)), warnings + summary.warnings
