"""One life under a process of atoms: listed paths against brute force, and the grids against both."""

import numpy as np
import pytest

from app.core.cashflows.exact import exact_law
from app.core.cashflows.exact.deaths import Deaths
from app.core.cashflows.exact.enumeration import MeetInTheMiddle, listed_law
from app.core.cashflows.exact.law import RecursiveLaw
from app.core.cashflows.exact.refinement import Refinement
from app.core.cashflows.exact.splits import split_of
from app.core.cashflows.exact.state import Part, State
from app.core.cashflows.exact.tails import tails_of
from app.core.cashflows.selection import accuracy_of, engine_for
from app.core.laws.atoms import Atoms
from app.models.cashflows import BoundsRequest
from validation.oracles import exact, lives

WALK = {"type": "random_walk", "down": -0.1, "up": 0.15, "probability": 0.55, "steps_per_year": 1}
POISSON = {"type": "shifted_poisson", "intensity": 1, "jump": 0.2, "shift": 0.1}
OLD = {"type": "makeham", "a": 0.00022, "b": 2.7e-6, "c": 1.124, "age": 85}
# Nobody dies in the first year or the third, and nobody outlives the sixth.
SHORT = {"type": "table", "rates": [0, 0.3, 0, 0.2, 0.5, 1], "first_age": 0, "age": 0}
VALUES = pytest.mark.parametrize("value", ["present", "accumulated"])


def request_for(process, value, times, amounts, benefits=0.0, **more):
    times = np.asarray(times, dtype=float)
    flow = {"times": times, "amounts": amounts + 0 * times, "death_amounts": benefits * (times > 0)}
    basis = {"process": process, "measure": "real_world", "value": value, "mortality": OLD, "lives": "one"}
    return basis | {name: column.tolist() for name, column in flow.items()} | more


def life_for(request):
    return BoundsRequest.model_validate(request).terms()


def on_grids(life):
    refinement = Refinement(life)
    return RecursiveLaw(refinement, accuracy_of(life, "exact"), Deaths(refinement, life).approximations())


def every_outcome(request):
    """Under `WALK`: each path with each date of death."""
    times = np.array(request["times"], dtype=int)
    steps = request.get("horizon", times[-1])
    ups = np.arange(2**steps)[:, None] >> np.arange(steps) & 1
    logs = np.cumsum(np.insert(np.where(ups, 0.15, -0.1), 0, 0.0, axis=1), axis=1)
    growths = np.exp(-logs if request["value"] == "present" else logs[:, -1:] - logs)[:, times]
    chances, outcomes = np.where(ups, 0.55, 0.45).prod(axis=1), [each for each in lives.outcomes(request) if each[0]]
    values = np.concatenate([growths @ amounts for _, amounts in outcomes])
    return values, np.concatenate([chance * chances for chance, _ in outcomes])


def assert_within_estimates(law, points, truth):
    survival, premium = law.survival(points), law.stop_loss(points)
    assert (np.abs(survival.value - truth.survival) <= survival.error + truth.survival_error).all()
    assert (np.abs(premium.value - truth.stop_loss) <= premium.error + truth.stop_loss_error).all()
    return survival.error.max()


YEARS = np.arange(9)
POLICIES = {
    "pension": (YEARS + 1, 1.03**YEARS, 0.0, {}),
    "term insurance": (YEARS, -1.0, 23.7, {}),
    "bought pension": (YEARS, np.where(YEARS < 3, -2.1, 1.0), YEARS % 2 * 1.7, {"horizon": 9}),
    "premiums in every third year": (YEARS, -3.0 * (YEARS % 3 == 0), 11.3 * (YEARS != 4), {"horizon": 9}),
    "benefits alone": (YEARS + 1, 0.0, 5.0 - YEARS, {}),
    "certain to die early": (YEARS[:7], 1.3, -2.9, {"mortality": SHORT, "horizon": 8}),
}


@VALUES
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("halves", [False, True], ids=["one list", "halves"])
def test_listed_paths_keep_every_atom_and_every_tie(policy, value, halves):
    *flow, more = POLICIES[policy]
    request = request_for(WALK, value, *flow, **more)
    life, (values, masses) = life_for(request), every_outcome(request)
    split = split_of(life, rest_paths=(1, 64)) if halves else split_of(life)
    law = listed_law(Refinement(life), split, accuracy_of(life, "exact"), pytest.fail)
    atoms = np.random.default_rng(1).choice(values, 60)
    on, under = ((values <= atoms[:, None] + shift) @ masses for shift in (1e-11, -1e-11))
    assert law.cdf(atoms).value == pytest.approx(on, abs=1e-13)
    assert law.cdf(atoms - 1e-11).value == pytest.approx(under, abs=1e-13)
    assert law.cdf(atoms).error.max() < 1e-12
    assert law.quantile((on + under) / 2).value == pytest.approx(atoms, abs=1e-11)
    assert law.stop_loss(atoms).value == pytest.approx(np.maximum(values - atoms[:, None], 0) @ masses, abs=1e-12)


@VALUES
@pytest.mark.parametrize(("process", "dates"), [(WALK, 24), (POISSON, 6)], ids=["walk", "poisson"])
def test_several_pairs_of_lists_are_the_mixture_over_the_date_of_death(process, dates, value):
    request = request_for(process, value, np.arange(1, dates + 1), -1.0, 17.0, mortality={**OLD, "age": 70})
    life = life_for(request)
    law, levels = exact_law(life), np.array([0.01, 0.3, 0.6, 0.9, 0.999])
    assert isinstance(law, MeetInTheMiddle)
    quantile = law.quantile(levels)
    points = np.append(quantile.value - quantile.error - 1e-9, quantile.value + quantile.error + 1e-9)
    truth = lives.mixed_over_deaths(request, life.process, points, exact.enumerated)
    assert assert_within_estimates(law, points, truth) < 1e-11
    assert (1 - truth.survival[:5] < levels).all()
    assert (1 - truth.survival[5:] >= levels).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_a_point_on_an_unlikely_atom_of_large_amounts_that_cancel_counts_as_on_it(sign):
    amounts, frail = sign * np.array([1e6 + 0.1, 2e6 + 0.2, -3e6 + 0.7]), {"type": "constant", "hazard": 3}
    life = life_for(request_for({**WALK, "down": 0}, "present", [4, 5, 6], amounts, mortality=frail))
    law = listed_law(Refinement(life), split_of(life, rest_paths=(1, 4)), accuracy_of(life, "exact"), pytest.fail)
    under, on = law.cdf(sign + np.array([-1e-5, 0])).value
    assert on - under == pytest.approx(np.exp(-18) * 0.45**6, rel=1e-4)


@VALUES
@pytest.mark.parametrize(("dates", "engine"), [(30, "listed paths"), (60, "recursion with deaths")])
def test_one_life_is_listed_where_the_plain_cash_flow_is(value, dates, engine):
    life = life_for(request_for(WALK, value, np.arange(1, dates + 1), 1.0, 5.0, mortality={**OLD, "age": 40}))
    assert engine_for(life, "exact").name == engine


@VALUES
@pytest.mark.parametrize(
    ("amounts", "benefits", "more"),
    [(1.0, 0.0, {}), (-1.0, 25.0, {}), (np.where(np.arange(24) < 8, -1.0, 1.0), 3.0, {"horizon": 26})],
    ids=["pension", "term insurance", "bought pension"],
)
def test_the_grids_agree_with_enumeration(amounts, benefits, more, value):
    request = request_for(WALK, value, np.arange(24), amounts, benefits, mortality={**OLD, "age": 70}, **more)
    life = life_for(request)
    law = on_grids(life)
    points = np.append(law.quantile(np.linspace(0.002, 0.998, 40)).value + 1e-7, [-1e-6, 1e-6])
    truth = lives.mixed_over_deaths(request, life.process, points, exact.enumerated)
    assert assert_within_estimates(law, points, truth) < 2e-3


@VALUES
def test_premiums_for_a_death_benefit_agree_with_a_simulation(value):
    times, paths, generator = np.arange(1, 41), 200_000, np.random.default_rng(2)
    request = request_for(POISSON, value, times, -1.0, 25.0, mortality={**OLD, "age": 65})
    logs = np.cumsum(0.2 * generator.poisson(1, (paths, 40)) - 0.1, axis=1)
    chances, amounts = map(np.array, zip(*lives.outcomes(request), strict=True))
    paid = amounts[generator.choice(chances.size, paths, p=chances)]
    values = (paid * np.exp(-logs if value == "present" else logs[:, -1:] - logs)).sum(axis=1)
    points = np.append(np.quantile(values, [0.05, 0.3, 0.6, 0.85]), 0.0)
    cdf = exact_law(life_for(request)).cdf(points)
    assert cdf.value == pytest.approx((values <= points[:, None]).mean(axis=1), abs=2 / paths**0.5)
    assert cdf.error.max() < 1e-3


def test_light_atoms_keep_their_mass_in_cells_that_are_far_smaller_than_they_are():
    atoms = Atoms(np.array([-3.7, 1e-20, 1.1, 2.3]), np.full(4, 0.25))
    (_, tail), _ = tails_of([Part(1.0, State(unlisted=(atoms,)))], 1.0, 0.0, 1e-13)
    assert tail.function(np.arange(-40, -1, 0.01), 0.01) == pytest.approx(0.5, abs=1e-9)


@pytest.mark.parametrize(("shortfall", "aim", "rises"), [(2.0, 1e-3, True), (100.0, 1e-3, False), (2.0, 1e-7, False)])
def test_effort_rises_only_towards_an_aim_that_it_can_reach(shortfall, aim, rises):
    life = life_for(request_for(POISSON, "present", np.arange(1, 31), 1.0))
    refinement = Refinement(life)
    refinement.shortfall, refinement.aim = shortfall, aim
    approximations = Deaths(refinement, life).approximations()
    assert next(approximations).comparisons
    assert (next(approximations, None) is not None) == rises


def test_finer_runs_reach_the_aim_where_early_deaths_are_rare():
    walk, hardy = {**WALK, "down": -0.03, "up": 0.04, "steps_per_year": 12}, {"type": "constant", "hazard": 5e-5}
    life = life_for(request_for(walk, "present", np.arange(1, 121) / 12, 1.0, mortality=hardy))
    assert next(Deaths(Refinement(life), life).approximations()).largest_error > 1e-6
    law = exact_law(life)
    assert law.cdf(law.mean + law.stdev * np.linspace(-4, 3, 50)).error.max() <= 1e-6
