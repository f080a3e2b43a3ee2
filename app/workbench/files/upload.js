// A place to drop a file or paste columns. It shows how they were read, or why not and what to set.

import { ask, Refusal } from "../api.js";
import { Form } from "../form/form.js";
import { querySchema } from "../schema.js";
import { chooseFile, html, nothing, redraw } from "../view.js";
import { plainlyOfFile, refusalOfFile } from "../words.js";
import { Picker } from "./picker.js";

export class Upload {
  dragging = false;
  pasting = false;

  /** `reader` is one of those in readers.js, and `field` the one that it fills. */
  constructor(reader, field) {
    Object.assign(this, { reader, field });
    this.forget();
  }

  forget() {
    this.reading?.abort();
    Object.assign(this, { file: null, answer: null, refusal: "", reading: null, helping: false });
  }

  take(file) {
    this.forget();
    const schema = querySchema(this.reader.path);
    // The picker offers the sheets by name.
    delete schema.properties.sheet;
    this.options = new Form(schema, {}, { edited: () => this.help() });
    this.options.set({});
    Object.assign(this, { file, pasting: false, picker: new Picker(file, schema.properties.map["x-fields"]) });
    this.read();
  }

  /** Whether the form still holds something else than this file. A calculation must then wait for it. */
  get pending() {
    return Boolean(this.reading || this.helping);
  }

  /** What the reader warned of. It bears on every result that uses the file. */
  get warnings() {
    return (this.answer?.warnings ?? []).map((warning) => `${this.file.name}: ${plainlyOfFile(warning)}`);
  }

  discard() {
    this.forget();
    this.field.owner.edited();
    this.field.owner.run();
  }

  /** The file with its options, or undefined if one of them has a problem. */
  call() {
    const query = this.options.read();
    if (!query) return this.options.point();
    return {
      path: this.reader.path,
      file: this.file,
      query: this.picker.pointing(query),
    };
  }

  async read() {
    const call = this.call();
    if (!call) return;
    this.reading?.abort();
    this.reading = new AbortController();
    const { signal } = this.reading;
    redraw();
    try {
      const answer = await ask(call, { signal });
      this.reading = null;
      this.accepted(answer);
      this.reader.apply(this.field, answer);
      this.field.touch();
      this.field.owner.run();
    } catch (error) {
      if (signal.aborted) return;
      this.reading = null;
      if (!(error instanceof Refusal)) throw error;
      this.refused(error);
      this.field.touch();
    }
    redraw();
  }

  accepted(answer) {
    const notes = this.reader.notes?.(answer) ?? answer.notes;
    Object.assign(this, { answer: { notes, warnings: answer.warnings }, refusal: "", helping: false });
  }

  /** Brings the options that the refusal names into sight. */
  refused({ message, errors }) {
    Object.assign(this, { answer: null, refusal: refusalOfFile(message) });
    this.field.owner.refusal = `“${this.file.name}” was not read. The form says why, and what would mend it.`;
    const { fields, folded } = this.options.root;
    for (const [, name] of message.matchAll(/\b(set|where|per)=/g)) folded.delete(fields.get(name));
    for (const name of errors.map(({ pointer }) => pointer.split("/")[1])) {
      if (name === "sheet") this.picker.sheetChosen = true;
      if (name !== "map") folded.delete(fields.get(name === "sheet" ? "column" : name));
    }
    this.help();
  }

  help() {
    this.helping = true;
    this.picker.show(this.options.field("separator").read());
  }

  takeText(text) {
    if (text.trim()) this.take(new File([text], "pasted.txt"));
  }

  view() {
    const drag = (dragging) => (event) => {
      event.preventDefault();
      this.dragging = dragging;
      if (event.type === "drop" && event.dataTransfer.files.length) this.take(event.dataTransfer.files[0]);
      redraw();
    };
    const paste = (event) => {
      event.preventDefault();
      this.takeText(event.clipboardData.getData("text/plain"));
    };
    const openPaste = ({ currentTarget }) => {
      this.pasting = !this.pasting;
      redraw();
      currentTarget.closest(".upload").querySelector("textarea.paste")?.focus();
    };
    const box = html`<textarea class="paste" rows="3" aria-label="Columns from a spreadsheet" @paste=${paste}
      placeholder="Copy the columns in your spreadsheet, with their headings, and paste them here."
      @change=${(event) => this.pasting && this.takeText(event.target.value)}></textarea>`;
    return html`<div class="upload ${this.dragging ? "dragging" : ""}" role="group" aria-label="File with ${this.reader.what}"
      @dragover=${drag(true)} @dragleave=${drag(false)} @drop=${drag(false)}>
      <p class="invite">Drop ${this.reader.what} here,
        <button type="button" class="link" @click=${() => chooseFile((file) => this.take(file))}>choose a file</button> or
        <button type="button" class="link" aria-expanded=${this.pasting} @click=${openPaste}>paste columns</button>
      </p>
      ${this.pasting ? box : nothing}
      <div aria-live="polite">${this.file ? this.report() : nothing}</div>
      ${this.helping ? this.helper() : nothing}
    </div>`;
  }

  report() {
    if (this.reading) return html`<p class="file">Reading <b>${this.file.name}</b>…</p>`;
    if (this.refusal) {
      return html`<p class="file"><b>${this.file.name}</b> was not read.
          <button type="button" class="link" @click=${() => this.discard()}>Discard it</button></p>
        <p class="problem">${this.refusal}</p>`;
    }
    if (!this.answer) return html`<p class="file"><b>${this.file.name}</b></p>`;
    return html`<p class="file">Read from <b>${this.file.name}</b>
        <button type="button" class="link" @click=${() => this.help()}>Read it differently</button></p>
      <ul class="notes">
        ${this.answer.warnings.map((warning) => html`<li class="doubt">${plainlyOfFile(warning)}</li>`)}
        ${this.answer.notes.map((note) => html`<li>${plainlyOfFile(note)}</li>`)}
      </ul>`;
  }

  helper() {
    return html`<div class="helper">
      ${this.picker.view()}${this.options.root.body()}
      <button type="button" @click=${() => this.read()}>Read again</button>
    </div>`;
  }
}
