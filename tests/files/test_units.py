"""What changes the meaning of a column's numbers is applied, refused or warned of."""

import pytest

from app.core.errors import InvalidInputError
from tests.files.making import cashflows, claims, mortality, workbook


@pytest.mark.parametrize(
    "header",
    ["t (mths);amount", "time (Monate);amount", "time (EUR);amount"]
    + [f"time;amount {unit}" for unit in ("(Mrd)", "(EURm)", "(cents)", "(lakh)", "£m", "in thousands")],
)
def test_a_unit_that_is_not_converted_is_refused(header):
    with pytest.raises(InvalidInputError, match="unit that is not converted"):
        cashflows(f"{header}\n6;2\n")


def test_a_unit_is_refused_in_a_chosen_heading_and_in_a_row_of_its_own():
    with pytest.raises(InvalidInputError, match="unit that is not converted"):
        claims("Gross kEUR 2026\n2\n", column="Gross kEUR 2026")
    with pytest.raises(InvalidInputError, match=r'Cell B2 .*"EUR 000"'):
        claims("id,amount\n,EUR 000\na,2\n")


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Plan (in thousands of euros)\ntime,amount\n1,2\n", "seems to give a unit"),
        ("time,amount\n1,2\nNote: all in £m\n", "seems to give a unit"),
        ("time,amount (oku)\n1,2\n", 'If "oku" is a unit'),
        ("time,amount,currency\n1,2,EUR\n2,3,usd\n", 'several currencies ("EUR", "USD")'),
        ("time,amount,Dr/Cr\n1,2,Dr\n2,3,Cr\n", "minus sign"),
        ("year,month,amount\n1,1,2\n1,2,3\n", "part of a year"),
    ],
)
def test_what_may_change_the_amounts_warns(content, words):
    (warning,) = cashflows(content).warnings
    assert words in warning


def test_harmless_words_do_not_warn():
    assert cashflows("Plan in Central Europe, 2000\nZeit (Jahre),Betrag (net),ccy\n1,2,EUR\n2,3,eur\n").warnings == []


def test_rates_per_thousand():
    assert mortality("age,1000qx\n20,0.5\n").mortality.rates == [0.0005]
    assert "unit" in mortality("Deaths per 1,000\nage,rate\n20,0.5\n").warnings[0]


@pytest.mark.parametrize(("style", "stored"), [("0.0%", 0.005), ('0.0"%"', 0.5), ("0.0\\%", 0.5), ("0.000_%", 0.005)])
def test_a_workbook_is_read_as_it_shows_its_per_cents(style, stored):
    assert mortality(workbook({"B2": style}, Sheet=[["age", "qx"], [60, stored]])).mortality.rates == [0.005]


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("age,mx\n60,0.01\n", "mx"),
        ("age,p(x)\n60,0.99\n", "px"),
        ("Nowhere, Death rates (period 1x1)\n\n Year Age Female Male\n 2020 60 0.01 0.02\n", "male"),
    ],
)
def test_other_functions_of_a_life_table_are_not_taken_for_rates(content, column):
    with pytest.raises(InvalidInputError, match="not probabilities of death"):
        mortality(content, column=column)


def test_a_unit_in_a_number_format_counts_like_one_in_the_cell():
    rows = [["time", "amount"], [6, 1.234], [12, -7]]
    euros = {"A2": "[$-409]0", "B2": "[$€-407] #,##0.00", "B3": '#,##0.00\\ "EUR"'}
    assert cashflows(workbook(euros, Sheet=rows)).amounts == [1.234, -7]
    with pytest.raises(InvalidInputError, match="one currency"):
        cashflows(workbook(euros | {"B3": "[$$-409]#,##0.00"}, Sheet=rows))
    with pytest.raises(InvalidInputError, match='holds "6 months"'):
        cashflows(workbook({"A2": '0" months"'}, Sheet=rows))
