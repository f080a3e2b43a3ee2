// Numbers as people type them: 1,5 and 1.5, 100 000 and 100,000, (2,000.00), 2.5m, 3%.

const PARTS = /^([-+]?)[$€£¥]?([-+]?)([\d.,'’ ]*\d[.,]?)(?:e([-+]?\d{1,3}))? ?(k|m|mn|bn|%|‰)? ?[$€£¥]?$/i;
const POWERS = { k: 3, m: 6, mn: 6, bn: 9, "%": -2, "‰": -3 };
const EITHER_WAY = /^[1-9]\d{0,2}[.,]\d{3}$/;
const GROUPED = /^[1-9]\d{0,2}(?:([.,'’ ])\d{3}(?:\1\d{3})*|(?:,\d\d)+,\d{3})$/;

export class TypingError extends Error {}

/** Times 10^power. Done on the digits, so that 1.1% is exactly the 0.011 that JSON would give. */
export function shifted(value, power) {
  const [digits, exponent = 0] = String(value).split("e");
  return Number(`${digits}e${Number(exponent) + power}`);
}

/** The text that reads back as `value`, in units of 10^power. */
export function typed(value, power = 0, grouped = false) {
  if (typeof value !== "number") return JSON.stringify(value);
  const text = String(shifted(value, -power));
  return grouped ? text.replace(/^-?\d{4,}/, (whole) => whole.replace(/\B(?=(\d{3})+$)/g, ",")) : text;
}

function partsOf(text) {
  const plain = text.trim().replace(/\s/g, " ").replace(/[−–]/g, "-");
  return PARTS.exec(plain.replace(/^\((.*)\)$/, "-$1"));
}

/** The decimal mark that these digits show, or undefined if they leave it open. */
function markOf(digits) {
  const marks = digits.match(/[.,]/g);
  if (!marks || EITHER_WAY.test(digits)) return undefined;
  const last = marks.at(-1);
  return marks.length > 1 && marks[0] === last ? { ".": ",", ",": "." }[last] : last;
}

/**
 * `power` is the field's unit, -2 for per cent, which a sign in the text overrides. `mark` settles 1,500 and 1.500;
 * without it a point is decimal, and so is a comma unless the field is `grouped`. `open` says that it was a choice.
 */
export function readNumber(text, { power = 0, grouped = false, mark } = {}) {
  const [, sign, later, digits, exponent = 0, suffix] = partsOf(text) ?? [];
  const unread = new TypingError(`“${text.trim().slice(0, 30)}” is not a number.`);
  if (!digits || (sign && later)) throw unread;
  const open = EITHER_WAY.test(digits) && !mark;
  const decimal = markOf(digits) ?? mark ?? (digits.includes(",") && !grouped ? "," : ".");
  const [whole, fraction = "", ...more] = digits.trim().split(decimal);
  if (more.length || /\D/.test(fraction) || (/\D/.test(whole) && !GROUPED.test(whole))) throw unread;
  const scale = Number(exponent) + (POWERS[suffix?.toLowerCase()] ?? power);
  const value = Number(`${sign}${later}${whole.replace(/\D/g, "") || 0}.${fraction || 0}e${scale}`);
  if (!Number.isFinite(value)) throw unread;
  return { value, open };
}

/** One cell that shows its decimal mark settles the others. */
export function commonMark(cells) {
  const marks = new Set(cells.map((cell) => markOf(partsOf(cell)?.[3] ?? "")).filter(Boolean));
  return marks.size === 1 ? [...marks][0] : undefined;
}
