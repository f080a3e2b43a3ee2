// A file's first rows, with a choice over each column of the field that it holds.

import { ask } from "../api.js";
import { html, nothing, redraw } from "../view.js";
import { labelOf } from "../words.js";

const option = (value, text, chosen) => html`<option value=${value} .selected=${value === chosen}>${text}</option>`;

export class Picker {
  preview = null;
  /** Whether each field is a row, as in a table with its ages along the top. The file is then shown turned. */
  across = false;
  /** The field that each column holds, by its letter (or each row, by its number). */
  picks = new Map();
  /** Where the user says that the data start. */
  start = "";
  /** Whether the reader must take the sheet that is shown, and not look for one. */
  sheetChosen = false;

  constructor(file, fields) {
    Object.assign(this, { file, fields });
  }

  /** Shows the rows that the reader sees with this separator. */
  async show(separator, sheet = this.sheet) {
    Object.assign(this, { separator, sheet });
    const wanted = JSON.stringify([sheet, separator]);
    if (wanted === this.wanted) return;
    this.wanted = wanted;
    // A file that has no rows to show has been refused already, with the reason.
    const preview = await ask({ path: "/v1/files/preview", file: this.file, query: { sheet, separator } }).catch(
      () => null,
    );
    if (wanted !== this.wanted) return;
    this.preview = preview ?? this.preview;
    this.picks.clear();
    redraw();
  }

  /** The names along the top and down the side, and the cells, as they are shown. */
  get grid() {
    const { columns, rows, first_row } = this.preview;
    const numbers = rows.map((_, index) => String(first_row + index));
    if (!this.across) return { top: columns, side: numbers, lines: rows };
    return { top: numbers, side: columns, lines: columns.map((_, index) => rows.map((row) => row[index])) };
  }

  /** Unless the user says, the first line with a number or a date in as many picked columns as any line has. */
  get first() {
    if (this.start.trim()) return this.start.trim().toUpperCase();
    const { top, side, lines } = this.grid;
    const picked = [...this.picks.keys()].map((name) => top.indexOf(name));
    const numbers = lines.map((line) => picked.filter((index) => /^\P{L}*\d/u.test(line[index])).length);
    const most = Math.max(...numbers);
    return side[most ? numbers.indexOf(most) : 1] ?? side[0];
  }

  /** `query` with the picks added, and with the cells counted as they are shown. */
  pointing(query) {
    const sheet = this.sheet ?? this.preview?.sheet;
    if (!this.picks.size) return this.sheetChosen ? { ...query, sheet } : query;
    const { separator } = this.preview;
    const range = (name) => `${this.across ? this.first + name : name + this.first}:${name}`;
    const picked = [...this.picks].map(([name, field]) => `${field}=${range(name)}`);
    return { sheet, separator, ...query, map: [...(query.map ?? []), ...picked] };
  }

  pick(name, field) {
    for (const [other, held] of this.picks) if (held === field || other === name) this.picks.delete(other);
    if (field) this.picks.set(name, field);
  }

  view() {
    if (!this.preview) return nothing;
    const { top, side, lines } = this.grid;
    const first = this.picks.size ? side.indexOf(this.first) : side.length;
    const head = (name) => html`<th scope="col">
      <select aria-label="${this.across ? "Row" : "Column"} ${name}" @input=${(event) => this.pick(name, event.target.value)}>
        ${option("", name, this.picks.get(name) ?? "")}
        ${this.fields.map((field) => option(field, labelOf(field, "column"), this.picks.get(name)))}
      </select></th>`;
    const line = (cells, at) => html`<tr><th scope="row">${side[at]}</th>
      ${cells.map((text, index) => html`<td class=${at >= first && this.picks.has(top[index]) ? "picked" : ""} title=${text}>${text}</td>`)}
    </tr>`;
    return html`<p class="note">To pick the columns yourself, say above each what it holds.</p>
      <div class="preview" tabindex="0" role="region" aria-label="First rows">
        <table><thead><tr><td></td>${top.map(head)}</tr></thead><tbody>${lines.map(line)}</tbody></table>
      </div>
      ${this.controls()}`;
  }

  controls() {
    const chooseSheet = (name) => {
      this.sheetChosen = true;
      this.show(this.separator, name);
    };
    const { sheets, sheet } = this.preview;
    const turn = ({ target }) => Object.assign(this, { across: target.checked, picks: new Map(), start: "" });
    const sheetChoice = html`<label>Sheet <select @input=${(event) => chooseSheet(event.target.value)}>
      ${sheets.map((name) => option(name, name, this.sheet ?? sheet))}</select></label>`;
    const startChoice = () => html`<label>Data start in ${this.across ? "column" : "row"}
      <input size="4" placeholder=${this.first} .value=${this.start} @input=${({ target }) => Object.assign(this, { start: target.value })}>
    </label>`;
    return html`<p class="picks">
      ${sheets.length > 1 ? sheetChoice : nothing}
      <label><input type="checkbox" .checked=${this.across} @input=${turn}> Data run across</label>
      ${this.picks.size ? startChoice() : nothing}
    </p>`;
  }
}
