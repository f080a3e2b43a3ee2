import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.files.making import by_age, by_two, xtbml

DOCS = Path(__file__).parents[2] / "docs"
WIENER = {"type": "wiener", "drift": 0.05, "volatility": 0.2}


def upload(client, kind, content, **options):
    return client.post(f"/v1/files/{kind}", files={"file": ("any.name", content)}, params=options)


def fragment(response):
    assert response.status_code == 200, response.text
    return {name: value for name, value in response.json().items() if name not in ("notes", "warnings")}


def test_a_mortality_table_can_be_pasted(client):
    mortality = fragment(upload(client, "mortality-table", b"age,lx\n60,1000\n61,900\n62,720\n"))["mortality"]
    request = {"process": WIENER, "interest_rate": 0, "spot": 1, "strikes": [1], "maturity": 2, "payoff": "put"}
    answer = client.post("/v1/options/price", json=request | {"mortality": mortality | {"age": 60}}).json()
    assert answer["survival_probability"] == pytest.approx(0.72, abs=1e-15)


def test_cash_flows_can_be_pasted(client):
    content = b"date,amount\n03/04/2027,100\n03/04/2028,(30)\n"
    flows = fragment(upload(client, "cashflows", content, valuation_date="2027-03-04", date_order="mdy"))
    request = {"process": WIENER, "interest_rate": 0, "methods": ["upper"], "levels": [0.5]}
    assert flows["times"] == [0, 366 / 365]
    assert client.post("/v1/cashflows/bounds", json=request | flows).json()["methods"]["upper"][
        "mean"
    ] == pytest.approx(70)


@pytest.mark.parametrize("content", [b"amount\n0\n10\n50\n", b"amount,weight\n10,1\n20,1\n30,1\n99,0\n"])
def test_claims_can_be_pasted(client, content):
    period = {"intensity": 2, "loading": 0.5} | fragment(upload(client, "claims", content))
    answer = client.post("/v1/stop-loss/premiums", json={"periods": [period], "retentions": [0]}).json()
    assert answer["premium_income"] == pytest.approx(2 * 20 * 1.5)


@pytest.mark.parametrize(
    ("content", "status", "pointer"),
    [
        (b"%PDF-1.7", 400, "/file"),
        (b"time,amount\n1," + b"9" * 200_000, 413, "/file"),
        (b"time,amount\n1,1e-200\n", 422, "/file"),
        (b'time,amount\n1,"1,234"\n', 422, "/decimal"),
    ],
    ids=["binary", "long line", "tiny amount", "ambiguous"],
)
def test_each_kind_of_refusal_has_its_status(client, content, status, pointer):
    response = upload(client, "cashflows", content)
    assert (response.status_code, response.json()["errors"][0]["pointer"]) == (status, pointer)


def test_a_portfolio_file_is_cached_by_its_content(client):
    form = {"assumptions": (DOCS / "examples/assumptions.json").read_text()}
    content = (DOCS / "examples/policies.csv").read_bytes()
    first, again, other = (
        client.post("/v1/options/portfolio/file", files={"file": file}, data=form)
        for file in (content, content, content.replace(b"n/a", b"60000"))
    )
    assert [policy["id"] for policy in first.json()["policies"]] == ["007", "008"]
    assert [(row["row"], row["id"]) for row in first.json()["rejected"]] == [(4, "009")]
    assert "hit" in again.headers["cache-status"]
    assert other.json()["rejected"] == []


def test_the_chart_in_the_readme_is_drawn_and_cached(client):
    request = json.loads((DOCS / "examples/bounds.json").read_text())
    first, again = (client.post("/v1/cashflows/bounds?format=png", json=request) for _ in range(2))
    assert (first.headers["content-type"], first.content[:4]) == ("image/png", b"\x89PNG")
    assert "hit" in again.headers["cache-status"]


def test_the_script_prints_the_figures_of_the_guide(base_url):
    run = subprocess.run([sys.executable, DOCS / "examples/client.py", base_url], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    guarantee, treaty, reserve = re.findall(r": (\d+)\n", run.stdout)
    guide = (DOCS / "guide.md").read_text()
    assert f",{guarantee}," in guide
    assert f"premium {treaty}\n" in guide
    assert f"exact {reserve}\n" in guide


def test_options_that_point_may_be_repeated_and_others_may_not(client):
    content = b"x,sex,deaths\n60,M,1000\n60,F,600\n61,F,700\n"
    pointed = {"map": ["age=A2:A4", "qx=deaths"], "where": "sex=F", "per": "100,000"}
    assert fragment(upload(client, "mortality-table", content, **pointed))["mortality"]["rates"] == [0.006, 0.007]
    for options, pointer in (({"per": [1, 2]}, "/per"), ({"map": "age"}, "/map/0"), ({"per": 0}, "/per")):
        response = upload(client, "mortality-table", content, **options)
        assert (response.status_code, response.json()["errors"][0]["pointer"]) == (422, pointer)


def test_each_route_lists_the_fields_that_its_reader_maps(client):
    paths = client.get("/openapi.json").json()["paths"]
    for kind in ("mortality-table", "improvement-scale", "yield-curve", "cashflows", "claims"):
        (option,) = (each for each in paths[f"/v1/files/{kind}"]["post"]["parameters"] if each["name"] == "map")
        refusal = upload(client, kind, b"a,b\n1,2\n", map="nothing=a").json()["detail"]
        assert f"fields are {', '.join(option['schema']['x-fields'])}." in refusal


def test_a_curve_a_select_table_and_a_scale_can_be_pasted(client):
    table = fragment(upload(client, "mortality-table", xtbml(by_two({60: [0.004, 0.008]}), by_age({62: 0.02}))))
    scale = fragment(upload(client, "improvement-scale", b"age,2030,2031\n60,0.01,0.02\n"))["improvement"]
    curve = fragment(upload(client, "yield-curve", b"time,rate\n1,2\n3,4\n", per=100, compounding="annual"))
    mortality = table["mortality"] | {"select": table["select"], "age": 60, "issue_age": 60}
    mortality["improvement"] = scale | {"base_year": 2029, "year": 2030}
    request = {
        "process": WIENER,
        "spot": 1,
        "strikes": [100],
        "maturity": 3,
        "payoff": "guarantee",
        "cover": "survival",
    }
    response = client.post("/v1/options/price", json=request | curve | {"mortality": mortality})
    survival = (1 - 0.004 * 0.99) * (1 - 0.008 * 0.99 * 0.98) * (1 - 0.02 * 0.99 * 0.98**2)
    assert response.json()["on_survival"] == [pytest.approx(100 * survival / 1.04**3, rel=1e-12)], response.text


@pytest.mark.parametrize(
    ("kind", "content", "options"),
    [
        ("yield-curve", b"time,rate\n0.5,-0.002\n2,0.021\n", {"compounding": "continuous"}),
        ("improvement-scale", b"age,rate\n60,0.01\n61,0.02\n", {}),
        ("improvement-scale", b"age,2030,2031\n60,0.01,-0.02\n61,0.03,0.04\n", {}),
        ("mortality-table", xtbml(by_two({60: [0.004, ""]}), by_age({62: 0.02, 63: 0.03})), {}),
    ],
    ids=["curve", "scale by age", "scale by year", "select table"],
)
def test_what_was_read_is_drawn_and_its_csv_reads_the_same(client, kind, content, options):
    read = fragment(upload(client, kind, content, **options))
    read.pop("select", None)
    table = upload(client, kind, content, format="csv", **options).content
    assert fragment(upload(client, kind, table, **options)) == read
    assert b"<svg" in upload(client, kind, content, format="svg", **options).content


def test_model_points_of_guarantees_give_what_they_give_as_json(client):
    assumptions = {"process": WIENER, "interest_rate": 0.03, "bases": {"flat": {"type": "constant", "hazard": 0.01}}}
    assumptions["products"] = {"gmab": {"term": 3, "benefits": ["maturity"]}}
    policy = {"id": "1", "product": "gmab", "basis": "flat", "fund": 90, "elapsed": 1.5}

    def send(*fields):
        file, form = (
            {"file": b"point_id,av,sum_assured,duration_mth\n1,90,100,18\n"},
            {"assumptions": json.dumps(assumptions)},
        )
        options = {"map": ["id=point_id", "fund=av", "elapsed=duration_mth", *fields]}
        return client.post("/v1/guarantees/portfolio/file", files=file, data=form, params=options).json()

    expected = client.post("/v1/guarantees/portfolio", json=assumptions | {"policies": [policy | {"base": 100}]}).json()
    assert send("base=sum_assured")["policies"] == expected["policies"] != []
    assert "map=base=sum_assured" in send()["warnings"][0]
