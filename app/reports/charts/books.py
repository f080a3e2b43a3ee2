"""A portfolio's totals by scenario."""

from app.models.base import Request
from app.models.books import BookAnswer
from app.reports.shapes import BarChart, Bars, Charts
from app.reports.wording import amount

_AS_GIVEN = "As given"


def _by_scenario(request: Request, answer: BookAnswer) -> BarChart:
    measure = "liability" if hasattr(answer.totals, "liability") else "price"
    plain, stressed = getattr(answer.totals, measure), [getattr(each.totals, measure) for each in answer.scenarios]
    error, errors = answer.total_error_estimate, [each.total_error_estimate for each in answer.scenarios]
    notes = [
        f"{amount(total, 6, own)} ({'+' * (total >= plain)}{amount(total - plain, 4, own + error)})"
        for total, own in zip(stressed, errors, strict=True)
    ]
    return BarChart(
        f"Total {measure} of the portfolio" + ", by scenario" * bool(stressed),
        f"Total {measure} (currency)",
        [_AS_GIVEN, *(scenario.name for scenario in answer.scenarios)],
        [Bars(f"Total {measure}", [plain, *stressed], notes=[amount(plain, 6, error), *notes])],
        caption="The change from the portfolio as given is in brackets." * bool(stressed),
    )


CHARTS: Charts = {BookAnswer: _by_scenario}
