"""Curves and lives, against the mixture over the date of death, closed forms and a simulation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import simpson
from scipy.special import ndtr

from app.calculations.cashflows import bounds
from app.core.cashflows import life_terms_of, valuation
from app.core.cashflows.exact import exact_law
from app.core.errors import EsscherError
from app.core.mortality import ConstantForce
from app.core.processes import Wiener
from app.models.cashflows import BoundsRequest
from validation.oracles import exact, lives

WIENER = {"type": "wiener", "drift": 0.04, "volatility": 0.12}
JUMPS = {"drift": 0.05, "intensity": 0.5, "jump_mean": -0.1, "jump_stdev": 0.15}
PROCESSES = [
    WIENER,
    {"type": "wiener", "drift": 0.04, "volatility": 1e-5},
    {"type": "shifted_poisson", "intensity": 0.5, "jump": 0.2, "shift": 0.05},
    {"type": "random_walk", "down": -0.1, "up": 0.15, "probability": 0.55, "steps_per_year": 2},
    {"type": "lattice", "returns": [0.9, 1.02, 1.15], "probabilities": [0.3, 0.4, 0.3], "steps_per_year": 2},
    {"type": "shifted_gamma", "shape": 2, "rate": 10, "shift": 0.15},
    {"type": "shifted_inverse_gaussian", "a": 3.3, "b": 7.5, "shift": 0.5},
    {"type": "merton", "volatility": 0.15, **JUMPS},
    {"type": "merton", "volatility": 0.0, **JUMPS},
    {
        "type": "kou",
        "drift": 0.05,
        "volatility": 0.15,
        "intensity": 1,
        "up_probability": 0.4,
        "up_rate": 10,
        "down_rate": 5,
    },
    {"type": "variance_gamma", "drift": 0.2, "sigma": 0.12, "nu": 0.2, "theta": -0.14},
    {"type": "normal_inverse_gaussian", "drift": 0.1, "alpha": 15, "beta": -5, "delta": 0.5},
]
OLD = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124, "age": 90}
CURVE = {"times": [1, 2, 5], "rates": [0.021, 0.035, 0.027], "compounding": "annual"}
ENDOWMENT = {"times": [0, 1, 1.5, 3], "amounts": [-8, -8, 0, 30], "death_amounts": [0, 20, 0, 25]}
ONE = {"measure": "real_world", "mortality": OLD, "lives": "one"}


def terms_for(request):
    return BoundsRequest.model_validate(request).terms()


def answer_to(request):
    return bounds(BoundsRequest.model_validate(request))


def plain_law(terms, points):
    """The engines without deaths, which have their own oracles."""
    law = exact_law(terms)
    survival, premium = law.survival(points), law.stop_loss(points)
    return survival.value, premium.value, survival.error, premium.error


def assert_is_the_mixture(request, reference):
    terms = terms_for(request)
    law = valuation(terms, "exact").law
    assert (law.mean, law.stdev) == pytest.approx(lives.moments(request, terms.process), rel=1e-10)
    points = law.mean + law.stdev * np.linspace(-1.51, 2.53, 12)
    survival, premium = law.survival(points), law.stop_loss(points)
    truth = lives.mixed_over_deaths(request, terms.process, points, reference)
    assert (np.abs(survival.value - truth.survival) <= survival.error + truth.survival_error).all()
    assert (np.abs(premium.value - truth.stop_loss) <= premium.error + truth.stop_loss_error).all()
    assert max(survival.error.max(), premium.error.max() / terms.scale) <= 1e-6


@pytest.mark.parametrize("value", ["present", "accumulated"])
@pytest.mark.parametrize("process", PROCESSES, ids=lambda process: process["type"])
def test_one_life_is_the_mixture_over_its_date_of_death(process, value):
    assert_is_the_mixture({**ONE, **ENDOWMENT, "process": process, "value": value}, plain_law)


@pytest.mark.parametrize("value", ["present", "discounted"])
def test_one_life_on_a_curve_agrees_with_a_plain_recursion(value):
    request = {**ONE, **ENDOWMENT, "process": WIENER, "measure": "esscher", "interest_rate": CURVE, "value": value}
    assert_is_the_mixture({**request, "horizon": 7}, exact.on_one_grid)


MONTHS = np.arange(1, 67) / 12


@pytest.mark.parametrize(
    "changes",
    [
        {"value": "present"},
        {"value": "present", "amounts": (1.03**MONTHS).tolist(), "times": (MONTHS + 2).tolist()},
        {"value": "present", "death_amounts": [12] * MONTHS.size},
        {"value": "accumulated", "amounts": (1 + MONTHS // 1).tolist()},
    ],
    ids=["level", "indexed and deferred", "with a death benefit", "accumulated"],
)
def test_monthly_payments_are_the_mixture_over_the_date_of_death(changes):
    flow = {"times": MONTHS.tolist(), "amounts": [1] * MONTHS.size}
    assert_is_the_mixture({**ONE, **flow, "process": WIENER, **changes}, plain_law)


RISING = 1.02 ** (MONTHS[:18] // 1)
POLICIES = {
    "pension": (RISING, 0 * RISING),
    "term insurance": (-RISING, 0 * RISING + 20),
    "bought pension": (np.where(MONTHS[:18] <= 1, -RISING, RISING), 0 * RISING),
}


@pytest.mark.parametrize(
    ("process", "policy", "value"),
    [
        (5, "pension", "present"),
        (10, "pension", "present"),
        (0, "term insurance", "present"),
        (0, "term insurance", "accumulated"),
        (9, "term insurance", "present"),
        (11, "bought pension", "present"),
        (7, "bought pension", "accumulated"),
    ],
)
def test_monthly_policies_of_either_sign_and_under_singular_densities(process, policy, value):
    amounts, benefits = POLICIES[policy]
    flow = {"times": MONTHS[:18].tolist(), "amounts": amounts.tolist(), "death_amounts": benefits.tolist()}
    assert_is_the_mixture({**ONE, **flow, "process": PROCESSES[process], "value": value}, plain_law)


def test_premiums_keep_their_accuracy_where_both_tails_are_heavy():
    flow = {"times": list(range(1, 41)), "amounts": [-1] * 40, "death_amounts": [25] * 40, "value": "present"}
    assert answer_to({**ONE, **flow, "process": PROCESSES[9], "mortality": {**OLD, "age": 65}}).warnings == []


DAY = 1 / 365


@pytest.mark.parametrize(("value", "times"), [("present", [1, 1 + DAY]), ("accumulated", [0, DAY])])
def test_payments_that_nearly_cancel_a_day_apart_keep_their_sign(value, times):
    process, life = {"type": "wiener", "drift": 0, "volatility": 0.05}, {"type": "constant", "hazard": 0.02}
    flow = {"times": times, "amounts": [-1, 0.99], "value": value, "horizon": 2, "mortality": life}
    found = valuation(terms_for({**ONE, **flow, "process": process}), "exact").law.survival(np.array([0.0, 1e-9]))
    truth = np.exp(-0.02 * times[1]) * ndtr(np.log(0.99) / (0.05 * np.sqrt(DAY)))
    assert found.value == pytest.approx(truth, abs=found.error.min() + 1e-10)
    assert found.error.max() <= 1e-6


@pytest.mark.parametrize(
    ("times", "amounts", "truth"), [([1, 1 + DAY], [-1, -1], 0.98014898), ([5, 5 + DAY], [-1, 1], 0.05286046)]
)
def test_a_refund_a_day_later_under_a_singular_density(times, amounts, truth):
    """The values are by quadrature over the two gamma variables."""
    process, life = {**PROCESSES[5], "shape": 4, "shift": 0}, {"type": "constant", "hazard": 0.02}
    flow = {"times": times, "amounts": amounts, "death_amounts": [0, 1], "value": "present", "mortality": life}
    found = valuation(terms_for({**ONE, **flow, "process": process}), "exact").law.cdf(np.array([-3.16e-5]))
    assert found.value[0] == pytest.approx(truth, abs=2e-8)


def test_the_dead_keep_their_tiny_amounts_under_a_heavy_tail():
    process = {**PROCESSES[9], "drift": 0, "volatility": 0.02, "up_rate": 1.05, "down_rate": 1.05}
    flow = {"times": [1, 2, 3], "amounts": [-1, 1.02, 0.01], "death_amounts": [0, 1.02, 0], "horizon": 13}
    request = {**ONE, **flow, "process": process, "mortality": {"type": "constant", "hazard": 0.2}}
    terms, points = terms_for(request), np.array([-3e-9, 3e-9])
    survival = valuation(terms, "exact").law.survival(points)
    truth = lives.mixed_over_deaths(request, terms.process, points, plain_law)
    assert (np.abs(survival.value - truth.survival) <= survival.error + truth.survival_error).all()


def test_where_every_date_of_death_is_too_sharp_for_one_grid():
    flow = {"times": [0.02, 0.04], "amounts": [1, 1], "death_amounts": [3, 3], "value": "present"}
    assert_is_the_mixture({**ONE, **flow, "process": {**WIENER, "volatility": 3e-3}}, plain_law)


@pytest.mark.parametrize("value", ["present", "accumulated"])
def test_thousands_of_premiums_and_a_benefit_keep_the_variance(value):
    """Var V, which is in closed form, is twice the integral of the premiums less those of the certain mean."""
    times = np.arange(1, 2_001) / 50
    flow = {"times": times.tolist(), "amounts": [-1] * times.size, "death_amounts": [900] * times.size}
    process, life = {**WIENER, "volatility": 0.05}, {**OLD, "age": 60}
    request = {**ONE, **flow, "process": process, "value": value, "mortality": life}
    law = valuation(terms_for(request), "exact").law
    mean, stdev = law.mean, law.stdev
    steps = np.linspace(0, np.arcsinh(60), 4_001)
    distances = stdev * np.sinh(steps)
    excess = law.stop_loss(mean + distances).value + law.stop_loss(mean - distances).value - distances
    assert 2 * simpson(excess * stdev * np.cosh(steps), x=steps) == pytest.approx(stdev**2, rel=1e-6)
    assert law.cdf(mean + stdev * np.linspace(-3, 3, 50)).error.max() <= 1e-6


@pytest.mark.parametrize(("months", "index", "accurate"), [(300, 0.0, True), (300, 0.03, True), (510, 0.03, False)])
def test_with_almost_no_volatility_the_cdf_climbs_by_the_chance_of_each_death(months, index, accurate):
    times = np.arange(1, months + 1) / 12
    amounts, life = (1 + index) ** (times // 1), {"type": "constant", "hazard": 0.05}
    request = {**ONE, "process": {**WIENER, "volatility": 1e-6}, "mortality": life, "value": "present"}
    law = valuation(terms_for(request | {"times": times.tolist(), "amounts": amounts.tolist()}), "exact").law
    values = amounts * np.exp(-0.04 * times)
    found = law.survival(values.cumsum() - 0.1 * values)
    assert (np.abs(found.value - np.exp(-0.05 * times)) <= found.error).all()
    assert (found.error.max() <= 1e-6) == accurate


def test_the_dead_may_have_an_atom_and_a_kink_far_from_it():
    process = {**PROCESSES[9], "volatility": 0, "intensity": 0.1}
    flow = {"times": [0, 10, 20, 30], "amounts": [1, 1, 5, -1], "death_amounts": [0, 5, 1e4, 1]}
    assert_is_the_mixture({**ONE, **flow, "process": process, "mortality": {**OLD, "age": 60}}, plain_law)


def test_a_walk_of_22_steps_agrees_with_enumeration():
    flow = {"times": (np.arange(1, 23) / 2).tolist(), "amounts": [1] * 22, "value": "present"}
    request = {**ONE, **flow, "process": PROCESSES[3]}
    terms, points = terms_for(request), np.array([3.3, 9.1, 17.7])
    survival = valuation(terms, "exact").law.survival(points)
    truth = lives.mixed_over_deaths(request, terms.process, points, exact.enumerated)
    assert (np.abs(survival.value - truth.survival) <= survival.error + truth.survival_error).all()
    assert survival.error.max() <= 1e-6


def assert_has_the_mixtures_premium(request, hazard):
    terms, zero = terms_for({**request, "mortality": {"type": "constant", "hazard": hazard}}), np.zeros(1)
    found = valuation(terms, "exact").law.stop_loss(zero)
    cohorts = [(chance, exact_law(each).stop_loss(zero)) for chance, each in terms.given_death()]
    truth, doubt = (sum(chance * premium[part] for chance, premium in cohorts) for part in (0, 1))
    assert abs(found.value - truth) <= found.error + doubt <= 1e-6 * terms.scale


@pytest.mark.parametrize("value", ["present", "accumulated"])
@pytest.mark.parametrize("hazard", [0.7, 1.5])
@pytest.mark.parametrize("process", [{**WIENER, "drift": -0.05, "volatility": 0.02}, PROCESSES[8], PROCESSES[3]])
def test_premiums_keep_their_accuracy_where_few_live_to_the_first_payment(process, hazard, value):
    flow = {"times": [20, 21, 22], "amounts": [-1e6] * 3, "death_amounts": [0, 1e6, 2e6], "horizon": 23}
    assert_has_the_mixtures_premium({**ONE, **flow, "process": process, "value": value}, hazard)


def test_a_refund_that_few_live_to_see_keeps_its_premium():
    process = {**PROCESSES[9], "drift": 0, "volatility": 0, "up_probability": 1}
    flow = {"times": [20, 20.2], "amounts": [1, 1], "death_amounts": [0, -1.1], "value": "present"}
    assert_has_the_mixtures_premium({**ONE, **flow, "process": process}, 0.7)


def test_a_point_on_an_atom_of_no_jumps_counts_it_after_a_long_strong_drift():
    times, life = np.round(50.3 + 0.7 * np.arange(12), 10), {"type": "constant", "hazard": 0.02}
    process = {**PROCESSES[8], "drift": -1, "intensity": 0.02}
    flow = {"times": times.tolist(), "amounts": [1] * 12, "value": "present"}
    terms = terms_for({**ONE, **flow, "process": process, "mortality": life})
    atoms, law = np.exp(times).cumsum(), valuation(terms, "exact").law
    steps = law.cdf(atoms).value - law.cdf(atoms * (1 - 1e-11)).value
    assert steps == pytest.approx(terms.chances[1:] * np.exp(-0.02 * times), abs=1e-7)


def test_a_whole_life_insurance_is_a_mixture_of_lognormals():
    times = np.arange(1, 601) / 12
    request = {**ONE, "process": WIENER, "value": "present", "times": times.tolist(), "death_amounts": [100] * 600}
    points, alive = np.array([10.0, 60, 85, 99.5, 130]), lives.survival(OLD, times)
    scores = (np.log(points[:, None] / 100) + 0.04 * times) / (0.12 * np.sqrt(times))
    cdf = valuation(terms_for(request), "exact").law.cdf(points)
    assert (np.abs(cdf.value - alive[-1] - ndtr(scores) @ -np.diff(alive, prepend=1.0)) <= cdf.error).all()
    assert cdf.error.max() < 1e-6


def test_survival_at_a_retirees_wealth_is_the_chance_of_ruin():
    times, mortality, paths = np.arange(1, 51.0), {**OLD, "age": 65}, 200_000
    request = {**ONE, "mortality": mortality, "process": WIENER, "value": "present", "points": [16]}
    answer = answer_to({**request, "times": times.tolist(), "amounts": [1] * 50})
    generator = np.random.default_rng(1)
    wealth, lot, ruined = np.full(paths, 16.0), generator.random(paths), np.zeros(paths, dtype=bool)
    for alive in lives.survival(mortality, times):
        wealth = wealth * np.exp(generator.normal(0.04, 0.12, paths)) - 1
        ruined |= (wealth < 0) & (lot < alive)
    assert answer.methods["exact"].survival[0] == pytest.approx(ruined.mean(), abs=4 * ruined.std() / paths**0.5)
    assert (list(answer.methods), len(answer.unavailable), answer.warnings) == (["exact"], 4, [])


def test_a_level_inside_the_chance_of_an_early_death_has_nothing_paid():
    request = {**ONE, "process": WIENER, "value": "present", "times": [0, 1, 2], "amounts": [3, 10, 10]}
    quantile = valuation(terms_for(request), "exact").law.quantile(np.array([0.01, 0.09]))
    assert quantile.value.tolist() == [3, 3]
    assert quantile.error.max() < 1e-10


def test_a_pure_endowment_at_the_horizon_has_no_market_risk():
    request = {**ONE, "process": WIENER, "times": [2, 5], "amounts": [0, 100], "death_amounts": [0, 40]}
    early, late = lives.survival(OLD, [2, 5])
    assert answer_to({**request, "points": [0, 40, 100]}).methods["exact"].cdf == pytest.approx(
        [1 - early, 1 - late, 1]
    )
    nothing = answer_to({**request, "amounts": [0, 0], "death_amounts": [0, 0]})
    assert (nothing.methods["exact"].quantile, nothing.warnings) == ([0] * 10, [])


def test_many_lives_are_the_expected_payments():
    request = {**ENDOWMENT, "process": WIENER, "interest_rate": 0.03, "levels": [0.3, 0.995]}
    many = {**request, "mortality": OLD, "lives": "many"}
    ((_, amounts),) = lives.outcomes(many)
    found, plain = answer_to(many), answer_to({**request, "amounts": amounts.tolist(), "death_amounts": []})
    assert len(found.methods) == 5
    for name, summary in found.methods.items():
        assert summary.tvar == pytest.approx(plain.methods[name].tvar, rel=1e-9)


def test_dates_are_sorted_and_summed_and_one_that_nets_to_nothing_is_kept():
    request = {**ONE, "process": WIENER, "value": "present"}
    shuffled = {
        "times": [3, 1.5, 1, 0, 1.5, 3],
        "amounts": [10, 7, -8, -8, -7, 20],
        "death_amounts": [5, 0, 20, 0, 0, 20],
    }
    assert terms_for(request | shuffled).mean == pytest.approx(terms_for(request | ENDOWMENT).mean, rel=1e-14)
    without = {name: column[:2] + column[3:] for name, column in ENDOWMENT.items()}
    assert terms_for(request | without).mean > terms_for(request | ENDOWMENT).mean + 0.5


def test_a_rare_death_keeps_its_digits():
    terms = life_terms_of(Wiener(0.0, 0.1), [1], [0], [1], mortality=ConstantForce(1e-13), age=0, lives="many")
    assert terms.mean == pytest.approx(1e-13, rel=1e-10, abs=0)


@pytest.mark.parametrize("value", ["accumulated", "discounted", "present"])
def test_a_flat_curve_is_the_flat_rate(value):
    request = {"process": PROCESSES[7], "times": [0, 1, 4], "amounts": [5, -3, 8], "horizon": 6, "value": value}
    flat = {"times": [2, 3], "rates": [0.03, 0.03], "compounding": "continuous"}
    on_curve, at_rate = (answer_to({**request, "interest_rate": rate, "levels": [0.9]}) for rate in (flat, 0.03))
    assert on_curve.methods == at_rate.methods


@settings(max_examples=20)
@given(st.lists(st.floats(-0.02, 0.1), min_size=3, max_size=3), st.sampled_from(PROCESSES[5:]))
def test_savings_are_worth_their_discounted_payments_on_any_curve(rates, process):
    curve, times = {**CURVE, "rates": rates}, np.array([0, 0.4, 3, 9])
    request = {"process": process, "interest_rate": curve, "value": "discounted", "horizon": 12}
    terms = terms_for({**request, "times": times.tolist(), "amounts": [1, 2, 3, 4]})
    assert terms.mean == pytest.approx(np.exp(lives.log_discount(curve, times)) @ [1, 2, 3, 4], rel=1e-9)


STREAM = [{"start": 0, "end": 1, "amount_per_year": 1}]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lives": None}, "`lives` is required"),
        ({"mortality": None}, "needs a `mortality`"),
        ({"mortality": None, "lives": None}, "`death_amounts` needs"),
        ({"mortality": {"type": "market_linked", "alpha": 0.1, "beta": -0.03}}, "independent of the market"),
        ({"mortality": {"type": "table", "rates": [0.1, 0.2], "first_age": 60, "age": 60}}, "last age is 61"),
        ({"death_amounts": [1]}, "4 times and 1 death_amounts"),
        ({"methods": ["upper"]}, "exact alone"),
        ({"streams": STREAM}, "mortality. Use monthly payments"),
        ({"streams": STREAM, "interest_rate": CURVE, "mortality": None, "lives": None, "death_amounts": []}, "monthly"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(EsscherError, match=message):
        answer_to({**ONE, **ENDOWMENT, "process": WIENER, **change})


def test_the_cost_forecast_allows_for_a_run_for_each_date_of_death():
    request = {**ONE, "times": (np.arange(1, 121) / 12).tolist(), "amounts": [1] * 120}
    with_diffusion, without = (BoundsRequest.model_validate({**request, "process": p}).cost() for p in PROCESSES[7:9])
    assert with_diffusion.seconds < 1 < 5 < without.seconds


def test_a_death_amount_at_time_zero_is_a_likely_slip():
    request = {**ONE, **ENDOWMENT, "process": WIENER}
    assert not BoundsRequest.model_validate(request).doubts()
    assert "never paid" in BoundsRequest.model_validate({**request, "death_amounts": [9, 9, 9, 0]}).doubts()[0]
