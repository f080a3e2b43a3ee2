import pytest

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


@pytest.mark.parametrize(
    ("period", "fields", "words"),
    [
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
