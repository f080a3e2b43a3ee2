import math

import numpy as np
import pytest

from validation.oracles import fitting

PATH = "/v1/claims/fit"
LOSSES = np.random.default_rng(1).lognormal(7, 0.9, 400)


def fit(client, claims, **fields):
    response = client.post(PATH, json={"claims": list(map(float, claims)), **fields})
    assert response.status_code == 200, response.text
    return response.json()


@pytest.mark.parametrize(("threshold", "limit"), [(0, math.inf), (500, math.inf), (0, 3000), (500, 5000)])
def test_fits_are_the_maxima_of_an_independent_likelihood(client, threshold, limit):
    claims = np.minimum(LOSSES[threshold < LOSSES], limit)
    answer = fit(client, claims, threshold=threshold, policy_limit=limit if limit < math.inf else None)
    assert {"lognormal", "gamma", "weibull", "generalized_pareto"} <= set(answer["fits"])
    for family, found in answer["fits"].items():
        errors = np.array(list(found["standard_errors"].values()))
        best, data = (
            np.array([found["severity"][name] for name in found["standard_errors"]]),
            (claims, threshold, limit),
        )
        assert found["log_likelihood"] == pytest.approx(fitting.log_likelihood(family, best, *data), abs=1e-8)
        assert fitting.climb(family, best, errors, *data) < found["log_likelihood"] + 1e-8
        assert errors == pytest.approx(fitting.standard_errors(family, best, 1e-3 * errors, *data), rel=1e-3)
        assert found["aic"] == pytest.approx(2 * best.size - 2 * found["log_likelihood"])
    assert answer["fits"][answer["best"]]["aic"] == min(found["aic"] for found in answer["fits"].values())


def test_a_plain_lognormal_has_its_closed_form(client):
    found, logs = fit(client, LOSSES, types=["lognormal"])["fits"]["lognormal"], np.log(LOSSES)
    assert found["severity"] == {
        "type": "lognormal",
        "mu": pytest.approx(logs.mean()),
        "sigma": pytest.approx(logs.std()),
    }
    assert found["standard_errors"] == pytest.approx({"mu": logs.std() / 20, "sigma": logs.std() / 800**0.5}, rel=1e-5)


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_currency_does_not_matter(client, unit):
    claims = LOSSES[LOSSES > 500]
    plain, scaled = (fit(client, claims * each, threshold=500 * each)["fits"] for each in (1, unit))
    assert list(scaled) == list(plain)
    for family, found in scaled.items():
        shift = claims.size * math.log(unit)
        assert found["log_likelihood"] + shift == pytest.approx(plain[family]["log_likelihood"], abs=1e-7)


def test_a_severity_pastes_into_a_period_and_describes_the_reported_claims(client):
    claims = np.minimum(LOSSES[LOSSES > 500], 5000)
    for family, found in fit(client, claims, threshold=500, policy_limit=5000)["fits"].items():
        period = {"intensity": 1, "severity": found["severity"], "loading": 0}
        answer = client.post("/v1/stop-loss/premiums", json={"periods": [period], "points": [499, 4999.999, 5000]})
        total = answer.json()["measures"]["real_world"]
        assert total["cdf"][0] == pytest.approx(math.exp(-1))
        assert total["cdf"][2] > total["cdf"][1] + 0.005
        assert total["mean"] == pytest.approx(claims.mean(), rel=0.1 if family == "single_pareto" else 0.02)


def test_a_tie_goes_to_the_first_named_in_the_manual(client):
    claims = np.random.default_rng(2).pareto(1.5, 300)
    answer = fit(client, claims, types=["generalized_pareto", "pareto"])
    assert answer["fits"]["pareto"]["aic"] == pytest.approx(answer["fits"]["generalized_pareto"]["aic"])
    assert answer["best"] == "pareto"


@pytest.mark.parametrize(
    ("claims", "fields", "family", "words"),
    [
        (LOSSES, {}, "single_pareto", "threshold, which is 0"),
        (np.linspace(1, 2, 50), {}, "pareto", "no more heavy-tailed than an exponential"),
        (np.linspace(1, 2, 50), {}, "generalized_pareto", "falls to -1"),
        (np.exp(np.linspace(0, 1.7, 50) ** 4), {"threshold": 1}, "lognormal", "sigma grows"),
        (np.exp(np.linspace(0, 1.7, 50) ** 4), {"threshold": 1}, "weibull", "shape falls to 0"),
        (np.exp(np.linspace(0, 1.7, 50) ** 4), {"threshold": 1}, "gamma", "shape falls to 0"),
        (np.exp(np.linspace(0.5, 1.7, 50) ** 4), {"threshold": 1}, "pareto", "scale falls to 0"),
        ([0, 1, 5, 30], {}, "gamma", "claim of 0"),
        ([3, 4], {}, "lognormal", "Too few claims"),
        ([3, 9, 9, 9], {"policy_limit": 9}, "weibull", "below the policy_limit, and has 1"),
        ([5, 5, 5], {"threshold": 5}, "single_pareto", "on the threshold"),
        ([5, 5, 5], {}, "gamma", "all are 5"),
        (1 + 5e-4 * np.linspace(-2, 2, 9), {}, "lognormal", "too near the edge"),
    ],
)
def test_a_family_with_no_fit_is_listed_with_the_reason(client, claims, fields, family, words):
    answer = fit(client, claims, **fields)
    assert family not in answer["fits"]
    assert words in answer["unavailable"][family]
    assert (answer["best"] is None) == (not answer["fits"])


def test_claims_that_look_capped_are_pointed_out(client):
    assert "give it as policy_limit" in fit(client, np.minimum(LOSSES, 4000))["warnings"][0]
    assert fit(client, LOSSES)["warnings"] == []


@pytest.mark.parametrize(
    ("fields", "words"),
    [({"threshold": 2}, "below the threshold of 2"), ({"threshold": 1, "policy_limit": 1}, "not above the threshold")],
)
def test_refusals(client, fields, words):
    response = client.post(PATH, json={"claims": [3, 1, 4], **fields})
    assert response.status_code == 422
    assert words in response.json()["detail"]
