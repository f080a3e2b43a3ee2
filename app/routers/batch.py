"""The batch route."""

from app.models.batch import BatchAnswer, BatchRequest
from app.runtime.calculation import Route

_MARKET = {"process": {"type": "wiener", "drift": 0.1, "volatility": 0.2}, "interest_rate": 0.05}
_PARAMETER = {"path": "/v1/esscher/parameter", "body": _MARKET}
_PUT = {"path": "/v1/options/price", "body": _MARKET | {"spot": 100, "strikes": [100], "maturity": 10, "payoff": "put"}}

ROUTE = Route(
    path="/v1/batch",
    tag="Many at once",
    summary="Run up to 1,000 calculations in one call",
    description=(
        "The items are spread over the workers. Each is cached by itself, and one that fails stops no other: "
        "read the `status` of every response. Each item's deadline counts from the arrival of the batch."
    ),
    request=BatchRequest,
    answer=BatchAnswer,
    examples={
        "A parameter and a price": {"requests": [_PARAMETER, _PUT]},
        "One item fails and the other does not": {"requests": [_PARAMETER | {"body": {"interest_rate": 0.05}}, _PUT]},
    },
)
