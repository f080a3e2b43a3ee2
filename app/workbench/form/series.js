// Lists as people type or paste them: 1; 2; 3, a spreadsheet's column, 1 to 40, 0.5 to 10 by 0.5, or 40 × 12,000.

import { commonMark, readNumber, TypingError, typed } from "./typing.js";

const RANGE = /^\s*(\S.*?)\s+to\s+(.+?)(?:\s+by\s+(.+?))?\s*$/i;
const REPEAT = /^\s*(\d+)(?:\s*[×*]\s*|\s+x\s+|x(?=[1-9]))(.+)$/i;
const MOST_MADE = 10_000;
const SHORTEST_RUN = 7;

function isNumber(text) {
  try {
    return Boolean(readNumber(text));
  } catch {
    return false;
  }
}

function cellsOf(text) {
  if (/[;\t\n]|,\s/.test(text)) return text.split(/,?[ \r]*[;\t\n]|,\s/);
  if (RANGE.test(text) || REPEAT.test(text)) return [text];
  if (!isNumber(text)) return text.split(/\s/.test(text) ? /\s+/ : ",");
  if (text.split(/[\s,]/).length > 3 || /^\d+( [1-9]\d\d)+$|^\d{2,}(,[1-9]\d\d){2}$/.test(text)) {
    const one = text.replace(/[\s,]/g, "");
    throw new TypingError(`Is this one number or several? Put semicolons between several, or type ${one}.`);
  }
  return [text];
}

function made(count, cell, term) {
  if (!(count >= 1 && count <= MOST_MADE)) throw new TypingError(`“${cell.trim()}” must make from 1 to 10,000 values.`);
  return Array.from({ length: count }, (_, index) => term(index));
}

/** The values that one cell stands for. A range may have fractions, as monthly dates do. */
function expand(cell, read) {
  const repeat = REPEAT.exec(cell);
  if (repeat) return made(Number(repeat[1]), cell, () => read(repeat[2]));
  const range = RANGE.exec(cell);
  if (!range) return [read(cell)];
  const fraction = (text) =>
    text
      .split("/")
      .map((part, index) => (index ? readNumber(part).value : read(part)))
      .reduce((top, bottom) => top / bottom);
  const [first, last, step] = [range[1], range[2], range[3] ?? "1"].map(fraction);
  const count = Math.floor((last - first) / step + 1e-9) + 1;
  return made(count, cell, (index) => Number((first + index * step).toPrecision(14)));
}

/** The `values`, and any `heading` that was passed over. `open` says that a point might have stood for thousands. */
export function readList(text, unit) {
  const trimmed = text.trim();
  if (trimmed.includes("\t") && trimmed.includes("\n")) throw new TypingError("Paste one column or one row here.");
  const cells = cellsOf(trimmed.replace(/[;,]$/, ""));
  const heading = /[\t\n]/.test(trimmed) && /^\p{L}{2}/u.test(cells[0]) ? cells.shift() : undefined;
  const gap = cells.findIndex((cell) => !cell.trim());
  if (gap >= 0) throw new TypingError(`Value ${gap + 1} is empty.`);
  const options = { ...unit, mark: commonMark(cells) };
  let open = false;
  const read = (part) => {
    const number = readNumber(part, options);
    open ||= number.open && part.includes(".");
    return number.value;
  };
  const values = cells.flatMap((cell) => expand(cell, read));
  return { heading, open, values };
}

/** The text that reads back as `values`. A long list of equal values, or of whole numbers in a row, is kept short. */
export function typedList(values, { power, grouped }) {
  const [first] = values;
  const text = (value) => typed(value, power, grouped);
  if (values.length >= SHORTEST_RUN && values.length <= MOST_MADE) {
    if (values.every((value) => value === first)) return `${values.length} × ${text(first)}`;
    const counting = !power && Number.isInteger(first) && values.every((value, index) => value === first + index);
    if (counting) return `${text(first)} to ${text(values.at(-1))}`;
  }
  return values.map(text).join("; ");
}

/** Lines of cells, in which an empty one is null. */
export function readRows(text, unit) {
  const rows = text
    .replace(/[\r\n]+$/, "")
    .split(/\r?\n/)
    .map((line) => line.split(/[;\t]/));
  const mark = commonMark(rows.flat());
  return rows.map((row) => row.map((cell) => (cell.trim() ? readNumber(cell, { ...unit, mark }).value : null)));
}
