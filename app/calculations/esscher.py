"""The Esscher measure of a process or of a scenario tree, and the fit of a process."""

from pydantic import ValidationError

from app.core.errors import NoSolutionError
from app.core.esscher import Moments, esscher_measure, fit_process, moments_of_prices, tree_measure
from app.models.base import with_nulls
from app.models.esscher import ParameterAnswer, ParameterRequest
from app.models.fit import FitAnswer, FitRequest
from app.models.processes import describe
from app.models.tree import NodeMeasure, TreeAnswer, TreeRequest


def parameter(request: ParameterRequest) -> ParameterAnswer:
    process = request.process.build()
    if request.mortality is not None:
        process = request.mortality.build(process).process
    measure = esscher_measure(process, request.interest_rate - request.dividend_yield)
    # Adding 0 turns -0 into 0. The process is taken as it is, since a transform may lie outside the bounds on requests.
    return ParameterAnswer.model_construct(
        h=float(measure.h) + 0.0,
        cumulant=float(measure.cumulant) + 0.0,
        relative_entropy=float(measure.relative_entropy),
        risk_neutral_process=describe(measure.process),
    )


def tree(request: TreeRequest) -> TreeAnswer:
    scenarios = request.build()
    measure = tree_measure(scenarios, request.interest_rate, 1 / request.steps_per_year)
    thetas, chances, densities = (column.tolist() for column in measure)
    rows = zip(request.nodes, with_nulls(thetas), with_nulls(chances), densities, strict=True)
    nodes = [
        NodeMeasure(id=node.id, theta=theta, risk_neutral_probability=chance, density=density)
        for node, theta, chance, density in rows
    ]
    return TreeAnswer(nodes=nodes)


def fit(request: FitRequest) -> FitAnswer:
    if request.prices is not None and request.per_year is not None:
        wanted = moments_of_prices(request.prices, request.per_year)
    else:
        wanted = Moments(request.mean or 0.0, request.stdev or 0.0, request.skewness or 0.0)
    process, matched = fit_process(request.type, wanted, request.steps_per_year)
    described = describe(process)
    try:
        described.model_validate(vars(described))
    except ValidationError as error:
        field = error.errors()[0]["loc"][0]
        raise NoSolutionError(
            f"No usable {request.type} process can match a stdev of {wanted.stdev:.6g} with a skewness of "
            f"{wanted.skewness:.6g}: its {field} would be {vars(described)[str(field)]:.6g}, outside the range that "
            "this service accepts. Fit wiener if the skewness is next to 0, and otherwise check the units.",
            field="skewness" if request.prices is None else "prices",
        ) from None
    warnings = []
    if abs(matched.skewness - wanted.skewness) > 1e-12:
        warnings.append(
            f"A {request.type} process cannot match the skewness of {wanted.skewness:.6g}, as its own is always 0. "
            "It matches the mean and the stdev alone."
        )
    return FitAnswer(process=described, **matched._asdict(), warnings=warnings)
