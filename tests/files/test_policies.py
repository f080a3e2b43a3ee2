import pytest

from app.calculations.files import portfolio_file
from app.calculations.portfolio import portfolio
from app.core.errors import InvalidInputError
from app.models.files import PortfolioFileRequest
from app.models.portfolio import PortfolioRequest
from tests.files.making import said, workbook

MALE = {"type": "makeham", "a": 0.0007, "b": 0.00005, "c": 1.096}
ASSUMPTIONS = {
    "process": {"type": "wiener", "drift": 0.06, "volatility": 0.2},
    "interest_rate": 0.03,
    "bases": {"Male": MALE, "flat": {"type": "constant", "hazard": 0.01}},
}
HEADER = "id,spot,strike,maturity,payoff,age,basis\n"
GOOD = "ok,100,100,10,put,55,Male\n"


def priced(content, assumptions=ASSUMPTIONS, **options):
    request = PortfolioFileRequest.model_validate({"assumptions": assumptions, **options})
    return portfolio_file(request, content.encode() if isinstance(content, str) else content)


@pytest.mark.parametrize(
    "content",
    [
        "In force\n\nPolicy ID;Basis;Age;Payoff;Cover;Spot;Strike;Maturity;Dividend Yield;Count\n"
        "007; male ;55,5;Put;DEATH;1.234,5 €;1.000;10;1,5%;3\n\n1e3;flat;;call;;90;100;2,25;;\n",
        workbook(
            {"A2": "000", "I2": "0.0%"},
            Book=[
                ["id", "basis", "age", "payoff", "cover", "spot", "strike", "maturity", "dividend_yield", "count"],
                [7, "Male", 55.5, "put", "death", 1234.5, 1000, 10, 0.015, 3],
                ["1e3", "flat", None, "call", None, 90, 100, 2.25],
            ],
        ),
    ],
    ids=["csv", "xlsx"],
)
def test_a_file_gives_what_the_same_policies_give_as_json(content):
    first = {"id": "007", "basis": "Male", "age": 55.5, "payoff": "put", "cover": "death", "spot": 1234.5}
    first |= {"strike": 1000, "maturity": 10, "dividend_yield": 0.015, "count": 3}
    second = {"id": "1e3", "basis": "flat", "payoff": "call", "spot": 90, "strike": 100, "maturity": 2.25}
    expected = portfolio(PortfolioRequest.model_validate(ASSUMPTIONS | {"policies": [first, second]}))
    assert priced(content).model_dump(exclude={"notes"}) == expected.model_dump()


@pytest.mark.parametrize(
    ("row", "name", "words"),
    [
        ("a,n/a,100,10,put,55,Male", "a", 'Cell B4 (row 4, spot) holds "n/a"'),
        ("a,100,,10,put,55,Male", "a", "Cell C4 (row 4, strike) is empty"),
        ("a,100,100,10,put,nan,flat", "a", "not a number"),
        ('a,"100,5",100,10.5,put,55,Male', "a", "decimal point"),
        ("a,1,000.50,100,10,put,55,Male", "a", "has 8 cells"),
        ('a,"100,100,10,put,55,Male', "a", "quotation mark"),
        ("a,100", "a", "is empty"),
        (",100,100,10,put,55,Male", None, "Cell A4"),
        ("x" * 201 + ",100,100,10,put,55,Male", None, "200 characters"),
        ("a,-100,100,10,put,55,Male", "a", "spot"),
        ("a,100,100,10,swap,55,Male", "a", "swap"),
        ("a,100,100,10,put,55,Smoker", "a", "Smoker"),
        ("a,100,100,10,put,,Male", "a", "age"),
        ("Total,100,100,,,,", "Total", "totals row"),
        ("Total,100,100,10,put,55,Male", "Total", "totals row"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_row_is_listed_and_stops_nothing(row, name, words):
    answer = priced(f"{HEADER}{GOOD}\n{row}\n{GOOD}")
    (rejected,) = answer.rejected
    assert (rejected["row"], rejected["id"], len(answer.policies)) == (4, name, 2)
    assert words in rejected["reason"]
    assert answer.totals.price == 2 * answer.policies[0].price


def test_open_quotes_swallow_no_rows_however_far_down():
    answer = priced(HEADER + (GOOD * 1500 + '"' + GOOD) * 2 + GOOD)
    assert ([row["row"] for row in answer.rejected], len(answer.policies)) == ([1502, 3003], 3001)


def test_every_row_may_be_bad():
    answer = priced(HEADER + "a,x,100,10,put,55,Male\n")
    assert (len(answer.policies), len(answer.rejected), answer.totals.price) == (0, 1, 0)


def test_a_misspelt_optional_column_warns():
    answer = priced(HEADER.replace("\n", ",divident_yield,country\n") + GOOD.replace("\n", ",0.01,x\n"))
    assert len(answer.warnings) == 1
    assert '"divident_yield" was not used. If it is dividend_yield' in answer.warnings[0]


def test_the_basis_may_be_left_out_only_where_there_is_one():
    content = "id,spot,strike,maturity,payoff,age\nok,100,100,10,put,55\n"
    answer = priced(content, ASSUMPTIONS | {"bases": {"Male": MALE}})
    assert answer.totals == priced(HEADER + GOOD).totals
    assert "basis = Male" in said(answer)
    with pytest.raises(InvalidInputError, match="column for basis"):
        priced(content)


def test_a_fee_under_another_name_warns_and_a_fee_in_currency_is_refused():
    row = GOOD.replace("\n", ",0.01\n")
    assert "If it is dividend_yield" in priced(HEADER.replace("\n", ",Annual charge\n") + row).warnings[0]
    with pytest.raises(InvalidInputError, match="unit that is not converted"):
        priced(HEADER.replace("\n", ",Fee (EUR)\n") + row)


MODEL_POINTS = (
    "point_id,age_at_entry,sex,policy_term,policy_count,sum_assured,duration_mth,av_pp_init,fee\n"
    "1,55,Male,10,20,80000,0,76000,1.5\n2,40,flat,20,5,50000,0,60000,1\n"
)
POINTED = {
    "map": [
        "id=point_id",
        "age=age_at_entry",
        "basis=sex",
        "maturity=policy_term",
        "strike=sum_assured",
        "spot=av_pp_init",
    ],
    "set": ["payoff=Put", "lapse_rate=0.04"],
    "per": 100,
}


def test_model_points_price_as_the_same_policies_do_as_json():
    with pytest.raises(InvalidInputError, match=r"spot, nor for strike.*map=id=HEADING.*set="):
        priced(MODEL_POINTS)
    first = {"id": "1", "age": 55, "basis": "Male", "maturity": 10, "count": 20, "strike": 80000, "spot": 76000}
    first |= {"payoff": "put", "dividend_yield": 0.015, "lapse_rate": 0.04}
    expected = portfolio(PortfolioRequest.model_validate(ASSUMPTIONS | {"policies": [first]}))
    assert priced(MODEL_POINTS, where=["sex=male"], **POINTED).model_dump(exclude={"notes"}) == expected.model_dump()


def test_an_age_at_entry_warns_once_policies_are_in_force():
    (warning,) = priced(MODEL_POINTS.replace("50000,0", "50000,36"), **POINTED).warnings
    assert '"duration_mth" is not 0' in warning


@pytest.mark.parametrize(("constant", "words"), [("payoff=swap", '"put"'), ("count=-1", "from 0"), ("basis=x", "Male")])
def test_a_bad_value_in_set_is_refused_once(constant, words):
    with pytest.raises(InvalidInputError, match=words):
        priced(HEADER + GOOD, set=[constant])


def test_set_makes_no_policy_of_a_totals_row():
    constants = ["maturity=10", "payoff=put", "basis=flat"]
    content = "id,region,spot\na,N,100\nb,N,50\nNorth Total,,150\nTotal,,150\n"
    answer = priced(content, map=["strike=spot"], set=constants)
    assert ([policy.id for policy in answer.policies], len(answer.rejected)) == (["a", "b"], 2)


def test_an_age_or_a_term_may_carry_its_unit():
    assert priced(HEADER + "ok,100,100,10 yrs,put,55 years,Male\n").totals == priced(HEADER + GOOD).totals
