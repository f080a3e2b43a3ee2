// A treaty: fit a law to the claims, then price a tower of layers or a stop-loss cover under it.

import { exactly, figures, rounded } from "../result/rounding.js";
import { choiceOf, labelOf } from "../words.js";
import { charted, distortionName, figureOf, summaryTable, unavailable } from "./summaries.js";

/** Made-up fire claims, and the law that fits them best. */
const CLAIMS = [
  2, 3, 7, 9, 11, 14, 17, 19, 24, 25, 29, 33, 36, 40, 45, 49, 51, 57, 61, 65, 68, 78, 80, 86, 95, 100, 106, 115, 119,
  131, 138, 145, 160, 175, 180, 198, 209, 232, 251, 263, 300, 326, 361, 409, 446, 534, 647, 701, 1146, 1704,
].map((thousands) => 1000 * thousands);
const SEVERITY = { type: "pareto", shape: 2.345, scale: 283_500 };

let use;

/** `listener` gets the law that the user chose among the fits, and the sheet to go on to. */
export function onSeverityChosen(listener) {
  use = listener;
}

function parameters({ severity, standard_errors: errors }) {
  const figure = (value, digits) => rounded({ value, digits });
  const one = ([name, error]) => `${labelOf(name).toLowerCase()} ${figure(severity[name], 4)} ± ${figure(error, 2)}`;
  return Object.entries(errors).map(one).join(", ");
}

function presentFit({ claims }, answer) {
  const ranked = Object.entries(answer.fits).sort(([, one], [, other]) => one.aic - other.aic);
  const go = (type, severity, next, text) => ({
    text,
    name: `${text} with ${choiceOf(type)}`,
    act: () => use(severity, next),
  });
  const row = ([type, law]) => [
    choiceOf(type),
    parameters(law),
    { value: law.aic, scale: 100 },
    go(type, law.severity, tower, "Tower"),
    go(type, law.severity, stopLoss, "Stop-loss"),
  ];
  const best = answer.fits[answer.best];
  const note = "The least AIC is the best fit. ± is a standard error. Look at the tail in the chart before you choose.";
  return {
    headlines: [
      {
        label: "Best fit",
        text: choiceOf(answer.best),
        note: parameters(best),
        next: { text: "Price a tower with it", act: () => use(best.severity, tower) },
      },
      {
        label: "Claims",
        text: exactly(claims.length),
        note: `The largest is ${exactly(claims.reduce((one, other) => Math.max(one, other)))}`,
      },
    ],
    tables: [{ title: "Fitted laws", heads: ["Law", "Parameters", "AIC", "Use in", ""], rows: ranked.map(row), note }],
    notes: unavailable(answer),
  };
}

export const fit = {
  key: "fit",
  title: "1. Fit the claims",
  heading: "Laws fitted to the claims",
  path: "/v1/claims/fit",
  sections: { Claims: ["claims", "threshold", "policy_limit"] },
  example: { claims: CLAIMS },
  present: presentFit,
};

const LAYER_COLUMNS = {
  premium: ["Premium"],
  rate_on_line: ["Rate on line", true],
  expected_loss: ["Expected loss"],
  stdev: ["Standard deviation"],
  attachment_probability: ["Chance of a loss", true],
  exhaustion_probability: ["Chance of exhaustion", true],
};

function layerTable(request, measure, layers) {
  const name = ({ limit, retention = 0 }, index) =>
    `L${index + 1}: ${limit ? exactly(limit) : "Unlimited"} xs ${exactly(retention)}`;
  const column = (pick, percent) =>
    figures(layers.map(pick), { percent }).map((figure, index) => ({
      ...figure,
      error: pick(layers[index].error_estimate),
    }));
  const distortions = request.distortions ?? [];
  const columns = [
    ...Object.entries(LAYER_COLUMNS).map(([field, [, percent]]) => column((layer) => layer[field], percent)),
    ...distortions.map((_, index) =>
      column(({ distorted }) => (Array.isArray(distorted) ? distorted[index] : distorted)),
    ),
  ];
  return {
    title: `Layers: ${choiceOf(measure).toLowerCase()}`,
    heads: ["Layer", ...Object.values(LAYER_COLUMNS).map(([head]) => head), ...distortions.map(distortionName)],
    rows: request.layers.map((layer, index) => [name(layer, index), ...columns.map((each) => each[index])]),
  };
}

/** The expected cost, and the least and the greatest price under the loaded measures. */
function range(measures, figure, subject) {
  const all = Object.entries(measures).map(([name, each]) => ({ ...figure(each), name }));
  const loaded = all.filter(({ name }) => name !== "real_world").sort((one, other) => one.value - other.value);
  const plain = all
    .filter(({ name }) => name === "real_world")
    .map((each) => ({ ...each, label: subject, note: "Real world, with no loading" }));
  const ends =
    loaded.length > 1
      ? [
          ["Lowest loaded price", loaded[0]],
          ["Highest loaded price", loaded.at(-1)],
        ]
      : loaded.map((each) => ["Loaded price", each]);
  return [...plain, ...ends.map(([label, each]) => ({ ...each, label, note: choiceOf(each.name) }))];
}

function presentTower(request, answer) {
  const total =
    (field) =>
    ({ layers }) => ({
      value: layers.some((layer) => layer[field] === null)
        ? null
        : layers.reduce((sum, layer) => sum + layer[field], 0),
      error: layers.reduce((sum, layer) => sum + layer.error_estimate[field], 0),
    });
  const headlines = range(answer.measures, total("premium"), "Premium of the tower");
  if (headlines.length === 1 && answer.measures.real_world) {
    headlines.push({
      label: "Expected loss",
      ...total("expected_loss")(answer.measures.real_world),
      note: "Reinstatement premiums pay the difference",
    });
  }
  const tables = Object.entries(answer.measures).map(([name, { layers }]) => layerTable(request, name, layers));
  return { headlines, tables, notes: unavailable(answer) };
}

export const tower = {
  key: "tower",
  title: "2. Price a tower",
  heading: "Tower of layers",
  path: "/v1/stop-loss/layers",
  sections: { Claims: ["periods"], Tower: ["layers"] },
  example: {
    periods: [{ intensity: 10, severity: SEVERITY }],
    layers: [
      { retention: 500_000, limit: 500_000, reinstatements: [1, 1, 1] },
      { retention: 1_000_000, limit: 1_000_000, reinstatements: [1, 1] },
      { retention: 2_000_000, limit: 3_000_000, reinstatements: [1] },
    ],
  },
  present: presentTower,
};

function presentStopLoss(request, answer) {
  const premium = (summary) => figureOf(summary, "stop_loss", 0, answer);
  const headlines = request.retentions
    ? range(answer.measures, premium, `Expected cost above ${exactly(answer.retentions[0])}`)
    : range(answer.measures, ({ mean }) => ({ value: mean }), "Expected claims");
  return {
    headlines,
    tables: [summaryTable("By measure", request, answer, answer.measures)],
    notes: unavailable(answer),
  };
}

export const stopLoss = {
  key: "stop-loss",
  title: "or a stop-loss cover",
  heading: "Stop-loss premiums",
  path: "/v1/stop-loss/premiums",
  sections: { Claims: ["periods"], Cover: ["retentions", "aggregate_limit", "per_claim"] },
  example: {
    periods: [{ intensity: 10, loading: 0.2, severity: { type: "gamma", mean: 200_000, cv: 1.25 } }],
    retentions: [2_000_000, 3_000_000, 4_000_000],
  },
  present: presentStopLoss,
  charted,
};
