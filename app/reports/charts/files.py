"""What was read from a file, so that a wrong column or scale shows at a glance."""

import numpy as np

from app.core.curves import DiscountCurve
from app.models.files import CurveFileAnswer, FileRequest, ImprovementFileAnswer, MortalityFileAnswer
from app.reports.shapes import Chart, Charts, Curve

_MOST_CURVES = 4


def _yield_curve(request: FileRequest, answer: CurveFileAnswer) -> Chart:
    given = answer.interest_rate
    edges = np.array([0.0, *given.times])
    forwards = -np.diff(DiscountCurve(given.times, given.rates, given.compounding).log_discount(edges)) / np.diff(edges)
    forwards = np.expm1(np.minimum(forwards, 50)) if given.compounding == "annual" else forwards
    middles = (edges[:-1] + edges[1:]) / 2
    curves = [
        Curve("Spot rate", given.times, [100 * rate for rate in given.rates], reference=True),
        Curve("Forward rate between two maturities", middles.tolist(), (100 * forwards).tolist()),
    ]
    return Chart(f"Yield curve, with {given.compounding} compounding", "Maturity (years)", "Rate (% a year)", curves)


def _life_table(request: FileRequest, answer: MortalityFileAnswer) -> Chart:
    table, select = answer.mortality, answer.select
    ages = range(table.first_age, table.first_age + len(table.rates))
    curves = [Curve("Ultimate" if select else "As read", ages, table.rates, reference=True)]
    if select:
        rows = [(age, row) for age, row in enumerate(select.rates, select.first_age) if any(row)]
        rows = [(age, row) for age, row in rows if age in (20, 40, 60, 80)] or rows[:1]
        curves += [Curve(f"Select, issue age {age}", range(age, age + len(row)), row) for age, row in rows]
    return Chart("Mortality table", "Age (years)", "Probability of death within a year", curves, log_y=True, highest=1)


def _scale(request: FileRequest, answer: ImprovementFileAnswer) -> Chart:
    scale = answer.improvement
    ages = range(scale.first_age, scale.first_age + len(scale.rates))
    # The last year holds for ever, and the decades before it matter more than the distant past.
    years = list(scale.by_year().items())[::-10][:_MOST_CURVES]
    curves: list[Curve] = []
    for year, rates in years:
        label = "Every year" if year is None else str(year) if curves else f"{year} and later"
        curves.append(Curve(label, ages, [100 * rate for rate in rates], reference=not curves))
    return Chart("Mortality improvement", "Age (years)", "Fall in the rate of death (% a year)", curves)


CHARTS: Charts = {CurveFileAnswer: _yield_curve, ImprovementFileAnswer: _scale, MortalityFileAnswer: _life_table}
