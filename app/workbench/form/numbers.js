// Fields for numbers: their units, ranges and likely slips.

import { resolve } from "../schema.js";
import { html, nothing } from "../view.js";
import { helpOf } from "../words.js";
import { Field } from "./field.js";
import { readNumber, shifted, TypingError, typed } from "./typing.js";

/** Where less than 1% is far more likely a decimal, typed from habit, than meant. */
export const SELDOM_SMALL = /volatility|sigma|loading|multiplier|factor|share|levels/;

function unitOf(schema, description = "") {
  const yearly = /\b(per|a) year\b/i.test(description.split(/\.\s/)[0]) ? " a year" : "";
  if (schema["x-percent"]) return { power: -2, sign: "%", text: `%${yearly}` };
  if (schema["x-per-thousand"]) return { power: -3, sign: "‰", text: "per 1,000" };
  if (/\bin (whole )?years\b|^years\b/i.test(description)) return { power: 0, sign: "", text: "years" };
  const money = /\bin currency\b/i.test(description) && !description.includes("logarithm");
  return { power: 0, sign: "", text: money ? "currency" : "", grouped: money || /claims|number of/.test(description) };
}

export class Numeric extends Field {
  text = "";
  note = "";

  constructor(schema, place) {
    super(schema, place);
    this.item = schema;
    while (this.item.items) this.item = resolve(this.item.items);
    this.unit = unitOf(this.item, schema.description);
  }

  shown(value) {
    return typed(value, this.unit.power, this.unit.grouped) + this.unit.sign;
  }

  /** Each limit of the schema, in words, with its test. */
  get limits() {
    const { minimum = this.item.ge, maximum = this.item.le, exclusiveMinimum, exclusiveMaximum } = this.item;
    return [
      ["at least", minimum, (value) => value >= minimum],
      ["above", exclusiveMinimum, (value) => value > exclusiveMinimum],
      ["at most", maximum, (value) => value <= maximum],
      ["below", exclusiveMaximum, (value) => value < exclusiveMaximum],
    ].filter(([, limit]) => limit !== undefined);
  }

  get help() {
    // Limits that only keep the arithmetic finite are not worth reading.
    const felt = this.limits.filter(([, limit]) => Math.abs(shifted(limit, -this.unit.power)) < 1e4);
    const range = felt.map(([words, limit]) =>
      limit > 0 && limit < 1e-5 ? "above 0" : `${words} ${this.shown(limit)}`,
    );
    const sentence = range.join(" and ").replace(/^a(.*)/, " A$1.");
    return helpOf(this.schema.description, this.parent?.kind, this.unit.power) + sentence;
  }

  check(value, subject = "It") {
    if (typeof value !== "number") throw new TypingError(`${subject} must be a number.`);
    if (this.item.type === "integer" && !Number.isInteger(value)) throw new TypingError(`${subject} must be whole.`);
    const [words, limit] = this.limits.find(([, , holds]) => !holds(value)) ?? [];
    if (words)
      throw new TypingError(`${subject} must be ${words} ${this.shown(limit)}, but it is ${this.shown(value)}.`);
  }

  doubtAbout(value) {
    const small = SELDOM_SMALL.test(this.name) ? 0.0131 : 0.001;
    if (this.unit.power !== -2 || !value || Math.abs(value) >= small || this.text.includes("%")) return "";
    return `Read as ${this.shown(value)}. For ${typed(value, -4)}%, type ${typed(value, -4)}.`;
  }

  read() {
    try {
      return this.parse() ?? this.blank();
    } catch (error) {
      if (!(error instanceof TypingError)) throw error;
      this.problem = error.message;
      return undefined;
    }
  }

  /** What was set is kept to the last bit until it is edited. Faults wait for `read`, so as not to interrupt typing. */
  edit(text) {
    Object.assign(this, { text, given: undefined, note: "", doubt: "" });
    this.read();
    this.touch();
  }

  boxed(input) {
    return html`<span class="box ${this.problem ? "invalid" : ""}">
      ${input}${this.unit.text ? html`<span class="unit" id="${this.id}-unit">${this.unit.text}</span>` : nothing}
    </span>`;
  }
}

export class NumberField extends Numeric {
  get said() {
    return this.text.trim() && this.shown(this.read());
  }

  set(value) {
    const text = value == null ? "" : typed(value, this.unit.power, this.unit.grouped);
    Object.assign(this, { text, given: value ?? undefined, note: "", doubt: "" });
  }

  parse() {
    if (!this.text.trim()) return undefined;
    const { value, open } = this.given === undefined ? readNumber(this.text, this.unit) : { value: this.given };
    this.check(value);
    if (this.given === undefined) this.doubt = this.doubtAbout(value);
    if (open && (this.unit.grouped || this.text.includes(","))) {
      const read = `Read as ${typed(value, this.unit.power)}${this.unit.sign}.`;
      if (this.unit.grouped && this.text.includes(".")) this.doubt = `${read} For thousands, leave out the point.`;
      else this.note = read;
    }
    return value;
  }

  view(before = nothing) {
    const fallback = this.schema.default == null ? "" : typed(this.schema.default, this.unit.power, this.unit.grouped);
    const input = html`<input id=${this.id} autocomplete="off" .value=${this.text}
      placeholder=${fallback || (this.required ? "" : "optional")} aria-required=${this.required}
      aria-invalid=${Boolean(this.problem)} aria-describedby="${this.id}-unit ${this.id}-remarks"
      @input=${(event) => this.edit(event.target.value)}>`;
    return this.row(html`${before}${this.boxed(input)}`, { note: this.note });
  }
}
