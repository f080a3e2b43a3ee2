// The API's names and sentences in an analyst's words. A name that is not listed here is simply spelt out.

import { shifted } from "./form/typing.js";

/** By name, or by the holder's name or type and then the name. */
const LABELS = {
  spot: "Fund value",
  fund: "Fund value",
  "regular_premium.per_year": "Amount a year",
  "withdrawal.start": "Starts after",
  base: "Guarantee base",
  strikes: "Strikes or guarantees",
  cover: "Pays on",
  dividend_yield: "Fee or dividend yield",
  roll_up: "Roll-up",
  roll_up_until: "Roll-up until",
  elapsed: "Time since issue",
  process: "Model of returns",
  drift: "Mean log return",
  "merton.drift": "Drift",
  "kou.drift": "Drift",
  "variance_gamma.drift": "Drift",
  "normal_inverse_gaussian.drift": "Drift",
  intensity: "Jumps a year",
  "periods.intensity": "Claims a year",
  "compound_poisson.intensity": "Expected claims",
  "periods.volatility": "Diffusion",
  "periods.count": "Number of claims",
  "negative_binomial.mean": "Mean number",
  severity: "Claim size",
  cv: "Coefficient of variation",
  stdev: "Standard deviation",
  jump_stdev: "Jump standard deviation",
  "makeham.a": "Constant part (a)",
  "makeham.b": "Ageing part (b)",
  "makeham.c": "Yearly factor (c)",
  between: "Only sizes between",
  "table.rates": "Rates of death",
  "table.select": "Select rates",
  improvement: "Mortality improvement",
  "improvement.year": "Current year",
  fractional: "Between birthdays",
  times: "Payment times",
  "interest_rate.times": "Terms",
  "interest_rate.rates": "Spot rates",
  value: "Value wanted",
  levels: "Quantile levels",
  points: "Chance of exceeding",
  "payoffs.points": "At amounts",
  retentions: "Stop-loss retentions",
  streams: "Continuous payments",
  per_claim: "Layer of each claim",
  reinstatements: "Reinstatement rates",
  kernel: "Own kernel",
  types: "Laws to fit",
  threshold: "Threshold",
  bases: "Mortality bases",
  by_moneyness: "By moneyness",
  "lapse.optimal": "Optimal lapses",
  "lapse.rates": "Rates by policy year",
  "column.qx": "Rate of death (qx)",
  "column.lx": "Survivors (lx)",
  "column.id": "Policy id",
  decimal: "Decimal mark",
  per: "Rates are per",
  where: "Only rows where",
  set: "Same for every row",
  map: "Fields and sources",
};

/** The values of choices. */
const CHOICES = {
  wiener: "Lognormal (Black–Scholes)",
  random_walk: "Binomial random walk",
  merton: "Merton jump diffusion",
  kou: "Kou jump diffusion",
  shifted_poisson: "Shifted Poisson",
  shifted_inverse_gaussian: "Shifted inverse Gaussian",
  normal_inverse_gaussian: "Normal inverse Gaussian",
  inverse_gaussian: "Inverse Gaussian",
  compound_poisson: "Compound Poisson",
  generalized_pareto: "Generalized Pareto",
  single_pareto: "Single-parameter Pareto",
  "severity.discrete": "List of claims",
  makeham: "Makeham's law",
  table: "Life table",
  constant: "Constant force",
  "cover.both": "Death or survival",
  "measure.esscher": "Risk-neutral (Esscher)",
  "value.present": "Present value",
  "value.accumulated": "Accumulated value",
  "value.discounted": "Accumulated, then discounted",
  "count.none": "Poisson",
  "count.discrete": "Listed probabilities",
  "lives.one": "One life",
  "lives.many": "A large pool",
  lower: "Lower bound",
  weighted_lower: "Weighted lower bound",
  improved_upper: "Improved upper bound",
  upper: "Upper bound",
  dmy: "Day, month, year",
  mdy: "Month, day, year",
  ymd: "Year, month, day",
  guarantee_cost: "Cost of guarantee",
  dividend_rho: "Fee rho",
  "interest_rate.number": "Flat",
  "interest_rate.object": "Yield curve",
  "rates.list": "By age",
  "rates.rows": "By age and year",
};

function spelt(name) {
  const words = String(name).replaceAll("_", " ");
  return words.length > 1 ? words[0].toUpperCase() + words.slice(1) : words;
}

function lookUp(words, name, holder) {
  const key = [`${holder}.${name}`, name].find((each) => Object.hasOwn(words, each));
  return key ? words[key] : spelt(name);
}

export const labelOf = (name, holder) => lookUp(LABELS, name, holder);
export const choiceOf = (value, field) => lookUp(CHOICES, value, field);
export const counted = (count, one, many = `${one}s`) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;

function named(path, within) {
  const [name, holder = within] = path.match(/[a-z_]+/g).reverse();
  const ofField = [name, `${holder}.${name}`].some((key) => Object.hasOwn(LABELS, key));
  return `“${ofField ? labelOf(name, holder) : choiceOf(name)}”`;
}

/** A sentence of the service, with each field or choice that it mentions under its name on the form. */
export function plainly(sentence, holder) {
  const mention = /`([a-z_]+(?:\.[a-z_]+|\[\d+\])*)`|(?<=^|\s)(?:([a-z]+(?:_[a-z]+)+)|"(real_world)")(?=[\s.,:;])/g;
  return perCentSlips(sentence).replace(mention, (_, quoted, bare, word) => named(quoted ?? bare ?? word, holder));
}

/** The same for a sentence about a file, whose headings and cells must stay as they are written. */
export function plainlyOfFile(sentence) {
  const option =
    /(?<=^|\s)(?:`([a-z_]+)`|([a-z_]+)=(?=\S)|(valuation_date|date_order|day_count|issue_age|select_rows)\b)/g;
  return sentence.replace(
    option,
    (_, quoted, assigned, bare) => named(quoted ?? assigned ?? bare) + (assigned ? " = " : ""),
  );
}

/** Why a file was refused, less the advice on `map`, for which the picker stands. */
export function refusalOfFile(detail) {
  const [cause, ...advice] = detail.split(/(?<=\.) (?=[A-Z])/);
  return plainlyOfFile([cause, ...advice.filter((sentence) => !sentence.includes("map="))].join(" "));
}

/** The service says which decimal to type. On the form it is typed in per cent, though not in a file's rows. */
function perCentSlips(sentence) {
  const slip = /` is \S+, which was read as (\S+%)\. If you meant (.*?\d)\.(?= |$)/g;
  const retyped = (meant) => meant.replace(/type (-?[\d.e-]*\d)/g, (_, decimal) => `type ${shifted(decimal, 2)}`);
  return sentence.replace(slip, (_, read, meant) => `\` is ${read}, which is unusual. If you meant ${retyped(meant)}.`);
}

/** A field's description. Where its `power` of ten is not 0, what it says of decimals would mislead. */
export function helpOf(description = "", holder = "", power = 0) {
  const text = description.replace(/\s+/g, " ").replace("[] is none;", "Type “none” for none;");
  if (!power) return plainly(text, holder);
  const scaled = text
    .replace(/ \([\d.]+(?: for [\d.]+%|, not [\d.]+)\)/g, "")
    .replace(/as (?:a decimal|decimals)/g, power === -2 ? "in per cent" : "per 1,000")
    .replace(/(?<=per cent) that (?=add)/, ". They ")
    .replace(/(?<=per cent) that (?=may)/, ". It ")
    .replace(/[\d.]*\d(?= for )/g, (decimal) => `${shifted(decimal, 2)}%`)
    .replace(/\b(\d+%) for \1, /g, "")
    .replace(/\b(up to|sum to|stops at|rate of|stays|below) 1\b(?![.,]\d)/gi, "$1 100%");
  return plainly(scaled, holder);
}
