// What cash flows and stop-loss treaties share: one amount, summarised under several methods or measures.

import { exactly, figures } from "../result/rounding.js";
import { choiceOf } from "../words.js";

const GRIDS = ["points", "levels", "retentions"];
const PLOTTED = ["points", "retentions"];
const FEWEST_TO_PLOT = 12;
const MOST_UNASKED = 7;

/** Each list of a summary: its grid, the error that holds for it, and the name of one entry. */
const QUANTITIES = {
  quantile: { grid: "levels", error: "quantile", name: (at) => `Quantile at ${exactly(at, true)}` },
  tvar: { grid: "levels", error: "tvar", name: (at) => `TVaR at ${exactly(at, true)}` },
  stop_loss: { grid: "retentions", error: "stop_loss", name: (at) => `Stop-loss above ${exactly(at)}` },
  survival: { grid: "points", error: "cdf", name: (at) => `Chance above ${exactly(at)}`, percent: true },
  expected_payoffs: { grid: "payoffs", error: "expected_payoffs", name: (_, index) => `Payoff ${index + 1}` },
  distorted: { grid: "distortions", error: "distorted", name: (at) => distortionName(at) },
};

export const distortionName = ({ type, parameter }) => `${choiceOf(type)} ${exactly(parameter)}`;

export function figureOf(summary, quantity, index, grids) {
  const { grid, error, name, percent } = QUANTITIES[quantity];
  const errors = summary.error_estimate[error];
  const label = name(grids[grid][index], index);
  return { label, value: summary[quantity][index], error: errors?.[index] ?? errors, percent };
}

/** A column for each summary. Of grids that the service chose for plotting, a few levels are enough. */
export function summaryTable(title, request, answer, summaries) {
  const all = Object.values(summaries);
  const chosen = GRIDS.some((grid) => request[grid]);
  const grids = { ...request, ...answer };
  const row = (name, cells) => [
    name,
    ...figures(cells.map(({ value }) => value)).map((shared, at) => ({ ...shared, ...cells[at] })),
  ];
  const rows = [
    row(
      "Mean",
      all.map(({ mean }) => ({ value: mean })),
    ),
    row(
      "Standard deviation",
      all.map(({ stdev }) => ({ value: stdev })),
    ),
  ];
  for (const [quantity, { grid }] of Object.entries(QUANTITIES)) {
    const count = chosen || !PLOTTED.includes(grid) ? (grids[grid]?.length ?? 0) : 0;
    const step = chosen || !GRIDS.includes(grid) ? 1 : Math.ceil(count / MOST_UNASKED);
    for (let index = (count - 1) % step; count && index < count; index += step) {
      const cells = all.map((summary) => figureOf(summary, quantity, index, grids));
      rows.push(row(cells[0].label, cells));
    }
  }
  return { title, heads: ["", ...Object.keys(summaries).map((name) => choiceOf(name))], rows };
}

export function unavailable(answer) {
  return Object.entries(answer.unavailable ?? {}).map(([name, why]) =>
    why.includes(name) ? why : `${choiceOf(name)} is not available. ${why}`,
  );
}

/** A few values make no curve, so the chart then takes the service's own grids. */
export function charted(request) {
  if (GRIDS.some((grid) => request[grid]?.length >= FEWEST_TO_PLOT)) return request;
  return Object.fromEntries(Object.entries(request).filter(([name]) => !GRIDS.includes(name)));
}
