import math

import pytest

from app.core.errors import InvalidInputError
from tests.files.making import by_age, by_two, scale, workbook, xtbml

BY_AGE = {20: 0.01, 21: 0.015, 22: 0.0}
BY_YEAR = {20: [-0.02, 0.01, 0.011], 21: [0.005, 0.012, 0.013]}
KIND = {"kind": "Projection Scale"}
MP_SHEET = [["Made-up scale, male"], [None, 2029, 2030, "2031+"], ["≤ 20", *BY_YEAR[20]], [21, *BY_YEAR[21]]]
LONG = "".join(
    f"{sex},{age},{year},{rate}\n" for sex in "MF" for age in BY_YEAR for year, rate in enumerate(BY_YEAR[age], 2029)
)


def read(content, **options):
    answer = scale(content, **options)
    assert answer.warnings == []
    return answer.improvement.model_dump()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (xtbml(by_age(BY_AGE), **KIND), {}),
        (xtbml(by_age({1: 0.5}), by_age({20: 1, 21: 1.5, 22: 0}), **KIND), {"table": 2, "per": 100}),
        ("Content Type:,Projection Scale\n\nRow\\Column,1\n20,0.01\n21,0.015\n22,0\n", {}),
        ("Age;Improvement (%)\n22;0\n20;1\n21;1,5\n", {}),
        ("age,male,female\n20,9,0.01\n21,9,0.015\n22,9,0\n", {"column": "female"}),
        ("age,2030,2031\n20,0.01,9\n21,0.015,9\n22,0,9\n", {"column": "2030"}),
        ("x,20,21,22\ni,-1,-1.5,0\n", {"map": ["age=B1:D1", "rate=B2:D2"], "per": 100, "convention": "change"}),
    ],
    ids=range(7),
)
def test_a_scale_by_age(content, options):
    assert read(content, **options) == {"first_age": 20, "rates": [0.01, 0.015, 0]}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (xtbml(by_two(BY_YEAR, first=2029, axis="Year"), **KIND), {}),
        ("Row\\Column,2029,2030,2031\n20,-0.02,0.01,0.011\n21,0.005,0.012,0.013\n", {}),
        (workbook(Notes=[["Read me"]], Male=[*MP_SHEET, [], ["Source: made up"]]), {}),
        (workbook(Male=MP_SHEET[:3], Female=MP_SHEET), {"sheet": "Female"}),
        ("Age;2031;2030;2029\n20 and under;1,1;1;-2\n21;1,3;1,2;0,5\n", {"per": 100}),
        ("age,sex,2029,2030,2031\n20,M,0,0,0\n20,F,-0.02,0.01,0.011\n21,F,0.005,0.012,0.013\n", {"where": ["sex=F"]}),
        (workbook(Both=[*MP_SHEET, ["Female"], *MP_SHEET[1:]]), {"map": ["age=A7:A8"]}),
        ("sex,age,year,rate\n" + LONG, {"where": ["sex=F"]}),
        ("line,2029,2030,2031,age\n1,-0.02,0.01,0.011,20\n2,0.005,0.012,0.013,21\n", {}),
        (
            "x,2029,2030,2029,2030,2031\n20,0,0,-0.02,0.01,0.011\n21,0,0,0.005,0.012,0.013\n",
            {"map": ["year=D1:F1", "age=A2:A3"]},
        ),
    ],
    ids=range(10),
)
def test_a_scale_by_age_and_year(content, options):
    assert read(content, **options) == {"first_age": 20, "first_year": 2029, "rates": list(BY_YEAR.values())}


def test_an_edge_without_values_warns_since_its_neighbour_stands_in():
    answer = scale("age,2030,2031\n60,0.01,\n61,NA,\n")
    assert (answer.improvement.rates, "no value for age 61, 2031" in answer.warnings[0]) == ([[0.01]], True)


def test_a_trend_is_an_exponent_only_where_the_user_says_so():
    content = xtbml(by_age({60: 0.03}), name="Trend factors", **KIND)
    assert "convention=trend" in scale(content).warnings[0]
    assert read(content, convention="fall")["rates"] == [0.03]
    assert read(content, convention="trend")["rates"] == [pytest.approx(1 - math.exp(-0.03), rel=1e-14)]


@pytest.mark.parametrize(
    ("rates", "words"),
    [((0.9, 0.5, 0.3), "per=100"), ((0.985, 0.99, 0.995), "like factors"), ((0.01, 0.05, 0.4), "like rates of death")],
)
def test_rates_of_another_size_warn(rates, words):
    (warning,) = scale("age,rate\n" + "".join(f"{age},{rate}\n" for age, rate in enumerate(rates, 60))).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (xtbml(by_age(BY_AGE)), "Insured Lives Mortality.*not a scale"),
        (xtbml(by_age(BY_AGE), by_age(BY_AGE), **KIND), "table=1"),
        (xtbml(by_two(BY_YEAR, axis="Year"), **KIND), "calendar year"),
        (xtbml(by_age({20: -0.01, 21: 0}), **KIND), "convention=change"),
        (workbook(Male=MP_SHEET, Female=MP_SHEET), "Set sheet"),
        ("age,qx\n60,0.01\n", "map=rate="),
        ("age,rate\n60,1.5\n", "per=100"),
        ("age,rate\n60,0.01\n65,0.01\n", "no rate for age 61"),
        ("age,2030,2031\n60,0.01,0.01\n61,,0.01\n", "age 61 in 2030"),
        ("age,2030,2035\n60,0.01,0.01\n", "age 60 in 2031"),
        ("age,2030,2031\n60,0.01,x\n", "Cell C2"),
        ("age,2030,2031,2030,2031\n60,0.01,0.01,0.02,0.02\n", "side by side.*map=year=B1:C1"),
        ("sex,age,year,rate\n" + LONG, "where=sex=M"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals(content, words):
    with pytest.raises(InvalidInputError, match=words):
        scale(content)
