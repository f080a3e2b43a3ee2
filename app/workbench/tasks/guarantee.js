// A unit-linked policy or variable annuity: its liability at the fee charged, and the fee that would be fair.

import { figures } from "../result/rounding.js";
import { choiceOf } from "../words.js";
import { MAKEHAM, MARKET } from "./examples.js";

const AMOUNTS = {
  guarantee_cost: "Cost of the guarantee",
  fee_income: "Less fee income",
  charge_income: "Less surrender charges",
  liability: "Liability",
  value: "Value to the policyholder",
};

function present(_, answer) {
  const error = answer.error_estimate;
  const amounts = figures(
    Object.keys(AMOUNTS).map((name) => answer[name]),
    { error },
  );
  const greeks = Object.entries(answer.greeks);
  return {
    headlines: [
      { label: "Liability", value: answer.liability, error, note: "Cost less fees and charges" },
      { label: "Cost of the guarantee", value: answer.guarantee_cost, error, note: "Paid beyond the fund" },
    ],
    tables: [
      {
        title: "Values",
        heads: ["", ...Object.values(AMOUNTS)],
        rows: [["Value today", ...amounts]],
      },
      {
        title: "Sensitivities",
        heads: ["", ...greeks.map(([name]) => choiceOf(name))],
        rows: [["Liability", ...greeks.map(([, value]) => ({ value, digits: 4 }))]],
        note: "Vega and rho are for a change of 100%: divide by 100 for one point.",
      },
    ],
  };
}

export const guarantee = {
  key: "guarantee",
  heading: "Guarantee and its fair fee",
  path: "/v1/guarantees/price",
  sections: {
    Policy: ["fund", "base", "term", "fee"],
    Guarantee: ["benefits", "roll_up", "ratchet", "withdrawal", "lapse"],
    Life: ["mortality"],
    Market: ["interest_rate", "process"],
  },
  example: {
    ...MARKET,
    process: { type: "wiener", volatility: 0.15 },
    fund: 100_000,
    base: 100_000,
    term: 15,
    fee: 0.01,
    benefits: ["death", "maturity"],
    ratchet: { every: 5 },
    mortality: { ...MAKEHAM, age: 55 },
  },
  present,
  companion: {
    label: "Fair fee",
    call: ({ fee: _, ...body }) => ({ path: "/v1/guarantees/fair-fee", body }),
    present: ({ fee, error_estimate }) => ({
      value: fee,
      error: error_estimate,
      percent: true,
      note: "A year, for no liability",
    }),
  },
};
