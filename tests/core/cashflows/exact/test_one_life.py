"""The parts of the exact law for one life. `test_lives.py` checks the whole."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr

from app.core.cashflows import life_terms_of
from app.core.cashflows.exact import exact_law
from app.core.cashflows.exact.by_death import ByDeath
from app.core.cashflows.exact.cohorts import plan_for
from app.core.cashflows.exact.effort import Effort
from app.core.cashflows.exact.refinement import Refinement
from app.core.cashflows.exact.span import span_for
from app.core.cashflows.exact.spectra import LogGrid, Spectrum
from app.core.mortality import ConstantForce
from app.core.processes import Merton, Wiener
from app.core.processes.step_transform import StepTransform

WIENER, JUMPS_ALONE = Wiener(0.04, 0.12), Merton(0.05, 0.0, 0.5, -0.1, 0.15)
YEARS = np.arange(1.0, 11.0)
MONTHS = np.arange(1, 37) / 12


def life_of(process, times, amounts, benefits=0.0, value="present"):
    columns = np.broadcast_arrays(times, amounts, benefits)
    return life_terms_of(process, *columns, mortality=ConstantForce(0.05), age=0, lives="one", value=value)


@pytest.mark.parametrize(
    ("times", "amounts", "benefits", "value", "steps"),
    [
        (YEARS, 1.0, 0.0, "present", 10),
        (YEARS, 1.03**YEARS, -5 * 1.03**YEARS, "present", 20),
        (YEARS - 0.3, 1.03**YEARS, 0.0, "present", 19),
        (MONTHS, 1.03 ** (np.arange(36) // 12), 0.0, "present", 12 + 24 * 12),
        (YEARS, 1 + 1e-12 * YEARS**2, 0.0, "present", 55 - 9),
        (YEARS, np.cos(YEARS), np.sin(YEARS), "accumulated", 18),
    ],
    ids=["level", "indexed with a benefit", "a short first gap", "yearly rises", "nearly level", "accumulated"],
)
def test_dates_of_death_share_steps_and_still_give_their_own_laws(times, amounts, benefits, value, steps):
    life = life_of(JUMPS_ALONE, times, amounts, benefits, value)
    by_death = ByDeath(Refinement(life), life)
    assert by_death.steps == steps
    run, cohorts = by_death.run(Effort(1)), list(life.given_death())
    # Just past each atom of no jumps, where a state that was scaled wrongly would show.
    drift = life.sign * JUMPS_ALONE.singular_drift
    atoms = np.array([terms.constant + terms.amounts @ np.exp(drift * terms.durations) for _, terms in cohorts])
    points = np.append(atoms - 1e-12, atoms + 1e-12)
    laws = [(chance, exact_law(terms).survival(points)) for chance, terms in cohorts]
    truth, doubt = (sum(chance * law[part] for chance, law in laws) for part in (0, 1))
    found = run.law.gridded_survival(points) + run.law.atomic_survival(points)
    assert (np.abs(found - truth) <= run.bound + run.floor + doubt).all()
    assert run.bound + run.floor + doubt.max() < 1e-6


@settings(max_examples=10)
@given(st.lists(st.floats(0.5, 30), min_size=2, max_size=5), st.sampled_from([1, -1]))
def test_a_stack_of_laws_is_paid_as_each_would_be(sizes, side):
    life = life_of(WIENER, YEARS, -1.0, np.linspace(0.5, 30, 10), "accumulated")
    transform = Refinement(life).transform
    plan = plan_for(life, transform)
    grid, laws = LogGrid(plan, 600, transform, life.growth), [Spectrum.at_zero(1.0, plan)]
    for _ in sizes[1:]:
        laws.append(grid.grown(grid.paid(grid.adopted(laws[-1]), -1.0), 1.0))
    laws, amounts = [grid.adopted(law) for law in laws], [side * size for size in sizes]
    for law, amount, together in zip(laws, amounts, grid.each_paid(laws, amounts), strict=True):
        alone = grid.paid(law, amount)
        assert np.abs(together.waves - alone.waves).max() < 1e-13
        assert together[1:] == pytest.approx(alone[1:], abs=1e-12)
        assert together.gains - together.losses == pytest.approx(law.gains - law.losses + amount, rel=1e-12)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_chance_of_straying_is_a_close_bound_on_the_reflection_principle(sign):
    times, distances = np.array([1.0, 5, 30, 30]), np.array([0.5, 1.5, 2, -1])
    found = StepTransform(WIENER, sign, 30).straying(times, distances)
    scores = np.maximum(distances, 0) / (0.12 * np.sqrt(times))
    assert (2 * ndtr(-scores) <= found).all()
    assert (found <= np.exp(-0.95 * scores**2 / 2)).all()


@pytest.mark.parametrize("value", ["present", "accumulated"])
@pytest.mark.parametrize("benefit", [1.05, 1.5, 2.0, 3.0])
def test_a_benefit_that_one_premium_seldom_outgrows_is_right_beside_zero(value, benefit):
    """Below zero are the survivors, and the deaths at the second date if X has risen by ln(benefit) in between."""
    life = life_of(WIENER, [1.0, 2.0, 3.0], [-1.0, 0.0, 0.0], [0.0, benefit, 0.0], value)
    alive, second = np.exp(-0.05 * np.array([1, 2]))
    truth = second + (alive - second) * ndtr((0.04 - np.log(benefit)) / 0.12)
    found = exact_law(life).cdf(np.array([-1e-12]))
    assert abs(found.value[0] - truth) <= found.error[0] < 1e-7


def test_the_grids_reach_less_far_towards_zero_the_less_likely_a_sum_is_to_cross_it():
    lives = [life_of(WIENER, YEARS, -1.0, benefit) for benefit in (10.0, 30.0, 100.0)]
    spans = [span_for(life, Refinement(life).transform) for life in lives]
    assert spans[0].low < spans[1].low < spans[2].low
    assert spans[2].width < spans[0].width - 8
