"""Where the markup of a published table misleads, and the whole select table."""

import pytest

from app.core.errors import InvalidInputError
from tests.files.making import by_age, by_two, life_table, mortality, said, xtbml


def gompertz(age):
    return round(0.001 * 1.1 ** (age - 40), 8)


def select_table(years, ultimate_ages, listed_earlier=0):
    """Selection wears off, from half the ultimate rate to 95% of it."""
    shares = [0.5 + 0.45 * year / (years - 1) for year in range(years)]
    rows = {age: [round(share * gompertz(age + t), 8) for t, share in enumerate(shares)] for age in range(40, 61)}
    return xtbml(by_two(rows), by_age({age - listed_earlier: gompertz(age) for age in ultimate_ages}))


def test_survivors_that_start_from_1_are_known_by_their_values():
    rows = {90: ["", 1], 91: [0.8, 0.75], 92: [0.4, 0.375], 93: [0, 0]}
    content = xtbml(by_two(rows, first=1900, axis="Year"), kind="Generational Mortality")
    assert life_table(content) == (90, [0.25, 0.5, 1])
    assert life_table(content, year=1900) == (91, [0.5, 1])
    assert life_table(xtbml(by_age({90: 1000, 91: 750, 92: 0}))) == (90, [0.25, 1])


def test_survivors_under_the_heading_of_rates_ask_for_map():
    content = "age,qx\n90,1\n91,0.75\n92,0.375\n"
    with pytest.raises(InvalidInputError, match="map=lx="):
        mortality(content)
    assert life_table(content, map=["lx=qx"]) == (90, [0.25, 0.5])


def test_ultimate_rates_listed_by_issue_age_are_moved_to_their_attained_ages():
    proper, by_issue = select_table(15, range(55, 76)), select_table(15, range(55, 76), listed_earlier=15)
    for options in ({}, {"issue_age": 45}, {"table": 2}):
        assert life_table(by_issue, **options) == life_table(proper, **options)
    assert life_table(by_issue, issue_age=45)[1][15] == gompertz(60)
    assert life_table(by_issue, ultimate_rows="attained_age")[0] == 40
    assert mortality(proper).warnings == []


def test_a_short_select_period_cannot_show_how_the_ultimate_rates_are_listed():
    content = select_table(3, range(43, 64), listed_earlier=3)
    assert "ultimate_rows=issue_age" in mortality(content).warnings[0]
    assert life_table(content, ultimate_rows="issue_age") == life_table(select_table(3, range(43, 64)))
    assert mortality(select_table(3, range(40, 61))).warnings == []


def test_another_decrement_marked_as_mortality_is_known_by_its_title():
    rates = {60: 0.01}
    with pytest.raises(InvalidInputError, match="remarriage"):
        mortality(xtbml(by_age(rates), name="Widows' Remarriage Table"))
    service = xtbml(
        by_age(rates, "Death rates"), by_age(rates, "Withdrawal rates"), by_age(rates, "Monthly death rates")
    )
    assert mortality(service, table=1).warnings == []
    for table, words in ((2, "withdrawal rates"), (3, "not yearly")):
        with pytest.raises(InvalidInputError, match=words):
            mortality(service, table=table)
    assert "remarriage" in mortality(xtbml(by_age(rates), name="Mortality and Remarriage")).warnings[0]
    assert mortality(xtbml(by_age(rates), name="Retirement Plans, Healthy Retirees")).warnings == []


def test_zeros_that_fill_a_table_up_are_not_rates():
    assert life_table(xtbml(by_age({109: 0.9, 110: 0.99999, 111: 0, 112: 0}))) == (109, [0.9, 0.99999])
    padded = xtbml(by_two({109: [0.9, 0.99999, 0]}), by_age({110: 0.99999, 111: 0, 112: 0}))
    assert life_table(padded, issue_age=109) == (109, [0.9, 0.99999])
    employees = mortality("age,qx\n69,0.01\n70,0.011\n71,0\n")
    assert (employees.mortality.rates, len(employees.warnings)) == ([0.01, 0.011], 1)
    assert life_table("age,qx\n8,0.0001\n9,0\n") == (8, [0.0001, 0])
    annuitants = "age,qx\n" + "".join(f"{age},{0.001 * (age > 49)}\n" for age in range(40, 52))
    assert "0 from age 40 to 49" in said(mortality(annuitants))


@pytest.mark.parametrize("gap", ["NA", "#N/A", "NaN", ":", "..."])
def test_a_gap_may_be_spelt_out_at_the_ends_but_not_between(gap):
    assert life_table(f"age,qx\n59,{gap}\n60,0.01\n61,{gap}\n") == (60, [0.01])
    with pytest.raises(InvalidInputError, match="no value for age 60"):
        mortality(f"age,qx\n59,0.01\n60,{gap}\n61,0.01\n")


def test_a_rate_just_over_1_is_shown_in_full():
    with pytest.raises(InvalidInputError, match=r"is 1\.0000003, .*rounding"):
        mortality("age,qx\n119,0.8\n120,1.0000003\n")


@pytest.mark.parametrize(
    ("title", "warns"), [("at 3.1 percent interest", False), ("at 4 per cent", False), ("in percent", True)]
)
def test_a_rate_of_interest_in_a_title_is_no_unit(title, warns):
    assert bool(mortality(f"Functions {title}\nx,q(x)\n60,0.01\n").warnings) == warns


def test_per_reads_a_published_table_with_a_scaling_factor():
    content = xtbml(by_age({60: 8.1})).replace("Factor>0<", "Factor>3<")
    assert life_table(content, per=1000) == (60, [0.0081])
    with pytest.raises(InvalidInputError, match="Leave out where"):
        mortality(content, where=["sex=F"])


def test_the_whole_select_table_marks_what_the_file_lacks():
    rows = {40: ["", 0.002, 0.003], 42: [0.0012, 0.0024, 0.0036], 43: [0.5, 1, ""], 44: [0.9, 0, 0]}
    content = xtbml(by_two(rows), by_age({43: 0.004, 44: 0.005}))
    select = mortality(content).select
    assert select.first_age == 40
    assert select.rates == [[None, 0.002, 0.003], [None] * 3, rows[42], [0.5, 1], [0.9, None, None]]
    assert mortality(content, table=1).select == select
    assert b"select" not in mortality(content, issue_age=43).to_json().partition(b'"mortality"')[2]


def test_select_rows_by_attained_age_become_rows_by_issue_age():
    rows = {40: [0.001, 0.002], 41: [0.0011, 0.0022]}
    content = xtbml(by_two(rows, description="q[x-t]+t"), by_age({42: 0.003}))
    assert mortality(content).select.rates == [[0.001, 0.0022], [0.0011, None]]


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ([0.3 + age / 100 for age in range(20)], "per=1000"),
        ([1 - gompertz(age) for age in range(60, 80)], "survival"),
        ([gompertz(age) for age in range(79, 59, -1)], "fall with age"),
        ([gompertz(age) / 100 for age in range(60, 80)], "do not divide"),
        ([gompertz(age) * (10 if age == 65 else 1) for age in range(60, 80)], "jumps"),
        ([0.01, 1], "death is certain"),
    ],
)
def test_a_file_gets_the_check_of_a_tables_shape(rates, words):
    (warning,) = mortality("age,qx\n" + "".join(f"{age},{rate}\n" for age, rate in enumerate(rates, 60))).warnings
    assert words in warning


def test_ordinary_rates_after_a_rate_of_1_are_not_dropped_in_silence():
    with pytest.raises(InvalidInputError, match="ordinary rates from age 50"):
        mortality("age,qx\n48,1\n49,1\n50,0.004\n51,0.005\n")
    assert "later rows" in mortality("age,qx\n100,0.4\n101,1\n102,0.5\n103,0.6\n").warnings[0]


def test_the_scale_of_survivors_is_no_unit():
    answer = mortality("Per 100 000 born\nage,Survivors (per 100 000)\n60,80000\n61,79200\n")
    assert (answer.mortality.rates, answer.warnings) == ([0.01], [])
