import pytest

PATH = "/v1/stop-loss/ordering"
PERIODS = [{"intensity": 2, "severity": {"type": "gamma", "shape": 2, "rate": 0.01}, "loading": 0.2}]


def test_the_order_of_the_names_does_not_matter(client):
    names = ["esscher_principle", "expected_value_principle"]
    for measures in (names, names[::-1]):
        answer = client.post(PATH, json={"periods": PERIODS, "measures": measures}).json()
        assert (answer["smaller"], answer["criterion"], answer["crossings"]) == (names[1], "cut", [])
        assert answer["searched_from"] < 1 < 5_000 < answer["searched_to"]


def test_the_premiums_route_confirms_a_crossing(client):
    period = {"intensity": 0.5, "severity": {"type": "weibull", "shape": 1.05, "scale": 300}, "loading": 0.45}
    request = {"periods": [period], "measures": ["minimal_entropy", "variance_principle"]}
    (place,) = client.post(PATH, json=request).json()["crossings"]
    around = {**request, "retentions": [0.999 * place, 1.001 * place]}
    entropy, variance = client.post("/v1/stop-loss/premiums", json=around).json()["measures"].values()
    assert [a < b for a, b in zip(entropy["stop_loss"], variance["stop_loss"], strict=True)] == [True, False]


@pytest.mark.parametrize(
    ("measures", "words"),
    [
        (["minimal_entropy", "minimal_entropy"], "two different"),
        (["real_world", "minimal_entropy"], "not a martingale measure"),
        (["minimal_entropy"], "measures"),
    ],
)
def test_two_martingale_measures_are_needed(client, measures, words):
    response = client.post(PATH, json={"periods": PERIODS, "measures": measures})
    assert response.status_code == 422
    assert words in response.text
