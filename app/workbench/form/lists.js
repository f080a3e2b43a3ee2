// Fields that hold any number of objects: in order, as a tower's layers, or by name, as a portfolio's bases.

import { html, nothing, redraw } from "../view.js";
import { labelOf } from "../words.js";
import { build } from "./build.js";
import { TextField } from "./choices.js";
import { Field } from "./field.js";
import { Group } from "./groups.js";

const SINGULARS = { bases: "basis", streams: "stream" };

export class Repeated extends Field {
  one = SINGULARS[this.name] ?? this.name.replace(/s$/, "");

  set(values) {
    this.items = [];
    for (const value of Array.isArray(values) ? values : []) this.append(value);
    if (this.required && !this.items.length) this.append();
  }

  append(value, schema = this.schema.items) {
    const label = `${labelOf(this.one)} ${this.items.length + 1}`;
    this.items.push(build(schema, { name: this.name, parent: this, required: true, label }, value));
    this.items.at(-1).caption = "Kind";
  }

  add() {
    this.append();
    this.touch();
    redraw();
    [...document.getElementById(this.id).querySelectorAll(":scope > .item")]
      .at(-1)
      .querySelector("input, select")
      ?.focus();
  }

  remove(index) {
    this.items.splice(index, 1);
    for (const [at, item] of this.items.entries()) item.label = `${labelOf(this.one)} ${at + 1}`;
    this.touch();
    document.getElementById(this.id).focus();
  }

  get trail() {
    return this.parent?.parent ? this.parent.trail : [];
  }

  children() {
    return [...this.items.entries()];
  }

  read() {
    return this.items.length ? this.items.map((item) => item.read()) : this.blank();
  }

  content(item) {
    return item instanceof Group ? item.body() : item.view();
  }

  view() {
    const removable = this.items.length > (this.required ? 1 : 0);
    const card = (item, index) => html`<div class="item" role="group" aria-label=${item.label}>
      <div class="item-head">
        <h3>${item.label}</h3>
        ${removable ? html`<button type="button" class="link" aria-label="Remove ${item.label}" @click=${() => this.remove(index)}>Remove</button>` : nothing}
      </div>
      ${this.content(item, index)}
    </div>`;
    return html`<div class="items" id=${this.id} tabindex="-1">
      ${this.items.map(card)}
      <button type="button" class="link add" title=${this.help} aria-describedby="${this.id}-remarks"
        ?disabled=${this.items.length >= this.schema.maxItems} @click=${() => this.add()}>+ Add a ${this.one}</button>
      ${this.remarks()}
    </div>`;
  }
}

export class Named extends Repeated {
  set(values) {
    this.items = [];
    this.names = [];
    for (const [name, value] of Object.entries(values ?? {})) this.append(value, name);
  }

  append(value, name) {
    super.append(value, this.schema.additionalProperties);
    const field = new TextField(
      { description: this.schema.description },
      { name: "name", parent: this, required: true },
    );
    field.set(name);
    this.names.push(field);
  }

  remove(index) {
    this.names.splice(index, 1);
    super.remove(index);
  }

  children() {
    return this.items.flatMap((item, index) => [
      [null, this.names[index]],
      [this.names[index].text, item],
    ]);
  }

  read() {
    const names = this.names.map((field) => field.read());
    for (const [index, name] of names.entries()) {
      if (name && names.indexOf(name) < index) this.names[index].problem = `Another ${this.one} has this name.`;
    }
    return names.length
      ? Object.fromEntries(this.items.map((item, index) => [names[index], item.read()]))
      : this.blank();
  }

  content(item, index) {
    return html`${this.names[index].view()}${super.content(item)}`;
  }
}
