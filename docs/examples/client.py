"""The guide's three tasks, from Python: python client.py [http://localhost:8000]"""

import sys
from pathlib import Path

import httpx

HERE = Path(__file__).parent


def post(client, path, **content):
    """The answer of a route. A refusal ends the script with its reason."""
    response = client.post(path, **content)
    answer = response.json()
    if response.is_error:
        sys.exit(f"{path} answered {response.status_code}: {answer['detail']}")
    for warning in answer["warnings"]:
        print(f"Warning from {path}: {warning}", file=sys.stderr)
    return answer


def read(client, kind, name, **options):
    return post(client, f"/v1/files/{kind}", files={"file": (HERE / name).read_bytes()}, params=options)


def death_guarantee(client):
    table = read(client, "mortality-table", "life-table.csv")
    request = {
        "process": {"type": "wiener", "drift": 0.06, "volatility": 0.2},
        "interest_rate": 0.03,
        "dividend_yield": 0.015,
        "spot": 100_000,
        "strikes": [100_000],
        "maturity": 10,
        "payoff": "put",
        "cover": "death",
        "mortality": table["mortality"] | {"age": 55},
    }
    return post(client, "/v1/options/price", json=request)["price"][0]


def treaty(client):
    claims = read(client, "claims", "claims.csv")["severity"]["values"]
    fit = post(client, "/v1/claims/fit", json={"claims": claims, "threshold": 1000})
    count = {"type": "negative_binomial", "mean": 30, "variance": 45}
    request = {
        "periods": [{"count": count, "severity": fit["fits"][fit["best"]]["severity"]}],
        "layers": [{"retention": 100_000, "limit": 150_000, "reinstatements": [1]}],
    }
    return post(client, "/v1/stop-loss/layers", json=request)["measures"]["real_world"]["layers"][0]["premium"]


def reserve(client):
    payments = read(client, "cashflows", "payments.csv", valuation_date="2027-01-01", day_count="actual/365")
    request = {
        "process": {"type": "wiener", "drift": 0.04, "volatility": 0.1},
        "measure": "real_world",
        "value": "present",
        "times": payments["times"],
        "amounts": payments["amounts"],
        "methods": ["exact"],
        "levels": [0.9975],
    }
    return post(client, "/v1/cashflows/bounds", json=request)["methods"]["exact"]["quantile"][0]


if __name__ == "__main__":
    # The timeout outlasts the service's own deadline, so that a slow request ends with its explanation.
    with httpx.Client(base_url=sys.argv[1] if sys.argv[1:] else "http://localhost:8000", timeout=60) as service:
        print(f"Death guarantee: {death_guarantee(service):.0f}")
        print(f"Top layer of the tower: {treaty(service):.0f}")
        print(f"99.75% quantile: {reserve(service):.0f}")
