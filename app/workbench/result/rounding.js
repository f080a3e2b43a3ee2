// A figure is `{value, error, percent, digits, scale}`. It is shown to no more digits than its error allows.

import { shifted } from "../form/typing.js";

const magnitude = (value) => Math.floor(Math.log10(Math.abs(value)));
const minus = (text) => text.replaceAll("-", "−");

/** The decimals worth reading: those of `digits` significant ones in `scale`, or whole units of a large amount. */
function wanted(value, scale, digits) {
  if (digits) return Math.max(digits - 1 - magnitude(scale), Math.min(digits, 3) - 1 - magnitude(value));
  const usual = scale >= 1e4 ? 0 : scale >= 100 ? 2 : 5 - magnitude(scale);
  return Math.max(0, usual, 2 - magnitude(value));
}

export function rounded({ value, error = 0, percent = false, digits = percent ? 4 : 0, scale = value }) {
  if (value == null) return "–";
  const [size, slack, span] = [value, error ?? 0, Math.abs(scale)].map((each) => (percent ? shifted(each, 2) : each));
  const sign = percent ? "%" : "";
  if (size === 0) return `0${sign}`;
  // The error is then at most half a unit of the last digit shown.
  const decimals = Math.min(wanted(size, span, digits), Math.floor(-Math.log10(2 * slack)));
  const number = shifted(Math.sign(size) * Math.round(shifted(Math.abs(size), decimals)), -decimals);
  if (number === 0) return `0${sign}`;
  if (Math.abs(number) < 1e-5 || Math.abs(number) >= 1e15) {
    return minus(number.toExponential(Math.max(0, Math.min(5, magnitude(number) + decimals)))).replace("+", "") + sign;
  }
  const places = Math.max(0, decimals);
  return minus(number.toLocaleString("en", { minimumFractionDigits: places, maximumFractionDigits: places })) + sign;
}

/** The error, rounded up to one digit. */
export function errorOf({ error, percent }) {
  if (error == null) return "";
  const size = percent ? shifted(error, 2) : error;
  if (size < 1e-6) return "Error below the last digit";
  const above = shifted(Math.ceil(shifted(size, -magnitude(size))), magnitude(size));
  return `Error ≤ ${above.toLocaleString("en", { maximumFractionDigits: 6 })}${percent ? "%" : ""} before rounding`;
}

/** Figures that are read together, and so share their decimals. */
export function figures(values, traits = {}) {
  const scale = values.reduce((most, value) => Math.max(most, Math.abs(value ?? 0)), 0);
  return values.map((value) => ({ value, scale, ...traits }));
}

/** An input, as it was given. */
export function exactly(value, percent = false) {
  const number = percent ? shifted(value, 2) : value;
  return minus(number.toLocaleString("en", { maximumSignificantDigits: 12 })) + (percent ? "%" : "");
}

/** How far a figure has moved from the pinned one. */
export function change(figure, pinned) {
  if (typeof figure.value !== "number" || typeof pinned.value !== "number") return "";
  const error = (figure.error ?? 0) + (pinned.error ?? 0);
  const gap = figure.value - pinned.value;
  if (Math.abs(gap) <= error) return "no change";
  const signed = (each) => (each.value > 0 ? "+" : "") + rounded(each);
  const absolute = signed({ ...figure, value: gap, error, scale: figure.value || gap });
  if (figure.percent) return absolute.replace("%", " points");
  const share = { value: gap / pinned.value, error: error / pinned.value, percent: true, digits: 3 };
  return pinned.value > 0 && figure.value > 0 ? `${absolute} (${signed(share)})` : absolute;
}
