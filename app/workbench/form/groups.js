// Fields that hold an object: always, by choice, or one of several kinds.

import { resolve, suitability, tagOf } from "../schema.js";
import { html, nothing, redraw } from "../view.js";
import { choiceOf, helpOf } from "../words.js";
import { build } from "./build.js";
import { Field } from "./field.js";

/** Optional fields that most people want in sight, by name or by holder and name. Required ones always are. */
const USUAL = new Set([
  "drift",
  "table.first_age",
  "table.improvement",
  "periods.count",
  "periods.intensity",
  "periods.loading",
  "layers.retention",
  "layers.limit",
  "layers.reinstatements",
  "per_claim.limit",
  "scenarios.fund_factor",
  "scenarios.mortality_factor",
  "lapse.rates",
  ...["products.term", "products.fee", "products.benefits"],
  "ratchet.every",
  "withdrawal.start",
  "between.low",
  "between.high",
  ...["lognormal.mu", "lognormal.sigma", "lognormal.mean", "lognormal.cv"],
  ...["gamma.shape", "gamma.rate", "gamma.mean", "gamma.cv"],
]);
/** Fields that give way to another, while that one is set. */
const REPLACED_BY = { "periods.intensity": "count", "periods.duration": "count" };
const FIRST = ["name", "count", "age", "issue_age", "base_year", "year"];
const LAST = ["policy_limit", "between", "multiplier"];

export class Group extends Field {
  kind = tagOf(this.schema) ?? this.name;
  unfolded = false;

  set(value) {
    const rank = ([name]) => (FIRST.includes(name) ? FIRST.indexOf(name) : FIRST.length + LAST.includes(name));
    const properties = Object.entries(this.schema.properties).filter(([, schema]) => schema.const === undefined);
    this.fields = new Map();
    this.folded = new Set();
    for (const [name, schema] of properties.sort((one, other) => rank(one) - rank(other))) {
      const required = this.schema.required?.includes(name);
      const field = build(schema, { name, parent: this, required }, value?.[name]);
      this.fields.set(name, field);
      const usual = required || USUAL.has(name) || USUAL.has(`${this.kind}.${name}`);
      const asked = name === "issue_age" && value?.select;
      if (!usual && !asked && value?.[name] == null) this.folded.add(field);
    }
    // One field takes no more room than its fold.
    if (this.folded.size === 1) this.folded.clear();
  }

  children() {
    return [...this.fields].filter(([name]) => !this.fields.get(REPLACED_BY[`${this.kind}.${name}`])?.inner);
  }

  read() {
    const entries = [["type", tagOf(this.schema)], ...this.children().map(([name, field]) => [name, field.read()])];
    return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
  }

  reveal(child) {
    if (this.folded.has(child)) this.unfolded = true;
    super.reveal();
  }

  /** The fields that few people need. Its heading names them, so that nobody has to open it to look. */
  fold() {
    const fields = this.children().flatMap(([, field]) => (this.folded.has(field) ? field : []));
    if (!fields.length) return nothing;
    const toggled = (event) => {
      this.unfolded = event.target.open;
      redraw();
    };
    return html`<details class="more" .open=${this.unfolded} @toggle=${toggled}>
      <summary>More: <span>${fields.map((field) => field.label.toLowerCase()).join(", ")}</span></summary>
      ${this.unfolded ? fields.map((field) => field.view()) : nothing}
    </details>`;
  }

  body() {
    const usual = this.children().flatMap(([, field]) => (this.folded.has(field) ? [] : field));
    return html`${this.problem ? html`<p class="problem" id=${this.id} tabindex="-1">${this.problem}</p>` : nothing}
      ${usual.map((field) => field.view())}${this.fold()}`;
  }

  view() {
    return html`<div role="group" aria-label=${this.label}>
      <h3 title=${this.help}>${this.label}</h3><div class="nested">${this.body()}</div>
    </div>`;
  }
}

/** A field that stands for another, `inner`, or for nothing. */
class Holder extends Field {
  inner = null;

  get kind() {
    return this.parent?.kind;
  }

  hold(schema, value) {
    const place = { name: this.name, parent: this, required: true, label: this.label, held: true };
    return build({ ...schema, description: this.schema.description }, place, value);
  }

  children() {
    return this.inner ? [[null, this.inner]] : [];
  }

  find(keys) {
    const found = this.inner?.find(keys);
    return !found || (found === this.inner && found instanceof Group) ? this : found;
  }

  read() {
    return this.inner ? this.inner.read() : this.blank();
  }

  framed(control, upload = this.upload) {
    return html`<div role="group" aria-label=${this.label}>
      ${this.row(control)}
      ${this.inner || upload ? html`<div class="nested">${upload?.view()}${this.inner?.body()}</div>` : nothing}
    </div>`;
  }
}

export class Optional extends Holder {
  set(value) {
    this.kept = value == null ? null : this.hold(this.schema, value);
    this.inner = this.kept;
  }

  view() {
    const edit = (event) => {
      this.kept ??= this.hold(this.schema);
      this.inner = event.target.checked ? this.kept : null;
      this.upload?.forget();
      this.touch();
    };
    const box = html`<input type="checkbox" id=${this.id} .checked=${Boolean(this.inner)}
      aria-describedby="${this.id}-remarks" @input=${edit}>`;
    return this.framed(box, this.inner && this.upload);
  }
}

export class Either extends Holder {
  variants = this.schema.variants;

  get help() {
    const kind = this.variants[this.chosen];
    const scaled = this.variants.some(
      (variant) => !variant.properties && JSON.stringify(variant).includes("x-percent"),
    );
    return `${helpOf(this.schema.description, this.kind, scaled ? -2 : 0)} ${kind && tagOf(kind) ? helpOf(kind.description) : ""}`.trim();
  }

  get said() {
    return this.inner instanceof Group ? this.nameOf(this.variants[this.chosen]) : "";
  }

  /** Each kind keeps what was typed into it, so that looking at another loses nothing. */
  set(value) {
    const scores = this.variants.map((variant) => (value == null ? -1 : suitability(variant, value)));
    const best = scores.indexOf(Math.max(...scores));
    this.kept = [];
    this.inner = null;
    this.choose(scores[best] >= 0 || (this.required && !tagOf(this.variants[0])) ? best : -1, value);
  }

  choose(index, value = this.shared()) {
    this.chosen = index;
    if (index >= 0) this.kept[index] ??= this.hold(this.variants[index], value);
    this.inner = this.kept[index] ?? null;
  }

  /** What means the same in every kind that has it. */
  shared() {
    const fields = ["age", "volatility", "policy_limit"].map((name) => [name, this.inner?.fields?.get(name)?.read()]);
    return this.inner instanceof Group && tagOf(this.inner.schema) ? Object.fromEntries(fields) : undefined;
  }

  nameOf(variant) {
    const shape = variant.items ? (resolve(variant.items).items ? "rows" : "list") : variant.type;
    return choiceOf(tagOf(variant) ?? shape, this.name);
  }

  view() {
    const options = this.variants.map((variant, index) => [index, this.nameOf(variant)]);
    if (!this.required || this.chosen < 0)
      options.unshift([-1, this.required ? "Choose…" : choiceOf("none", this.name)]);
    const choose = (index) => {
      this.choose(index);
      this.upload?.forget();
    };
    if (this.inner && !(this.inner instanceof Group)) {
      return this.inner.view(
        this.select(options, this.chosen, choose, { name: `Kind of ${this.label.toLowerCase()}` }),
      );
    }
    const select = this.select(options, this.chosen, choose);
    return this.framed(select, this.inner || tagOf(this.variants[0]) ? this.upload : null);
  }
}
