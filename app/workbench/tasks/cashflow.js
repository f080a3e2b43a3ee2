// The distribution of a cash flow's value.

import { choiceOf } from "../words.js";
import { series } from "./examples.js";
import { charted, figureOf, summaryTable, unavailable } from "./summaries.js";

function present(request, answer) {
  const method = "exact" in answer.methods ? "exact" : Object.keys(answer.methods)[0];
  const summary = answer.methods[method];
  const asked = [];
  if (request.levels) {
    const highest = answer.levels.indexOf(Math.max(...answer.levels));
    asked.push(["quantile", highest], ["tvar", highest]);
  }
  if (request.points) asked.push(["survival", 0]);
  if (request.retentions) asked.push(["stop_loss", 0]);
  const moments = [{ label: "Mean", value: summary.mean }];
  if (!asked.length) moments.push({ label: "Standard deviation", value: summary.stdev });
  const headlines = [...asked.map(([quantity, index]) => figureOf(summary, quantity, index, answer)), ...moments];
  const table = summaryTable("By method", request, answer, answer.methods);
  if (Object.keys(answer.methods).length > 1) {
    table.note = "Exact is the true law. The bounds bracket its stop-loss premiums and TVaRs, but not its quantiles.";
  }
  const note = method === "exact" ? choiceOf(request.value ?? "accumulated", "value") : choiceOf(method);
  return { headlines: headlines.map((figure) => ({ ...figure, note })), tables: [table], notes: unavailable(answer) };
}

export const cashflow = {
  key: "cashflow",
  heading: "Distribution of a cash flow",
  path: "/v1/cashflows/bounds",
  sections: {
    Payments: ["times", "amounts"],
    Life: ["mortality", "lives"],
    Market: ["measure", "interest_rate", "process"],
    Question: ["value", "levels", "points"],
  },
  example: {
    process: { type: "wiener", drift: 0.04, volatility: 0.1 },
    measure: "real_world",
    value: "present",
    times: series(20, (year) => year + 1),
    amounts: series(20, () => 10_000),
    levels: [0.5, 0.95, 0.995],
  },
  present,
  charted,
};
