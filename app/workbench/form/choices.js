// Fields for text, for a yes or no, and for one or several of a list of words.

import { resolve } from "../schema.js";
import { html } from "../view.js";
import { choiceOf } from "../words.js";
import { Field } from "./field.js";

export class TextField extends Field {
  get said() {
    return this.text;
  }

  set(value) {
    this.text = String(value ?? "");
  }

  read() {
    return this.text.trim() ? this.text : this.blank();
  }

  view() {
    const edit = (event) => {
      this.text = event.target.value;
      this.touch();
    };
    return this.row(html`<span class="box ${this.problem ? "invalid" : ""}">
      <input id=${this.id} class="text" autocomplete="off" .value=${this.text} @input=${edit}
        placeholder=${this.schema.format === "date" ? "YYYY-MM-DD" : this.required ? "" : "optional"}
        aria-invalid=${Boolean(this.problem)} aria-describedby="${this.id}-remarks">
    </span>`);
  }
}

export class TextList extends Field {
  set(values) {
    this.text = [values ?? []].flat().join("\n");
  }

  read() {
    const lines = this.text.split("\n").filter((line) => line.trim());
    return lines.length ? lines : this.blank();
  }

  view() {
    const edit = (event) => {
      this.text = event.target.value;
      this.touch();
    };
    return this.row(html`<span class="box ${this.problem ? "invalid" : ""}">
      <textarea id=${this.id} class="text" rows="1" spellcheck="false" placeholder="${/[A-Z]+=[A-Z]+/.exec(this.help)?.[0].toLowerCase() ?? ""} on each line" .value=${this.text}
        aria-invalid=${Boolean(this.problem)} aria-describedby="${this.id}-remarks" @input=${edit}></textarea>
    </span>`);
  }
}

export class Flag extends Field {
  get said() {
    return this.value ? "yes" : "";
  }

  set(value) {
    this.value = typeof value === "boolean" ? value : undefined;
  }

  read() {
    return this.value;
  }

  view() {
    const edit = (event) => {
      this.value = event.target.checked;
      this.touch();
    };
    return this.row(html`<input type="checkbox" id=${this.id} .checked=${this.value ?? this.schema.default}
      aria-describedby="${this.id}-remarks" @input=${edit}>`);
  }
}

export class Choice extends Field {
  get said() {
    return choiceOf(this.value ?? this.schema.default ?? "", this.name);
  }

  set(value) {
    this.value = this.schema.enum.includes(value) ? value : undefined;
  }

  read() {
    return this.value ?? this.blank();
  }

  view() {
    const options = this.schema.enum.map((value) => [value, choiceOf(value, this.name)]);
    const fallback = this.schema.default ?? undefined;
    if (fallback === undefined) options.unshift([undefined, this.required ? "Choose…" : "Not set"]);
    return this.row(this.select(options, this.value ?? fallback, (value) => this.set(value)));
  }
}

export class Choices extends Field {
  options = resolve(this.schema.items).enum;

  get said() {
    return this.values.map((value) => choiceOf(value, this.name)).join(", ");
  }

  set(values) {
    this.values = [values].flat().filter((value) => this.options.includes(value));
  }

  read() {
    return this.values.length ? this.values : this.blank();
  }

  tick(option, ticked) {
    this.values = this.options.filter((each) => (each === option ? ticked : this.values.includes(each)));
    this.touch();
  }

  view() {
    const box = (option) => html`<label><input type="checkbox" .checked=${this.values.includes(option)}
      aria-describedby="${this.id}-remarks" @input=${(event) => this.tick(option, event.target.checked)}>
      ${choiceOf(option, this.name)}</label>`;
    return html`<div class="row ${this.options.length > 2 ? "wide" : ""}" role="group" aria-labelledby="${this.id}-label">
      <span class="label" id="${this.id}-label" title=${this.help}>${this.label}</span>
      <div class="control ticks" id=${this.id} tabindex="-1">${this.options.map(box)}</div>
      ${this.remarks()}
    </div>`;
  }
}
