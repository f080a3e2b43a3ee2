// A book of options or of guarantees, with its totals under each scenario.

import { figures } from "../result/rounding.js";
import { choiceOf, counted } from "../words.js";
import { MAKEHAM, MARKET, series } from "./examples.js";

const ASSUMPTIONS = {
  ...MARKET,
  bases: { standard: MAKEHAM },
  scenarios: [
    { name: "Equities fall 39%", fund_factor: 0.61 },
    { name: "Mortality up 15%", mortality_factor: 1.15 },
    { name: "Interest down to 2%", interest_rate: 0.02 },
  ],
};

/** `amounts` are the fields in currency, of which the first is the headline. The others are Greeks. */
function presenter(amounts) {
  const [main] = amounts;
  function table(title, head, names, items, errors) {
    const others = Object.keys(items[0] ?? {}).filter((field) => field !== "id" && items.some((item) => item[field]));
    const fields = [...new Set([main, ...others])];
    const scale = Math.max(...items.map((item) => Math.abs(item[main])));
    const column = (field) => {
      const values = items.map((item) => item[field]);
      if (!amounts.includes(field)) return figures(values, { digits: 4 });
      return values.map((value, index) => ({ value, scale, error: errors[index] }));
    };
    const columns = fields.map(column);
    const rows = names.map((name, index) => [String(name), ...columns.map((each) => each[index])]);
    return { title, heads: [head, ...fields.map((field) => choiceOf(field))], rows };
  }

  return (_, answer) => {
    const { totals, scenarios, policies, rejected, counts, total_error_estimate: error } = answer;
    const headlines = [{ label: `Total ${main}`, value: totals[main], error, note: "As given, with no stress" }];
    if (scenarios.length) {
      const worst = scenarios.reduce((one, other) => (other.totals[main] > one.totals[main] ? other : one));
      headlines.push({
        label: "Highest scenario",
        value: worst.totals[main],
        error: worst.total_error_estimate,
        note: worst.name,
      });
    }
    headlines.push({
      label: "Left out",
      text: rejected.length ? counted(counts.rejected, "row") : "None",
      note: `${counted(counts.priced, "row")} valued`,
    });
    const all = [{ name: "As given", ...answer }, ...scenarios];
    const tables = [
      {
        title: "Rows left out",
        heads: ["Row", "Policy", "Reason"],
        rows: rejected.map(({ row, id, reason }) => [String(row), String(id ?? ""), reason]),
      },
      table(
        "Totals",
        "Scenario",
        ...["name", "totals", "total_error_estimate"].map((field) => all.map((each) => each[field])),
      ),
      table(
        "Policies",
        "Policy",
        policies.map(({ id }) => id),
        policies,
        policies.map(() => answer.error_estimate),
      ),
    ];
    return { headlines, tables };
  };
}

export const optionBook = {
  key: "portfolio",
  title: "Options",
  heading: "Portfolio of options",
  path: "/v1/options/portfolio",
  book: true,
  sections: { Market: ["interest_rate", "process"], Mortality: ["bases"], Scenarios: ["scenarios"] },
  example: {
    ...ASSUMPTIONS,
    policies: series(24, (index) => ({
      id: `P${101 + index}`,
      spot: 80_000 + 2500 * index,
      strike: 100_000,
      maturity: 5 + (index % 12),
      payoff: "put",
      age: 50 + index,
      basis: "standard",
      count: 40,
    })),
  },
  present: presenter(["price"]),
};

export const guaranteeBook = {
  key: "guarantee-portfolio",
  title: "Guarantees",
  heading: "Portfolio of guarantees",
  path: "/v1/guarantees/portfolio",
  book: true,
  sections: { Products: ["products"], ...optionBook.sections },
  example: {
    ...ASSUMPTIONS,
    products: { protected: { term: 15, fee: 0.005, benefits: ["death", "maturity"] } },
    policies: series(12, (index) => ({
      id: `G${101 + index}`,
      product: "protected",
      basis: "standard",
      age: 50 + index,
      fund: 80_000 + 5000 * index,
      base: 100_000,
      elapsed: index % 6,
      count: 40,
    })),
  },
  present: presenter(["liability", "value", "guarantee_cost", "fee_income", "charge_income"]),
};
