import re

import pytest

from app.core.errors import InvalidInputError, LimitError
from tests.files.making import curve, said, workbook


def eiopa_sheet(shift=0.0, countries=("Euro", "United Kingdom")):
    """EIOPA's layout, with made-up rates."""
    codes = [f"{code}_31_12_2030_SWP_LLP_20_EXT_40_UFR_3.30" for code in ("EUR", "UK")]
    parameters = {"Coupon_freq": 1, "LLP": 20, "Convergence": 40, "UFR": 3.3, "alpha": 0.1, "CRA": 10, "VA": None}
    return [
        [],
        [None, "Main menu", *countries],
        [None, None, *codes],
        *([None, name, value, value] for name, value in parameters.items()),
        *([None, year, year / 64 + shift, year / 32 + shift] for year in (1, 2, 3)),
    ]


EIOPA = workbook(
    Main_Menu=[["Risk-free curves"]],
    RFR_spot_no_VA=eiopa_sheet(),
    RFR_spot_with_VA=eiopa_sheet(0.125),
    Spot_NO_VA_shock_UP=eiopa_sheet(countries=()),
    VA=eiopa_sheet(),
)
TREASURY = 'Date,"1 Mo","6 Mo","1 Yr","10 Yr"\n12/31/2030,4.1,4.2,4.3,4.4\n'


def points(content, **options):
    answer = curve(content, **{"compounding": "annual", **options})
    assert answer.warnings == []
    return answer.interest_rate.times, answer.interest_rate.rates


@pytest.mark.parametrize(
    ("options", "first"),
    [
        ({"sheet": "RFR_spot_no_VA", "column": "euro"}, 1 / 64),
        ({"sheet": "RFR_spot_no_VA", "column": "UK"}, 1 / 32),
        ({"sheet": "RFR_spot_with_VA", "map": ["rate=United Kingdom"]}, 1 / 32 + 0.125),
        ({"sheet": "RFR_spot_no_VA", "map": ["rate=D11:D13"]}, 1 / 32),
    ],
)
def test_eiopas_workbook_gives_annual_rates_below_its_parameters(options, first):
    read = curve(EIOPA, **options).interest_rate
    assert (read.times, read.rates[0], read.compounding) == ([1, 2, 3], first, "annual")


def test_a_sheet_of_eiopas_may_be_saved_as_csv():
    lines = (";".join("" if cell is None else str(cell) for cell in row) for row in eiopa_sheet())
    assert points("\n".join(lines).replace(".", ","), column="Euro") == ([1, 2, 3], [1 / 64, 2 / 64, 3 / 64])


@pytest.mark.parametrize(
    ("options", "field", "words"),
    [
        ({"column": "Euro"}, "sheet", 'one of "RFR_spot_no_VA", "RFR_spot_with_VA", and column'),
        ({"sheet": "RFR_spot_no_VA"}, "column", '"Euro", "United Kingdom"'),
        ({"sheet": "RFR_spot_no_VA", "column": "Atlantis"}, "column", "no country"),
        ({"sheet": "Spot_NO_VA_shock_UP", "map": ["rate=C11:C13"]}, "sheet", "formulas"),
        ({"sheet": "VA", "column": "Euro"}, "sheet", "no spot rates"),
        ({"sheet": "RFR_spot_no_VA", "column": "Euro", "compounding": "continuous"}, "compounding", "annually"),
    ],
)
def test_eiopas_workbook_says_what_to_choose(options, field, words):
    with pytest.raises(InvalidInputError, match=words) as refusal:
        curve(EIOPA, **options)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("time,rate\n0,0.5\n2,0.021\n0.5,-0.002\n", {}),
        ("Maturity (years);Spot rate (%)\n0;\n0,5;-0,2\n2;2,1\nSource: made up\n", {}),
        ("tenor,par,zero\n6M,1%,-0.2%\n2Y,1%,2.1%\n", {}),
        ("Bootstrapped from par yields\nterm,spot\n6 months,-20\n2 years,210\n", {"per": 10_000}),
        ("month,r\n6,-0.002\n24,0.021\n", {"map": ["time=month", "rate=r"]}),
        ("day,t,rate\nMon,0.5,9\nTue,0.5,-0.002\nTue,2,0.021\n", {"where": ["day=Tue"]}),
        (",6 Mo,2 Yr\nZero,-0.2,2.1\n", {"map": ["time=B1:C1", "rate=B2:C2"], "per": 100}),
    ],
)
def test_any_table_of_spot_rates(content, options):
    assert points(content, **options) == ([0.5, 2], [-0.002, 0.021])


def test_any_other_table_needs_compounding():
    with pytest.raises(InvalidInputError, match="Set compounding"):
        curve("time,rate\n1,0.02\n")
    assert curve("time,rate\n1,0.02\n", compounding="continuous").interest_rate.compounding == "continuous"


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("time,rate\n1,2.5\n2,2.7\n", {}, "read as 250%.*per=100"),
        ("time,rate\n1,0.025\n", {"per": 100}, "leave out per"),
        ("time,rate\n12,0.025\n360,0.03\n", {}, "months"),
        ("time,rate\n1,0.025\n2,NA\n3,0.03\n", {}, "no rate for 2 years"),
        ("Continuously compounded\ntime,rate\n1,0.025\n", {}, "speaks of continuous"),
        ("Semi-annual compounding\ntime,rate\n1,0.025\n", {}, "speaks of semi-annual"),
        ("Swap curve\ntime,rate\n1,0.025\n", {}, "read as spot rates"),
    ],
)
def test_likely_slips_warn(content, options, words):
    (warning,) = curve(content, compounding="annual", **options).warnings
    assert re.search(words, warning)


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (TREASURY, {}, "par yields"),
        (TREASURY, {"map": ["time=B1:E1", "rate=B2:E2"], "per": 100}, "par yields"),
        ("maturity,par yield\n1,0.02\n", {}, "par yields"),
        ("maturity,par_yield\n1,0.02\n", {"column": "par_yield"}, "par yields"),
        ("Par yield curve\nmaturity,yield\n1,0.02\n", {}, "par yields"),
        ("t,forward\n1,0.02\n", {"column": "forward"}, "forward rates"),
        ("t,discount factor\n1,0.98\n", {}, "discount factors"),
        ("time,rate\n1,12.5\n", {}, "Cell B2 .*per=100"),
        ("time,rate\n1,-1\n", {}, "Cell B2 .*per=100"),
        ("time,rate\n-1,0.02\n", {}, "Cell A2"),
        ("year,rate\n2031,0.02\n", {}, "not calendar years"),
        ("time,rate\n,0.02\n", {}, "Cell A2 .*empty"),
        ("ccy,time,rate\nEUR,1,0.02\nUSD,1,0.03\n", {}, "where=ccy=EUR or where=ccy=USD"),
        ("time,rate\n0,0.02\n", {}, "no rate at a time above 0"),
    ],
)
def test_refusals(content, options, words):
    with pytest.raises(InvalidInputError, match=words):
        curve(content, compounding="annual", **options)


def test_the_limit_on_points_is_that_of_a_request():
    rows = [f"{step / 20},0.02" for step in range(2002)]
    assert "Read 2,000 spot rates" in said(curve("\n".join(["t,rate", *rows[:-1]]), compounding="annual"))
    with pytest.raises(LimitError, match="2,001 points"):
        curve("\n".join(["t,rate", *rows]), compounding="annual")
