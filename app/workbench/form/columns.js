// Fields for a list of numbers, and for rows of them.

import { html, nothing } from "../view.js";
import { counted } from "../words.js";
import { Numeric, SELDOM_SMALL } from "./numbers.js";
import { readList, readRows, typedList } from "./series.js";
import { typed } from "./typing.js";

const MOST_EDITED = 3000;
const MOST_SPELT_OUT = 6;
/** Stands for an empty list, where that means something else than leaving it out. */
const NONE = "none";

export class NumberList extends Numeric {
  get said() {
    const values = this.read();
    if (!values?.length) return values ? NONE : "";
    const flat = values.flat();
    return flat.length > MOST_SPELT_OUT ? this.summary(values) : flat.map((value) => this.shown(value)).join("; ");
  }

  set(values) {
    const unset = values == null || (values.length === 0 && this.schema.default?.length === 0);
    const given = unset ? undefined : Array.isArray(values) ? values : [values];
    const count = given?.flat().length;
    this.locked = count > MOST_EDITED;
    Object.assign(this, { given, doubt: "", text: given && !this.locked ? this.written(given) || NONE : "" });
    this.note = count > MOST_SPELT_OUT ? this.summary(given) : "";
  }

  written(values) {
    return typedList(values, this.unit);
  }

  summary(values) {
    const end = (pick) =>
      this.shown(Number(values.reduce((one, other) => pick(one, other), +values[0]).toPrecision(8)));
    const [least, most] = [end(Math.min), end(Math.max)];
    if (values.length === 1) return `One value: ${most}.`;
    return `${counted(values.length, "value")}, ${least === most ? "all" : `from ${least} to`} ${most}.`;
  }

  parse() {
    if (!this.given && !this.text.trim()) return undefined;
    if (this.text.trim().toLowerCase() === NONE) return this.schema.default?.length === 0 ? undefined : [];
    const { values, heading, open } = this.given ? { values: this.given } : readList(this.text, this.unit);
    for (const [index, value] of values.entries()) this.check(value, `Value ${index + 1}`);
    if (!this.given) {
      this.note = this.summary(values) + (heading ? ` “${heading}” was taken for a heading.` : "");
      this.doubt = this.doubtAboutAll(values, open);
    }
    return values;
  }

  doubtAboutAll(values, open) {
    const most = values.reduce((one, other) => Math.max(one, other));
    if (open && this.unit.grouped) return "A point was read as a decimal mark. For thousands, leave it out.";
    if (this.name === "reinstatements" && most > 0 && most <= 0.09 && !this.text.includes("%")) {
      return "These are the rates of the reinstatements, not their number. For two at 100%, type 100; 100.";
    }
    return SELDOM_SMALL.test(this.name) ? this.doubtAbout(most) : "";
  }

  clear() {
    this.set(undefined);
    this.touch();
  }

  view(before = nothing) {
    const input = html`<textarea id=${this.id} rows="1" spellcheck="false" .value=${this.text}
      placeholder=${this.required ? "1; 2; 3 or 1 to 9" : "optional"} aria-required=${this.required}
      aria-invalid=${Boolean(this.problem)} aria-describedby="${this.id}-unit ${this.id}-remarks"
      @input=${(event) => this.edit(event.target.value)}></textarea>`;
    const locked = html`<span class="note">Too many to edit here.</span>
      <button type="button" class="link" id=${this.id} @click=${() => this.clear()}>Clear</button>`;
    const wide = !this.locked && this.text.length > 18;
    const row = this.row(html`${before}${this.locked ? locked : this.boxed(input)}`, { note: this.note, wide });
    return html`${this.upload?.view()}${row}`;
  }
}

export class NumberRows extends NumberList {
  written(rows) {
    const cell = (value) => (value === null ? "" : typed(value, this.unit.power));
    return rows.map((row) => [row].flat().map(cell).join("; ")).join("\n");
  }

  summary(rows) {
    return `${counted(rows.length, "row")} of up to ${counted(Math.max(...rows.map((row) => row?.length ?? 0)), "value")}.`;
  }

  parse() {
    if (this.given || !this.text.trim()) return this.given;
    const rows = readRows(this.text, this.unit);
    for (const [index, row] of rows.entries()) {
      for (const value of row) if (value !== null) this.check(value, `A value in row ${index + 1}`);
    }
    this.note = this.summary(rows);
    return rows;
  }
}
