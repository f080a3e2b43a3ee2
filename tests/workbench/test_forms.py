"""The forms follow the request schemas."""

import re

import pytest
from playwright.sync_api import expect

from app.routers import ROUTES

PATHS = [
    "/v1/options/price",
    "/v1/guarantees/price",
    "/v1/claims/fit",
    "/v1/stop-loss/layers",
    "/v1/stop-loss/premiums",
    "/v1/cashflows/bounds",
    "/v1/options/portfolio",
    "/v1/guarantees/portfolio",
]
ROUTE_AT = {route.path: route for route in ROUTES}

# Sets each request on a form, and reads it back after typing each number in again as the form shows it.
RETYPE = """async ([path, requests]) => {
    const [{ Form }, { requestSchema }] = await Promise.all([import("./form/form.js"), import("./schema.js")]);
    const { policies, ...properties } = requestSchema(path).properties;
    const form = new Form({ ...requestSchema(path), properties }, {}, { edited() {} });
    return requests.map((request) => {
        form.set(request);
        for (const field of form.root.walk()) if (field.edit && !field.locked) field.edit(field.text);
        return form.read() ?? form.faulty().map((field) => `${field.trail}: ${field.problem}`);
    });
}"""
# Builds every field that a request can have, once for each kind of object, and lists its label, unit and help.
EVERY_FIELD = """async (path) => {
    const { build } = await import("./form/build.js");
    const { requestSchema, resolve } = await import("./schema.js");
    const [seen, fields] = [new Set(), []];
    const visit = (schema) => {
        const inside = schema.variants ?? [schema.items || schema.additionalProperties || []].flat();
        for (const inner of inside) visit(resolve(inner));
        if (!schema.properties || seen.has(JSON.stringify(schema.properties))) return;
        seen.add(JSON.stringify(schema.properties));
        const { policies, ...properties } = schema.properties;
        for (const [, field] of build({ ...schema, properties }, { name: "", required: true }).children()) {
            field.view();
            fields.push({ label: field.label, unit: field.unit?.text ?? "", help: field.help });
            visit(field.schema);
        }
    };
    visit(requestSchema(path));
    return fields;
}"""


@pytest.fixture(scope="module")
def page(browser_tab):
    browser_tab.open("option")
    return browser_tab.page


@pytest.mark.parametrize("path", PATHS)
def test_every_example_of_the_api_comes_back_from_its_form_unchanged(page, path):
    route = ROUTE_AT[path]
    examples = [dict(example) for example in route.examples.values()]
    for example, read in zip(examples, page.evaluate(RETYPE, [path, examples]), strict=True):
        assert isinstance(read, dict), read
        assert route.request.model_validate(
            read | {"policies": example["policies"]} if "policies" in example else read
        ) == (route.request.model_validate(example))


@pytest.mark.parametrize("path", PATHS)
def test_every_field_has_a_plain_label_and_help_that_suits_its_unit(page, path):
    fields = page.evaluate(EVERY_FIELD, path)
    assert len(fields) >= len(ROUTE_AT[path].request.model_fields) - 1
    assert [field for field in fields if "_" in field["label"] or not field["help"]] == []
    assert [field for field in fields if "decimal" in field["help"]] == []
    assert [field for field in fields if "%" in field["unit"] and re.search(r"\d for \d", field["help"])] == []


def test_no_reinstatement_differs_from_none_given(page):
    period = {"intensity": 1, "severity": {"type": "exponential", "rate": 1}}
    request = {"periods": [period], "layers": [{"limit": 1, "reinstatements": []}, {"limit": 1}]}
    assert page.evaluate(RETYPE, ["/v1/stop-loss/layers", [request]]) == [request]


def test_a_range_is_checked_in_the_unit_that_is_typed(bench):
    bench.open("option")
    bench.fill({"Volatility": "2000", "Fund value": "lots", "Maturity": ""})
    bench.press("Calculate")
    expect(bench.problem("Volatility")).to_have_text("It must be at most 1000%, but it is 2000%.")
    expect(bench.problem("Fund value")).to_have_text("“lots” is not a number.")
    expect(bench.problem("Maturity")).to_have_text("This is needed.")
    expect(bench.field("Fund value")).to_be_focused()
    expect(bench.page.locator(".result.stale")).to_be_visible()


def test_a_refusal_of_the_service_stands_beside_its_field(bench):
    bench.open("cashflow")
    bench.fill({"Measure": "Risk-neutral (Esscher)"})
    bench.press("Calculate")
    expect(bench.problem("Interest rate")).to_contain_text("Interest rate")
    expect(bench.page.get_by_role("alert")).to_be_visible()


def test_likely_slips_are_in_plain_sight_and_in_per_cent(bench):
    bench.open("option")
    expect(bench.page.locator(".warnings")).to_have_count(0)
    bench.fill({"Interest rate": "103", "Volatility": "0.2"})
    bench.press("Calculate")
    warnings = bench.page.locator(".warnings")
    expect(warnings).to_contain_text("Volatility: Read as 0.2%. For 20%, type 20.")
    expect(warnings).to_contain_text("is 103%, which is unusual. If you meant a factor of 1.03, type 3;")
