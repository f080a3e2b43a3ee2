import csv
import io
import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.routers.reinsurance import ROUTES
from validation.oracles.treaties import Lattice
from validation.sweeps import treaties as sweep

PATH = "/v1/stop-loss/layers"
PARETO = {"type": "single_pareto", "shape": 1.2, "threshold": 100}
PERIOD = {"intensity": 2, "severity": PARETO}
ONE_CLAIM = {"count": {"type": "fixed", "claims": 1}}


def price(client, layers, period=PERIOD, **fields):
    response = client.post(PATH, json={"periods": [period], "layers": layers, **fields})
    assert response.status_code == 200, response.text
    return response.json()["measures"]["real_world"]["layers"]


@pytest.mark.parametrize("seed", range(12))
def test_random_treaties_match_panjer_or_a_series(seed):
    _, _, faults = sweep.check(seed, Counter())
    assert faults == []


@pytest.mark.parametrize("title", ROUTES[1].examples)
def test_examples_reach_their_accuracy(client, title):
    assert client.post(PATH, json=ROUTES[1].examples[title]).json()["warnings"] == []


@pytest.mark.parametrize(
    "count",
    [{"type": "negative_binomial", "mean": 3, "variance": 5}, {"type": "binomial", "trials": 10, "probability": 0.3}],
)
def test_a_list_spliced_to_a_tail_is_exhausted_as_often_as_panjer_says(client, count):
    body = {"type": "discrete", "values": list(range(5, 105, 5))}
    period = {"count": count, "severity": {"type": "mixture", "weights": [0.9, 0.1], "components": [body, PARETO]}}
    terms = {"retention": 50, "limit": 100, "aggregate_deductible": 50, "reinstatements": [1]}
    (layer,) = price(client, [terms], period)
    wanted, _ = Lattice({"periods": [period]}, "real_world", terms, 5, 250, [4, 8, 16, 32]).survival(250, True)
    assert layer["exhaustion_probability"] == pytest.approx(wanted, rel=1e-8)
    assert layer["error_estimate"]["exhaustion_probability"] < 1e-6 * wanted


def test_a_layer_matches_a_simulation_of_its_wording(client):
    rng, years = np.random.default_rng(0), 400_000
    counts = rng.negative_binomial(4, 4 / 7, years)
    claims = 100 * (1 + rng.pareto(1.2, counts.sum()))
    totals = np.bincount(np.repeat(np.arange(years), counts), np.clip(claims - 150, 0, 200), years)
    paid = np.clip(totals - 50, 0, 600)
    reinstated = (np.minimum(paid, 200) + 0.5 * np.clip(paid - 200, 0, 200)) / 200
    period = {"count": {"type": "negative_binomial", "mean": 3, "variance": 5.25}, "severity": PARETO}
    terms = {"retention": 150, "limit": 200, "aggregate_deductible": 50, "reinstatements": [1, 0.5], "share": 0.4}
    (found,) = price(client, [terms], period)
    samples = {
        "expected_loss": 0.4 * paid,
        "premium": 0.4 * paid - found["premium"] * reinstated,
        "attachment_probability": paid > 0,
        "exhaustion_probability": paid == 600,
    }
    for name, sample in samples.items():
        assert found[name] == pytest.approx(sample.mean(), abs=4 * sample.std() / math.sqrt(years))
    assert found["stdev"] == pytest.approx(0.4 * paid.std(), rel=0.005)
    assert found["rate_on_line"] == pytest.approx(found["premium"] / 80)


@settings(max_examples=8)
@given(
    st.lists(st.integers(1, 3000), min_size=2, max_size=4, unique=True),
    st.sampled_from(["retention", "aggregate_deductible"]),
)
def test_the_layers_of_a_tower_add_up(client, joints, start):
    width = "limit" if start == "retention" else "aggregate_limit"
    edges = [0, *sorted(joints)]
    tower = [{start: low, width: high - low} for low, high in itertools.pairwise(edges)]
    *parts, whole = price(client, [*tower, {start: edges[-1]}, {}])
    assert sum(part["expected_loss"] for part in parts) == pytest.approx(whole["expected_loss"], rel=1e-7)
    assert whole["expected_loss"] == pytest.approx(1200)
    assert [whole[name] for name in ("stdev", "rate_on_line", "exhaustion_probability")] == [None] * 3


def test_one_claim_with_no_mean_has_closed_forms_under_either_kind_of_limit(client):
    period = ONE_CLAIM | {"severity": PARETO | {"shape": 0.5}}
    tower = [
        {"retention": 400, "limit": 500, "reinstatements": []},
        {"aggregate_deductible": 400, "aggregate_limit": 500},
    ]
    for found in price(client, tower, period, distortions=[{"type": "proportional_hazard", "parameter": 0.5}]):
        assert found["expected_loss"] == pytest.approx(200, rel=1e-6)
        assert found["stdev"] == pytest.approx(math.sqrt(280_000 / 3 - 200**2), rel=1e-6)
        assert (found["attachment_probability"], found["exhaustion_probability"]) == pytest.approx((1 / 2, 1 / 3))
        assert found["distorted"] == pytest.approx([100**0.25 * (900**0.75 - 400**0.75) / 0.75], rel=1e-5)


def test_a_layer_that_is_nearly_always_exhausted_keeps_the_digits_of_its_stdev(client):
    period = ONE_CLAIM | {"severity": {"type": "uniform", "low": 0, "high": 1e6}}
    (found,) = price(client, [{"aggregate_limit": 1}], period)
    assert found["stdev"] == pytest.approx(math.sqrt(1e-6 / 3 - 1e-12 / 4), rel=1e-6)
    assert found["error_estimate"]["stdev"] < 1e-7


def test_an_unlimited_layer_has_no_premium_under_a_distortion_that_is_too_strong(client):
    distortions = [{"type": "proportional_hazard", "parameter": power} for power in (0.8, 0.9)]
    (found,) = price(client, [{"retention": 100}], ONE_CLAIM | {"severity": PARETO}, distortions=distortions)
    assert found["distorted"] == [None, pytest.approx(100 / 0.08, abs=found["error_estimate"]["distorted"])]
    assert found["error_estimate"]["distorted"] < 1


def test_a_strong_distortion_of_a_remote_layer_keeps_its_digits(client):
    period = {"intensity": 1, "severity": {"type": "exponential", "rate": 1}}
    distortions = [{"type": "proportional_hazard", "parameter": 0.2}]
    (found,) = price(client, [{"retention": 40, "limit": 3, "reinstatements": []}], period, distortions=distortions)
    exact, error = 5 * (math.exp(-8) - math.exp(-8.6)), found["error_estimate"]["distorted"]
    assert abs(found["distorted"][0] - exact) <= error <= 1e-4 * exact


def test_a_payment_that_is_certain_has_no_spread(client):
    (found,) = price(client, [{"retention": 1, "limit": 2}], ONE_CLAIM | {"severity": PARETO})
    assert (found["expected_loss"], found["stdev"]) == (pytest.approx(2), 0)


def test_the_table_has_a_row_for_each_layer_beside_its_terms(client):
    tower = [{"retention": 100, "limit": 100, "reinstatements": [1, 0.5]}, {"retention": 200}]
    text = client.post(PATH + "?format=csv", json={"periods": [PERIOD], "layers": tower}).text
    first, second = csv.DictReader(io.StringIO(text))
    assert (first["layer"], first["reinstatements"], second["limit"], second["stdev"]) == ("1", "1.0 0.5", "", "")
    assert float(first["premium"]) == price(client, tower)[0]["premium"]


@pytest.mark.parametrize(
    ("period", "terms", "words"),
    [
        ({}, {"limit": 100, "reinstatements": [100]}, "If you meant 100%, type 1"),
        ({}, {"limit": 100, "reinstatements": [2]}, "type [1, 1]"),
        ({"severity": PARETO | {"policy_limit": 500}}, {"retention": 500}, "`layers[0]` pays nothing"),
        (ONE_CLAIM | {"intensity": None}, {"limit": 100, "aggregate_deductible": 100}, "add up to 100 at most"),
    ],
)
def test_likely_slips(client, period, terms, words):
    (warning,) = client.post(PATH, json={"periods": [PERIOD | period], "layers": [terms]}).json()["warnings"]
    assert words in warning


@pytest.mark.parametrize(
    ("period", "terms", "pointer", "words"),
    [
        ({}, {"reinstatements": [1]}, "/layers/0", "cap the total with `aggregate_limit`"),
        ({}, {"limit": 5, "reinstatements": [1], "aggregate_limit": 9}, "/layers/0/aggregate_limit", "total at 10"),
        ({}, {"limit": 5, "reinstatements": 2}, "/layers/0/reinstatements", "[1, 1] for two"),
        ({}, {"share": 60}, "/layers/0/share", "type 0.6"),
        ({"severity": PARETO | {"shape": 1}}, {"retention": 5}, "/periods/0/severity", "no finite mean"),
    ],
)
def test_refusals(client, period, terms, pointer, words):
    response = client.post(PATH, json={"periods": [PERIOD | period], "layers": [terms]})
    assert response.status_code == 422
    assert words in response.json()["detail"]
    assert response.json()["errors"][0]["pointer"].endswith(pointer)
