import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from app.core.errors import InvalidInputError
from app.core.mortality import Improvement, LifeTable, Makeham, Select, issued_at
from validation.oracles import options as oracle

ULTIMATE = [0.01 * 1.35**i for i in range(14)] + [1.0]
SELECT = {"first_age": 58, "rates": [[0.002, 0.004, 0.007], [0.003, 0.005], [None, 0.006, 0.009], [0.004, None, 0.02]]}
SCALES = {
    "none": None,
    "by age": {"rates": [0.03, 0.02, -0.01, 0.015], "base_year": 2012, "year": 2024, "first_age": 62},
    "by year": {
        "rates": [[0.03, 0.01, 0.02], [0.02, -0.04], [-0.2, -0.3, -0.25]],
        "base_year": 2020,
        "year": 2021,
        "first_age": 61,
        "first_year": 2023,
    },
}
TIMES = np.linspace(0.013, 17.5, 53)


def table(scale=None, multiplier=1.0, fractional="uniform"):
    improvement = scale and Improvement(**scale)
    return LifeTable(ULTIMATE, 60, fractional, multiplier, select=Select(**SELECT), improvement=improvement)


@given(
    st.lists(st.tuples(st.sampled_from([58, 59]), st.floats(0, 14.9)), min_size=1, max_size=6),
    st.sampled_from(list(SCALES)),
    st.floats(0, 3),
    st.sampled_from(["uniform", "constant_force"]),
)
def test_many_lives_at_once_agree_with_a_walk_through_each_ones_years(lives, scale, multiplier, fractional):
    issue_ages, elapsed = np.array(lives).T[..., None]
    ages = issue_ages + elapsed
    curve = issued_at(table(SCALES[scale], multiplier, fractional), issue_ages).curve(ages, TIMES)
    basis = {"type": "table", "rates": ULTIMATE, "first_age": 60, "select": SELECT, "improvement": SCALES[scale]}
    basis |= {"multiplier": multiplier, "fractional": fractional}
    for row, (issue_age, age) in enumerate(zip(issue_ages.ravel(), ages.ravel(), strict=True)):
        expected = oracle.life(basis | {"age": age, "issue_age": int(issue_age)}, TIMES)
        np.testing.assert_allclose([curve.survival[row], curve.density[row]], expected, rtol=1e-11, atol=1e-12)


def test_a_table_serves_other_lives_after_the_first():
    shared = table(SCALES["by age"])
    for issue_age, age in [(58, 58.5), (59, 66.2), (58, 58.5), (60, 61.0)]:
        fresh = issued_at(table(SCALES["by age"]), issue_age).curve(age, TIMES)
        np.testing.assert_array_equal(issued_at(shared, issue_age).curve(age, TIMES), fresh)


def test_a_rate_of_one_is_not_improved_and_none_passes_one():
    better = LifeTable([0.5, 1.0], improvement=Improvement([0.1], 2000, 2001))
    worse = LifeTable([0.5, 1.0], improvement=Improvement([-0.5], 2000, 2002))
    assert better.curve(0.0, np.array([1.0, 2.0])).survival == pytest.approx([0.55, 0.0])
    assert worse.curve(0.0, np.array([0.5, 1.0])).survival == pytest.approx([0.5, 0.0])


def test_only_the_entries_that_a_life_needs_must_be_there():
    lives = [(60, 60.5, 1), (60, 61, 30), (61, 61.25, 0.75), (61, 61.25, 0.8), (61, 63, 5), (62, 70, 1), (59, 58, 1)]
    issue_ages, ages, terms = np.array([*lives, (np.nan, 70, 1), (58.5, 70, 1)]).T
    covered = issued_at(table(), issue_ages).covers(ages, terms)
    assert covered.tolist() == [False, True, True, False, True, False, False, False, False]


def test_issue_ages_leave_other_laws_alone():
    law = Makeham(0.0, 1e-5, 1.1)
    assert issued_at(law, np.array([30.0])) is law


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: table().check(65, 1), "needs issue_age.*58 to 61"),
        (lambda: issued_at(table(), 40).check(65, 1), "issue_age of 40.*58 to 61"),
        (lambda: issued_at(table(), 61).check(60.5, 1), "at most the life's age today, 60.5"),
        (lambda: issued_at(table(), 61).check(61.5, 1), "at age 62.*null.*cut the term to 0.5"),
        (lambda: LifeTable([0.1], 70, select=Select([[0.1]], 60), issue_age=60).check(60, 2), "61 is off.*ultimate"),
        (lambda: Improvement([0.01], 2012, 2010), "2010 is before the base year, 2012"),
        (lambda: Improvement([[0.01]], 2012, 2020), "first_year"),
        (lambda: Improvement([1.5], 2012, 2020), "type 0.015"),
        (lambda: Select([[1.5]]), "from 0 to 1"),
    ],
)
def test_refusals_name_what_the_data_covers(attempt, words):
    with pytest.raises(InvalidInputError, match=words):
        attempt()
