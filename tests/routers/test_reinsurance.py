import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.routers.reinsurance import ROUTES

PATH = "/v1/stop-loss/premiums"
PERIOD = {"intensity": 2, "severity": {"type": "exponential", "rate": 1}, "loading": 0.5}


def post(client, period=None, **fields):
    return client.post(PATH, json={"periods": [PERIOD | (period or {})], **fields})


@pytest.mark.parametrize("title", ROUTES[0].examples)
def test_examples_reach_their_accuracy(client, title):
    answer = client.post(PATH, json=ROUTES[0].examples[title]).json()
    assert answer["warnings"] == []
    assert all(len(each["stop_loss"]) == len(answer["retentions"]) > 0 for each in answer["measures"].values())


def test_measures_that_do_not_exist_are_listed_or_refused(client):
    heavy = {"severity": {"type": "pareto", "shape": 1.5, "scale": 1}}
    answer = post(client, heavy, retentions=[0]).json()
    assert list(answer["measures"]) == ["real_world", "expected_value_principle"]
    assert len(answer["unavailable"]) == 4
    assert answer["measures"]["real_world"]["stdev"] is None
    assert answer["measures"]["real_world"]["stop_loss"] == pytest.approx([4])
    refusal = post(client, heavy, measures=["minimal_entropy"])
    assert refusal.status_code == 422
    assert refusal.json()["errors"][0]["pointer"].endswith("/periods/0/severity")


def test_an_aggregate_limit_changes_the_premium_alone(client):
    grids = {"retentions": [1, 4], "levels": [0.9], "points": [2], "measures": ["minimal_entropy"]}
    free, limited = (
        post(client, **grids, **more).json()["measures"]["minimal_entropy"] for more in ({}, {"aggregate_limit": 3})
    )
    assert limited["stop_loss"][0] == pytest.approx(free["stop_loss"][0] - free["stop_loss"][1], rel=1e-9)
    for name in ("mean", "stdev", "cdf", "quantile", "tvar"):
        assert limited[name] == pytest.approx(free[name], rel=1e-9)


def test_a_layer_leaves_the_income_and_the_periods_alone(client):
    whole, layer = (
        post(client, {"volatility": 2}, points=[-1], **more).json() for more in ({}, {"per_claim": {"retention": 1}})
    )
    assert layer["premium_income"] == whole["premium_income"] == 3
    for name, summary in layer["measures"].items():
        assert summary["periods"] == whole["measures"][name]["periods"]
        assert summary["cdf"] == [0]


def test_plot_grids_show_the_claims_however_rare(client):
    rare = {"intensity": 1e-4, "severity": {"type": "exponential", "rate": 1e-6}}
    answer = post(client, rare, measures=["real_world"]).json()
    assert 4e6 < answer["points"][-1] < 6e6


def counted(kind, **fields):
    return {"intensity": None, "count": {"type": kind, **fields}}


def real_world(client, period, **fields):
    return post(client, period, measures=["real_world"], **fields).json()["measures"]["real_world"]


@settings(max_examples=8)
@given(st.floats(0.001, 1e6), st.floats(1.001, 30), st.floats(1.01, 10))
def test_more_variance_in_the_count_never_lowers_a_premium(client, mean, ratio, factor):
    retentions = [max(mean + side * math.sqrt(mean), 0.1) for side in (-1, 0, 1, 5)]
    counts = [counted("binomial", trials=math.ceil(2 * mean), probability=mean / math.ceil(2 * mean))]
    counts += [counted("negative_binomial", mean=mean, variance=mean * each) for each in (1, ratio, ratio * factor)]
    found = [real_world(client, count, retentions=retentions)["stop_loss"] for count in counts]
    assert all(list(premiums) == sorted(premiums) for premiums in zip(*found, strict=True))


def test_a_negative_binomial_tends_to_the_poisson_under_every_measure(client):
    def premiums(period):
        answer = post(client, period, retentions=[6]).json()
        return [summary["stop_loss"][0] for summary in answer["measures"].values()]

    poisson = premiums({})
    assert premiums(counted("poisson", mean=2)) == poisson
    for excess in (1e-2, 1e-5, 1e-9):
        nearly = premiums(counted("negative_binomial", mean=2, variance=2 + excess))
        assert all(0.1 * excess < near / exact - 1 < excess for near, exact in zip(nearly, poisson, strict=True))


def test_the_default_measures_follow_the_loading_the_count_and_the_kernel(client):
    def names(period, **fields):
        return list(post(client, period, retentions=[1], **fields).json()["measures"])

    kernel = {"sizes": [1, 2], "weights": [1, 2]}
    assert names({"loading": None}) == ["real_world"]
    assert len(names({"loading": 0})) == 6
    assert names({}, kernel=kernel)[6:] == ["own_kernel"]
    assert names(counted("fixed", claims=2), kernel=kernel) == ["real_world", "variance_principle", "esscher_principle"]


def test_claims_with_no_mean_are_priced_in_a_finite_layer(client):
    wild = {"severity": {"type": "single_pareto", "shape": 1, "threshold": 1}}
    answer = post(client, wild, per_claim={"retention": 1, "limit": 9}, retentions=[0]).json()
    assert (list(answer["measures"]), answer["premium_income"]) == (["real_world"], None)
    assert answer["measures"]["real_world"]["periods"][0]["mean_claim"] is None
    assert answer["measures"]["real_world"]["mean"] == pytest.approx(2 * math.log(10))


def test_payoffs_and_distortions_of_a_geometric_sum_of_exponential_claims(client):
    # The total is 0 with probability 1/3, and otherwise exponential with mean 3.
    payoffs = [{"points": [0, 2, 5, 6], "values": [0, 0, 3, 3]}]
    distortions = [{"type": "proportional_hazard", "parameter": 0.5}, {"type": "dual_power", "parameter": 2}]
    found = real_world(
        client, counted("negative_binomial", mean=2, variance=6), payoffs=payoffs, distortions=distortions
    )
    assert found["expected_payoffs"] == pytest.approx([2 * (math.exp(-2 / 3) - math.exp(-5 / 3))], rel=1e-8)
    error = found["error_estimate"]["distorted"]
    assert found["distorted"] == pytest.approx([6 * math.sqrt(2 / 3), 4 - 2 / 3], abs=error)
    assert error < 5e-4


def test_a_period_with_no_claims_does_not_make_a_distortion_infinite(client):
    idle = {"intensity": 0, "severity": {"type": "pareto", "shape": 0.5, "scale": 1}}
    request = {"periods": [idle, PERIOD], "distortions": [{"type": "wang", "parameter": 0}], "measures": ["real_world"]}
    answer = client.post(PATH, json=request | {"retentions": [0]}).json()
    assert answer["measures"]["real_world"]["distorted"] == pytest.approx([2], rel=1e-5)


def test_a_measure_that_makes_the_tail_heavier_can_make_a_distortion_infinite(client):
    heavy = {"severity": {"type": "pareto", "shape": 3, "scale": 1}}
    fields = {"retentions": [1], "distortions": [{"type": "proportional_hazard", "parameter": 0.5}]}
    found = post(client, heavy, **fields).json()["measures"]
    assert found["real_world"]["distorted"][0] > 1
    assert found["minimal_martingale"]["distorted"] == [None]


@pytest.mark.parametrize(
    ("period", "fields", "words"),
    [
        ({"loading": None}, {"measures": ["minimal_entropy"]}, "No period has a `loading`"),
        ({"loading": None}, {"kernel": {"sizes": [1], "weights": [1]}}, "`kernel` was not used"),
        ({}, {"distortions": [{"type": "proportional_hazard", "parameter": 1.25}]}, "type 0.8"),
        (counted("negative_binomial", mean=2, variance=3), {"measures": ["minimal_entropy"]}, "need not be minimal"),
    ],
)
def test_warnings(client, period, fields, words):
    (warning,) = post(client, period, retentions=[1], **fields).json()["warnings"]
    assert words in warning


@pytest.mark.parametrize(
    ("period", "fields", "words"),
    [
        (counted("negative_binomial", mean=5, variance=4), {}, "use a binomial count"),
        (counted("fixed", claims=2), {"measures": ["minimal_entropy"]}, "variance_principle or esscher_principle"),
        (counted("discrete", probabilities=[0.5, 0.4]), {}, "periods/0/count/probabilities"),
        (counted("fixed", claims=2) | {"duration": 2}, {}, "Leave out `duration`"),
        (counted("fixed", claims=2) | {"intensity": 2}, {}, "Leave out `intensity`"),
        ({"intensity": None}, {}, "or a `count`"),
        ({}, {"measures": ["own_kernel"]}, "needs a kernel"),
        ({}, {"kernel": {"sizes": [2, 1], "weights": [1, 1]}}, "kernel/sizes"),
        ({}, {"payoffs": [{"points": [1, 1], "values": [0, 1]}]}, "payoffs/0/points"),
        ({}, {"distortions": [{"type": "dual_power", "parameter": 0}]}, "from 0.01"),
        ({"severity": {"type": "gamma", "shape": 2, "cv": 1}}, {}, "or `mean` and `cv`"),
        ({"severity": {"type": "uniform", "low": 1, "high": 2, "between": {"low": 3}}}, {}, "severity/between"),
        ({"severity": {"type": "uniform", "low": 1, "high": 1.0000001}}, {}, "too narrow"),
        ({"severity": {"type": "pareto", "shape": 1, "scale": 1}}, {}, "no finite mean"),
        ({"severity": {"type": "discrete", "values": [1, -2]}}, {}, "values/1"),
        ({"severity": {"type": "discrete", "values": [1, 2], "probabilities": [0.5, 0.4]}}, {}, "add up to 0.9"),
        ({"severity": {"type": "normal", "mean": 1, "stdev": 1}}, {}, "normal"),
        ({"loading": -0.1}, {}, "loading"),
        ({"volatility": 1e-320}, {}, "too small"),
        ({"intensity": 1e12}, {}, "past the limit"),
        ({}, {"measures": ["real_world", "real_world"]}, "named twice"),
    ],
)
def test_refusals(client, period, fields, words):
    response = post(client, period, **fields)
    assert response.status_code == 422
    assert words in response.text
