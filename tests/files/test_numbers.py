import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.errors import InvalidInputError
from tests.files.making import cashflows, claims, mortality


def amounts(*cells, separator=";", **options):
    rows = "".join(f'{index * 7}{separator}"{cell}"\n' for index, cell in enumerate(cells, 1))
    return cashflows(f"time{separator}amount\n{rows}", totals="none", **options).amounts


@pytest.mark.parametrize(
    ("cell", "value"),
    {
        "1,234.5": 1234.5,
        "1.234,5": 1234.5,
        "1 234,5": 1234.5,
        "1\u00a0234,567": 1234.567,
        "1\u202f234": 1234,
        "1’234.50": 1234.5,
        "1,234,567": 1234567,
        "1.234.567": 1234567,
        "12,34,567.8": 1234567.8,
        "0,125": 0.125,
        "1234,567": 1234.567,
        "(250.00)": -250,
        "$ (250.00)": -250,
        "-$250": -250,
        "£1,234": 1234,
        "250-": -250,
        "−250": -250,
        "+.5": 0.5,
        "EUR 12,5": 12.5,
        "12,50 kr.": 12.5,
        "1.1%": 0.011,
        "1,1 %": 0.011,
        "2.5‰": 0.0025,
        "1.234E+03": 1234,
        "1,5e-3": 0.0015,
        "１２．５": 12.5,
    }.items(),
)
def test_spellings(cell, value):
    assert amounts(cell) == [value]


@pytest.mark.parametrize(
    "cell",
    [
        *("nan", "inf", "1e999", "1_000", "0x10", "TRUE", "#DIV/0!", "12k", "1.2.3", "1,23,4", "12 5"),
        *("--5", "(-5)", "(5", "5²", "1-2", "-", "$5%", "about 5"),
    ],
)
def test_what_is_no_number_is_refused_by_its_cell(cell):
    with pytest.raises(InvalidInputError, match=r"Cell B3 .*not a number"):
        amounts("1", cell)


@pytest.mark.parametrize(("cell", "separator"), [("1,234", ","), ("1,234", ";"), ("1.234", ";"), ("1,234", "\t")])
def test_an_ambiguous_number_names_its_cell_and_the_option(cell, separator):
    with pytest.raises(InvalidInputError, match=r"Cell B3 .*ambiguous.*decimal=point.*decimal=comma") as refusal:
        amounts("5", cell, separator=separator)
    assert refusal.value.field == "decimal"


def test_the_option_or_any_other_number_settles_it():
    assert amounts("1,234", decimal="point") == [1234]
    assert amounts("1,234", decimal="comma") == [1.234]
    assert amounts("1,234", "2.5") == [1234, 2.5]
    assert amounts("1,234", "2,5") == [1.234, 2.5]
    assert amounts("1.234", separator=",") == [1.234]
    assert cashflows("time;amount\n0,5;1.234\n").amounts == [1234]


def test_numbers_that_disagree_settle_nothing():
    with pytest.raises(InvalidInputError, match=r"Cell B2 .*ambiguous"):
        amounts("1,234", "2.5", "3.5", "4,5")


def test_the_odd_one_out_is_blamed():
    with pytest.raises(InvalidInputError, match=r'Cell B2 .*"1\.5".*decimal comma'):
        amounts("1.5", "2,5", "3,5")


def test_one_column_is_not_split_at_its_commas():
    assert claims("amount\n1,250.50\n80\n").severity.values == [1250.5, 80]
    assert claims("amount\n12,5\n80\n").severity.values == [12.5, 80]


@pytest.mark.parametrize(
    ("heading", "cell"), [("qx (%)", "1.1"), ("qx %", "1.1%"), ("qx per 1000", "11"), ("q(x) [‰]", "11.0")]
)
def test_a_unit_in_the_heading_scales_once(heading, cell):
    assert mortality(f"age,{heading}\n60,{cell}\n").mortality.rates == [0.011]


@given(st.lists(st.floats(1e-30, 1e30) | st.floats(-1e30, -1e-30), min_size=1, max_size=8))
def test_every_double_comes_back_exactly_on_the_fast_and_the_slow_path(values):
    assert amounts(*map(repr, values), separator=",") == values
    assert amounts(*(f"{value!r} €".replace(".", ",") for value in values), decimal="comma") == values


@given(st.lists(st.integers(-(10**12), 10**12), min_size=1, max_size=8), st.sampled_from([",.", ".,", " ,", "'."]))
def test_money_in_any_convention(cents, marks):
    cells = [f"{cent / 100:,.2f}".translate(str.maketrans(",.", marks)) for cent in cents]
    assert amounts(*cells) == [cent / 100 for cent in cents]


def test_the_accounting_format_writes_zero_as_a_dash():
    assert amounts(" $-   ", " $(2.50)") == [0, -2.5]
    assert amounts(" -   € ", "2,50 €") == [0, 2.5]


def test_a_bare_list_does_not_vouch_for_its_points():
    with pytest.raises(InvalidInputError, match=r"Cell A1 .*ambiguous"):
        claims("1.234\n2.500\n900\n")
