"""The distribution of a cash flow's value, by each method."""

from app.core.cashflows import METHODS, Method, Valuation, valuation, why_unavailable
from app.core.errors import LimitError, NoSolutionError
from app.core.summary import summarise
from app.models.cashflows import BoundsAnswer, BoundsRequest
from app.models.summary import Summary


def bounds(request: BoundsRequest) -> BoundsAnswer:
    terms = request.terms()
    for method in request.methods or ():
        if reason := why_unavailable(terms.process, method):
            raise NoSolutionError(reason, field="methods")

    valuations: dict[Method, Valuation] = {}
    refusals: dict[Method, LimitError | NoSolutionError] = {}
    for method in request.methods or METHODS:
        try:
            valuations[method] = valuation(terms, method)
        except (LimitError, NoSolutionError) as refusal:
            if request.methods:
                raise
            refusals[method] = refusal
    if not valuations:
        raise refusals["exact"]

    grids = request.grids(each.law for each in valuations.values())
    methods, warnings = {}, []
    for method, (law, cautions) in valuations.items():
        summary = summarise(law, grids)
        methods[method] = Summary(**Summary.fields_of(summary))
        warnings += [f"{method}: {sentence}" for sentence in (*cautions, *summary.warnings)]
    unavailable = {method: str(refusal) for method, refusal in refusals.items()}
    return BoundsAnswer(**BoundsAnswer.fields_of(grids), methods=methods, unavailable=unavailable, warnings=warnings)
