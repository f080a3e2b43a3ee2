import math

import numpy as np
import pytest

from tests.core.options.samples import MAKEHAM, PROCESSES, WIENER

LINKED = {"type": "market_linked", "alpha": 0.1, "beta": -0.025}
STEPS = {"type": "market_linked_steps", "a": 0.2, "b": 0.1, "c": 0.25}


def parameter(client, process, **rest):
    return client.post("/v1/esscher/parameter", json={"process": process, "interest_rate": 0.03, **rest})


@pytest.mark.parametrize("process", PROCESSES.values(), ids=PROCESSES)
def test_a_risk_neutral_process_can_be_sent_back_and_needs_no_tilt(client, process):
    first = parameter(client, process, mortality=MAKEHAM | {"age": 50}).json()
    assert first == parameter(client, process).json()
    again = parameter(client, first["risk_neutral_process"]).json()
    assert [again["h"], again["cumulant"], again["relative_entropy"]] == pytest.approx([0, 0, 0], abs=1e-10)


def test_linked_mortality_lowers_h_by_alpha_over_sigma_whatever_the_multiplier(client):
    plain, linked = (
        parameter(client, WIENER).json(),
        parameter(client, WIENER, mortality=LINKED | {"multiplier": 3}).json(),
    )
    h = plain["h"] - 0.5
    assert [linked["h"], linked["cumulant"]] == pytest.approx([h, 0.12 * h + 0.02 * h * h], abs=1e-12)
    assert linked["risk_neutral_process"] == plain["risk_neutral_process"]


def test_an_exponential_lattice_is_tilted_by_survival_before_it_is_solved(client):
    returns, chances = (np.array(PROCESSES["lattice"][name]) for name in ("returns", "probabilities"))
    answer = parameter(client, PROCESSES["lattice"], mortality=STEPS).json()
    alive = chances * np.exp(0.2 * returns)
    neutral = alive / alive.sum() * returns ** answer["h"] / math.exp(answer["cumulant"])
    assert answer["risk_neutral_process"]["probabilities"] == pytest.approx(neutral, abs=1e-12)
    assert neutral @ returns == pytest.approx(math.exp(0.03), abs=1e-12)


@pytest.mark.parametrize(
    ("kind", "mortality", "words"),
    [
        ("merton", LINKED, "needs the wiener process"),
        ("wiener", LINKED | {"beta": 0}, "Lower beta below -0.005"),
        ("wiener", STEPS, "needs a lattice or a random_walk"),
        ("lattice", STEPS | {"c": 0.1}, "Raise c above 0.22"),
        ("lattice", STEPS | {"noise": {"type": "lognormal", "mu": 0, "sigma": 1}}, "exponential moment"),
    ],
)
def test_a_link_that_cannot_hold_is_refused(client, kind, mortality, words):
    response = parameter(client, PROCESSES[kind], mortality=mortality)
    assert response.status_code == 422
    assert words in response.json()["detail"]


def test_a_tree_answers_in_the_order_asked_with_null_at_leaves(client):
    nodes = [
        {"id": 2, "parent": 1, "price": 120, "probability": 0.5},
        {"id": 1, "price": 100},
        {"id": "down", "parent": 1, "price": 90, "probability": 0.5},
    ]
    up, root, down = client.post("/v1/esscher/tree", json={"interest_rate": 0, "nodes": nodes}).json()["nodes"]
    assert up == pytest.approx({"id": 2, "theta": None, "risk_neutral_probability": 1 / 3, "density": 2 / 3})
    assert root == pytest.approx({"id": 1, "theta": -math.log(2) / 30, "risk_neutral_probability": 1, "density": 1})
    assert down["id"] == "down"


def test_a_wiener_fit_says_that_it_leaves_the_skewness(client):
    answer = client.post("/v1/processes/fit", json={"type": "wiener", "mean": 0.1, "stdev": 0.2, "skewness": 1}).json()
    assert (answer["process"], answer["skewness"]) == (WIENER, 0)
    assert "cannot match the skewness of 1" in answer["warnings"][0]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"mean": 0.1, "stdev": 0.2}, "`skewness` is missing"),
        ({"prices": [1, 2, 3, 5]}, "`per_year` is missing"),
        ({"prices": [1, 2, 3, 5], "per_year": 1, "mean": 0.1}, "`mean` does not belong"),
        ({"mean": 0.1, "stdev": 0.2, "skewness": 1e-9}, "No usable shifted_gamma process"),
        ({"mean": 0.1, "stdev": 0.2, "skewness": 1, "steps_per_year": 4}, "Only a random_walk has steps"),
    ],
)
def test_a_fit_that_cannot_be_made_is_refused(client, fields, words):
    response = client.post("/v1/processes/fit", json={"type": "shifted_gamma", **fields})
    assert response.status_code == 422
    assert words in response.json()["detail"]
