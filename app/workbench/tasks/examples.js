// What the worked examples share.

/** The Society of Actuaries' Standard Ultimate Life Table. */
export const MAKEHAM = { type: "makeham", a: 0.00022, b: 2.7e-6, c: 1.124 };

export const MARKET = { process: { type: "wiener", volatility: 0.2 }, interest_rate: 0.03 };

export const series = (count, term) => Array.from({ length: count }, (_, index) => term(index));
