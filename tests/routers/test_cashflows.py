"""The cash-flow route as a caller sees it."""

import re

import numpy as np
import pytest
from scipy.special import ndtr

PATH = "/v1/cashflows/bounds"
WIENER = {"type": "wiener", "drift": 0.1, "volatility": 0.2}
KOU = {
    "type": "kou",
    "drift": 0,
    "volatility": 0.1,
    "intensity": 1,
    "up_probability": 0.4,
    "up_rate": 9,
    "down_rate": 5,
}
SAVINGS = {"process": WIENER, "interest_rate": 0.04, "times": [1, 2, 3], "amounts": [10, 10, 10]}


def answer_to(client, **changes):
    response = client.post(PATH, json={**SAVINGS, **changes})
    assert response.status_code == 200, response.text
    return response.json()


def test_with_no_grids_or_methods_everything_comes_back_fit_to_plot(client):
    answer = answer_to(client)
    assert list(answer["methods"]) == ["lower", "weighted_lower", "exact", "improved_upper", "upper"]
    assert (answer["unavailable"], answer["warnings"]) == ({}, [])
    for summary in answer["methods"].values():
        assert len(summary["cdf"]) == len(answer["points"]) == 101
        assert summary["cdf"][0] < 0.001 < 0.999 < summary["cdf"][-1]


def test_methods_that_a_process_lacks_are_listed_unless_they_were_named(client):
    answer = answer_to(client, process=KOU, retentions=[30])
    assert list(answer["methods"]) == ["exact", "upper"]
    assert list(answer["unavailable"]) == ["lower", "weighted_lower", "improved_upper"]
    refused = client.post(PATH, json={**SAVINGS, "process": KOU, "methods": ["exact", "lower"]})
    assert refused.status_code == 422
    assert "Ask for exact or upper" in refused.json()["detail"]


def test_the_order_of_methods_does_not_change_the_hash(client):
    first, second = (
        client.post(PATH, json={**SAVINGS, "levels": [0.5], "methods": methods}).headers["X-Request-Hash"]
        for methods in (["upper", "lower"], ["lower", "upper", "lower"])
    )
    assert first == second


def test_a_discounted_value_is_a_martingale_under_the_esscher_measure(client):
    answer = answer_to(client, times=[0], amounts=[100], horizon=7, value="discounted", methods=["upper"], levels=[0.5])
    assert answer["methods"]["upper"]["mean"] == pytest.approx(100, rel=1e-14)


def test_amounts_of_zero_are_a_constant(client):
    for summary in answer_to(client, amounts=[0, 0, 0], points=[-1, 0], levels=[0.9])["methods"].values():
        assert (summary["cdf"], summary["quantile"], summary["tvar"], summary["stdev"]) == ([0, 1], [0], [0], 0)


def test_an_infinite_variance_is_null(client):
    process = {"type": "shifted_gamma", "shape": 1, "rate": 1.8, "shift": 0.5}
    answer = answer_to(client, process=process, measure="real_world", retentions=[50])
    assert [summary["stdev"] for summary in answer["methods"].values()] == [None] * 4


def test_an_accuracy_out_of_reach_is_a_warning_that_names_its_method(client):
    answer = answer_to(client, process={**WIENER, "volatility": 1e-8}, methods=["upper"])
    assert answer["methods"]["upper"]["error_estimate"]["cdf"] > 1e-8
    assert answer["warnings"][0].startswith("upper: The cdf")


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"interest_rate": None}, "interest_rate", "needs an interest_rate"),
        ({"amounts": [1]}, "amounts", "one amount for each time"),
        ({"horizon": 2}, "horizon", "before the last date"),
        ({"levels": [0.5, 1e-20]}, "levels/1", "at least 1e-12"),
        ({"streams": [{"start": 2, "end": 1, "amount_per_year": 1}]}, "streams/0/end", "end after it starts"),
        ({"times": [1] * 5_001}, "times", "5,?000"),
        ({"times": [1, 2, 2027]}, "times/2", "1,?000"),
    ],
)
def test_refusals_point_at_the_field(client, changes, pointer, words):
    response = client.post(PATH, json={**SAVINGS, **changes})
    assert response.status_code == 422
    assert response.json()["errors"][0]["pointer"].endswith(pointer)
    assert re.search(words, response.text)


def test_the_recipe_for_an_asian_call_agrees_with_a_simulation(client):
    fixings, strike = np.arange(1, 13) / 12, 100 * np.exp(-0.05)
    request = {"process": {"type": "wiener", "volatility": 0.2}, "interest_rate": 0.05, "value": "discounted"}
    request |= {"horizon": 1, "times": (1 - fixings).tolist(), "amounts": [100 / 12] * 12, "retentions": [strike]}
    (price,) = client.post("/v1/cashflows/bounds", json=request).json()["methods"]["exact"]["stop_loss"]

    # The geometric average is lognormal, and serves as a control variate.
    logs = np.log(100) + np.random.default_rng(1).normal(0.03 / 12, 0.2 / 12**0.5, (200_000, 12)).cumsum(axis=1)
    extra = np.maximum(np.exp(logs).mean(axis=1) - 100, 0) - np.maximum(np.exp(logs.mean(axis=1)) - 100, 0)
    mean, stdev = 0.03 * fixings.mean(), 0.2 * np.minimum.outer(fixings, fixings).mean() ** 0.5
    geometric = 100 * (np.exp(mean + stdev**2 / 2) * ndtr(mean / stdev + stdev) - ndtr(mean / stdev))
    assert price == pytest.approx(np.exp(-0.05) * (geometric + extra.mean()), abs=4 * extra.std() / 200_000**0.5)
    assert price == pytest.approx(6.156, abs=5e-4)
