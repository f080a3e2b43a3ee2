import math

import pytest

COIN = {"type": "discrete", "values": [1, 0]}
EXPONENTIAL = {"type": "exponential", "rate": 0.5}


def test_a_tilt_of_scenarios(client):
    answer = client.post("/v1/esscher/tilt", json={"risk": COIN, "target_mean": 0.75}).json()
    assert answer == {
        "h": pytest.approx(math.log(3)),
        "net_premium": 0.5,
        "esscher_premium": 0.75,
        "exponential_premium": pytest.approx(math.log(2) / math.log(3)),
        "relative_entropy": pytest.approx(0.75 * math.log(3) - math.log(2)),
        "probabilities": pytest.approx([0.75, 0.25]),
        "warnings": [],
    }


@pytest.mark.parametrize("choice", [{"h": 0}, {"target_mean": 0}])
def test_zero_counts_as_given(client, choice):
    answer = client.post("/v1/esscher/tilt", json={"risk": {"type": "normal", "mean": 0, "stdev": 1}, **choice}).json()
    assert (answer["h"], answer["exponential_premium"], answer["probabilities"]) == (0, 0, None)


def test_a_tail_has_nulls_where_nothing_exists(client):
    risk = {**EXPONENTIAL, "policy_limit": 10}
    answer = client.post("/v1/esscher/tail", json={"risk": risk, "thresholds": [10, 4]}).json()
    assert [answer[name][0] for name in ("h", "esscher", "saddlepoint", "exact")] == [None, None, None, 0]
    assert abs(answer["exact"][1] - math.exp(-2)) <= answer["error_estimate"][1] < 1e-12
    assert "never passes 10" in answer["warnings"][0]


@pytest.mark.parametrize(
    ("route", "body", "pointer", "words"),
    [
        ("tilt", {"risk": COIN}, "/h", "one of h and target_mean"),
        ("tilt", {"risk": COIN, "h": 1, "target_mean": 0.5}, "/target_mean", "only one"),
        ("tilt", {"risk": COIN, "target_mean": 2}, "/target_mean", "outside the support"),
        ("tilt", {"risk": EXPONENTIAL, "h": 0.5}, "/h", "end at 0.5"),
        ("tail", {"risk": EXPONENTIAL, "thresholds": [3, 1]}, "/thresholds/1", "not above the mean"),
        ("tail", {"risk": {"type": "pareto", "shape": 3, "scale": 1}, "thresholds": [9]}, "/risk", "policy_limit"),
    ],
)
def test_a_refusal_names_its_field(client, route, body, pointer, words):
    response = client.post(f"/v1/esscher/{route}", json=body)
    assert response.status_code == 422
    assert response.json()["errors"][0]["pointer"].endswith(pointer)
    assert words in response.text
