import subprocess
import sys
from xml.etree import ElementTree

import pytest

from app.core.errors import NumericalRangeError
from app.reports import has_chart
from app.reports.charts import chart_of
from app.reports.drawing import compose, draw
from app.reports.shapes import BarChart, Bars, Chart, Curve
from app.reports.wording import amount
from app.routers import ROUTES

CHARTED = {route.path: route for route in ROUTES if has_chart(route.answer)}
NO_GRIDS = {"points": [], "levels": [], "retentions": []}


def charted(path, **changes):
    route = CHARTED[path]
    request = route.request.model_validate(dict(next(iter(route.examples.values()))) | changes)
    answer = route.compute(request)
    return answer, chart_of(request, answer)


def test_the_routes_with_a_chart():
    assert set(CHARTED) >= {"/v1/cashflows/bounds", "/v1/stop-loss/premiums", "/v1/options/price", "/v1/esscher/tail"}


@pytest.mark.parametrize(
    "path", ["/v1/cashflows/bounds", "/v1/stop-loss/premiums", "/v1/options/price", "/v1/esscher/tail"]
)
def test_axes_are_labelled_and_lines_differ_without_colour(path):
    axes, *_ = panels = compose(charted(path)[1]).axes
    assert all((axes.get_title(), panels[-1].get_xlabel(), axes.get_ylabel()))
    assert not any("_" in text.get_text() for text in axes.get_legend().get_texts())
    assert len(axes.get_legend().get_texts()) == len({line.get_marker() for line in axes.lines}) == len(axes.lines) > 1
    assert axes.get_yscale() == ("log" if path.endswith("tail") else "linear")


def test_points_and_quantiles_make_one_sorted_curve():
    answer, chart = charted("/v1/cashflows/bounds", **NO_GRIDS | {"points": [300.0, 80.0], "levels": [0.5]})
    upper = answer.methods["upper"]
    line = next(line for line in compose(chart).axes[0].lines if line.get_label() == "Upper bound")
    assert line.get_xydata().tolist() == [[80, upper.cdf[1]], [upper.quantile[0], 0.5], [300, upper.cdf[0]]]
    assert "Not available: Weighted lower bound" in chart.caption


@pytest.mark.parametrize("path", ["/v1/cashflows/bounds", "/v1/stop-loss/premiums"])
@pytest.mark.parametrize(
    ("grid", "shows"), [("points", "Distribution"), ("levels", "Distr"), ("retentions", "Stop-loss")]
)
def test_a_single_value_of_any_grid_is_drawn_as_a_marker(path, grid, shows):
    _, chart = charted(path, **NO_GRIDS | {grid: [0.9]})
    assert chart.title.startswith(shows)
    assert all(line.get_markevery() == [0] for line in compose(chart).axes[0].lines)


@pytest.mark.parametrize("y", [[None, None], [0.0, 0.0], [1e-320, 1.0], [0.5, None], [1.0, 1.0]])
@pytest.mark.parametrize("log_y", [False, True])
def test_gaps_zeros_and_flat_lines_can_be_drawn(y, log_y):
    chart = Chart("t", "x", "y", [Curve("a", [2.0, 2.0] * 10, y * 10)], log_y, highest=1, caption=r"$\bad{$")
    assert draw(chart).startswith(b"\x89PNG")


def texts(chart):
    return [element.text for element in ElementTree.fromstring(draw(chart, "svg")).findall(".//{*}text")]


def test_the_gaps_between_loaded_measures_have_their_own_panel():
    answer, chart = charted("/v1/stop-loss/premiums", **NO_GRIDS | {"retentions": [1e5, 3e5]})
    top, bottom = compose(chart).axes
    base, other = (answer.measures[name].stop_loss for name in ("expected_value_principle", "minimal_entropy"))
    above, below = ({line.get_label(): line for line in axes.lines} for axes in (top, bottom))
    assert set(above) - set(below) == {"Real world"}
    assert below["Minimal entropy"].get_ydata().tolist() == [other[0] - base[0], other[1] - base[1]]
    assert all(line.get_marker() == above[label].get_marker() for label, line in below.items())


@pytest.mark.parametrize(
    ("value", "text"),
    [(1234567.0, "1,234,567"), (-1500.5, "−1,500.5"), (0.1 + 0.2, "0.3"), (1e-12, "1e−12"), (2.5e20, "2.5e20")],
)
def test_amounts_are_written_for_reading(value, text):
    assert amount(value) == text


def test_an_amount_has_no_digit_that_its_error_could_change():
    assert [amount(2159654.321, error=error) for error in (1e-3, 0.4, 0.6)] == [
        "2,159,654.32",
        "2,159,654",
        "2,159,650",
    ]


@pytest.mark.parametrize("log", [False, True])
def test_ticks_have_thousands_separators(log):
    curves = [Curve("data", [0, 1e3, 2e6], [1, 0.5, 1e-3], points=True), Curve("fit", [1e3, 2e6], [0.5, 0])]
    assert "1,000,000" in texts(Chart("t", "x", "y", curves, log_y=log, log_x=log))


@pytest.mark.parametrize("log", [False, True])
def test_bars_keep_users_names_as_text(log):
    names = ["<script>alert(1)</script>", r"$\bad{$", "利率\x00"]
    chart = BarChart("t", "x", names, [Bars("a", [12345.678, None, -3]), Bars("b", [5, 6, 7], [1, 2, 3])], log)
    assert {*names[:2], "利率", "12,346"} <= set(texts(chart))
    assert draw(chart, "svg") == draw(chart, "svg")


def test_values_past_the_reach_of_an_axis_are_refused():
    with pytest.raises(NumericalRangeError, match="format=csv"):
        draw(Chart("t", "x", "y", [Curve("a", [-1e308, 1e308], [0, 1])]))


def test_matplotlib_and_openpyxl_are_loaded_only_when_needed():
    script = "import sys, app.reports, app.routers; print({'matplotlib', 'openpyxl'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "set()\n"
