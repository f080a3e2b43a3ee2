"""The order of two martingale measures."""

from app.core.reinsurance import order_measures
from app.models.ordering import OrderingAnswer, OrderingRequest
from app.models.reinsurance import build_periods


def ordering(request: OrderingRequest) -> OrderingAnswer:
    (first, second), kernel = request.measures, request.kernel.build() if request.kernel else None
    found = order_measures(build_periods(request.periods), first, second, kernel)
    return OrderingAnswer(
        smaller=found.smaller,
        criterion=found.criterion,
        crossings=found.crossings.retentions.value.tolist(),
        error_estimate=found.crossings.retentions.error.tolist(),
        searched_from=found.crossings.searched_from,
        searched_to=found.crossings.searched_to,
        warnings=list(found.warnings),
    )
