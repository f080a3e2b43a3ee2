// Turns what an upload gives into an example of the calculation that takes it, so that nothing has to be pasted.
// It runs after the page's own script, which defines `ui`.

const EXAMPLE = "Your file";
const fund = { type: "wiener", drift: 0.06, volatility: 0.2 };

const REQUESTS = {
  "/v1/files/mortality-table": ({ mortality }) => {
    const end = mortality.first_age + mortality.rates.length;
    const age = Math.max(mortality.first_age, Math.min(55, end - 10));
    const strikes = [80, 90, 100, 110, 120];
    const contract = { spot: 100, strikes, maturity: Math.min(10, end - age), payoff: "put" };
    return ["/v1/options/price", { process: fund, interest_rate: 0.03, ...contract, mortality: { age, ...mortality } }];
  },
  "/v1/files/cashflows": ({ times, amounts }) => [
    "/v1/cashflows/bounds",
    { process: { ...fund, drift: 0.04, volatility: 0.1 }, measure: "real_world", value: "present", times, amounts },
  ],
  "/v1/files/claims": ({ severity }) => [
    "/v1/stop-loss/premiums",
    { periods: [{ intensity: 40, loading: 0.2, severity }] },
  ],
};

ui.getConfigs().responseInterceptor = (response) => {
  const route = Object.keys(REQUESTS).find((path) => response.url.split("?")[0].endsWith(path));
  if (route && response.ok && response.headers["content-type"] === "application/json") {
    const [path, value] = REQUESTS[route](response.body);
    const spec = ui.specSelectors.specJson().toJS();
    const body = spec.paths[path].post.requestBody.content["application/json"];
    // Each upload has a title of its own, since the page keeps the text of an example that it has already shown.
    const earlier = Object.keys(body.examples).filter((title) => title.startsWith(EXAMPLE)).length;
    const title = earlier ? `${EXAMPLE} (upload ${earlier + 1})` : EXAMPLE;
    body.examples = { [title]: { summary: title, value }, ...body.examples };
    ui.specActions.updateSpec(JSON.stringify(spec));
  }
  return response;
};
