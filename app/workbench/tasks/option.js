// An option that pays at death or at maturity.

import { exactly, figures } from "../result/rounding.js";
import { MAKEHAM, MARKET, series } from "./examples.js";

const PARTS = {
  price: "Price",
  on_death: "On death",
  on_survival: "On survival",
  on_lapse: "On lapse",
  without_mortality: "Without mortality",
};
const GREEKS = {
  delta: "Delta",
  gamma: "Gamma",
  vega: "Vega",
  rho: "Rho",
  dividend_rho: "Fee rho",
  theta: "Theta",
  mortality: "Mortality",
};

function byStrike(title, strikes, names, source, traits) {
  const given = Object.keys(names).filter((name) => name === "price" || source[name].some(Boolean));
  const columns = given.map((name) => figures(source[name], traits));
  const rows = strikes.map((strike, index) => [exactly(strike), ...columns.map((column) => column[index])]);
  return { title, heads: ["Strike", ...given.map((name) => names[name])], rows };
}

function present({ spot, strikes, mortality }, answer) {
  const gaps = strikes.map((strike) => Math.abs(strike - spot));
  const nearest = gaps.indexOf(Math.min(...gaps));
  const error = answer.error_estimate;
  const note = `At a strike of ${exactly(strikes[nearest])}`;
  const headlines = [
    { label: "Price", value: answer.price[nearest], error, note },
    {
      label: "Share of the fund",
      value: answer.price[nearest] / spot,
      error: error / spot,
      percent: true,
      note: `Of ${exactly(spot)}`,
    },
  ];
  if (mortality) headlines.push({ label: "Alive at maturity", value: answer.survival_probability, percent: true });
  const greeks = {
    ...byStrike("Sensitivities", strikes, GREEKS, answer.greeks, { digits: 4 }),
    note: "Vega, the rhos and mortality are for a change of 100%: divide by 100 for one point. Theta is for a year.",
  };
  return {
    headlines,
    tables: [byStrike("Prices", strikes, PARTS, answer, { error, scale: Math.max(...answer.price) }), greeks],
  };
}

export const option = {
  key: "option",
  heading: "Option under mortality",
  path: "/v1/options/price",
  sections: {
    Contract: ["payoff", "cover", "spot", "strikes", "maturity", "dividend_yield"],
    Life: ["mortality"],
    Market: ["interest_rate", "process"],
  },
  example: {
    ...MARKET,
    payoff: "put",
    spot: 100_000,
    strikes: [80_000, 90_000, 100_000, 110_000, 120_000],
    maturity: 20,
    dividend_yield: 0.015,
    mortality: { ...MAKEHAM, age: 70 },
  },
  present,
  charted(request) {
    const [strike, ...others] = request.strikes;
    return others.length ? request : { ...request, strikes: series(11, (step) => strike * (0.5 + step / 10)) };
  },
};
