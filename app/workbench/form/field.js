// A form is a tree of fields that mirrors a request's schema. Each can be set from JSON, read as JSON, and drawn.

import { html, nothing } from "../view.js";
import { helpOf, labelOf } from "../words.js";

let made = 0;

export class Field {
  id = `field-${++made}`;
  /** Why the value cannot be used, as found here or by the service. */
  problem = "";
  /** A likely slip, which the result repeats among its warnings. */
  doubt = "";
  /** Takes a file for this field, if the service has a reader for it. */
  upload = null;
  /** What to write beside it, where its label stands above already. */
  caption = null;

  /** `place` has the field's `name` and `parent`, whether it is `required`, and a `label` if not the name's own. */
  constructor(schema, place) {
    this.schema = schema;
    this.name = place.name;
    this.parent = place.parent;
    this.required = place.required ?? false;
    this.label = place.label ?? labelOf(place.name, place.parent?.kind);
  }

  get help() {
    return helpOf(this.schema.description, this.parent?.kind);
  }

  /** What is entered here, in a few words, for comparing two sets of inputs. */
  get said() {
    return "";
  }

  /** Whoever runs the form. */
  get owner() {
    return this.parent ? this.parent.owner : this.form.owner;
  }

  /** The fields within, by the keys that they have in the request. */
  children() {
    return [];
  }

  *walk() {
    yield this;
    for (const [, child] of this.children()) yield* child.walk();
  }

  /** The deepest field on a path of keys. */
  find([key, ...rest]) {
    return (
      this.children()
        .find(([own]) => String(own) === key)?.[1]
        .find(rest) ?? this
    );
  }

  /** Labels from the top down, as far as they help to tell this field from others. */
  get trail() {
    const above = this.parent?.parent ? this.parent.trail : [];
    return above.at(-1) === this.label ? above : [...above, this.label];
  }

  /** Tells the form that the user changed something here. */
  touch() {
    this.problem = "";
    if (this.parent) this.parent.touch();
    else this.owner.edited();
  }

  /** Opens whatever hides this field. */
  reveal() {
    this.parent?.reveal(this);
  }

  /** What `read` gives where nothing was entered. */
  blank() {
    if (this.required) this.problem = "This is needed.";
    return undefined;
  }

  /** The label, the control that has this field's id, and what there is to say about it. */
  row(control, { note = "", wide = false } = {}) {
    return html`<div class="row ${wide ? "wide" : ""}">
      <label for=${this.id} title=${this.help}>${this.caption ?? this.label}</label>
      <div class="control">${control}</div>
      ${this.remarks(note)}
    </div>`;
  }

  remarks(note = "") {
    return html`<div class="remarks" id="${this.id}-remarks">
      ${this.problem ? html`<p class="problem">${this.problem}</p>` : nothing}
      ${this.doubt && !this.problem ? html`<p class="doubt">${this.doubt}</p>` : nothing}
      ${note && !this.problem ? html`<p class="note">${note}</p>` : nothing}
      <p class="help">${this.help}</p>
    </div>`;
  }

  /** A drop-down list of `[value, text]`. */
  select(options, chosen, choose, { id = this.id, name = nothing } = {}) {
    const changed = (event) => {
      choose(options[event.target.selectedIndex][0]);
      this.touch();
    };
    return html`<select id=${id} aria-label=${name} aria-describedby="${this.id}-remarks"
      aria-invalid=${Boolean(this.problem)} @input=${changed}>
      ${options.map(([value, text]) => html`<option .selected=${value === chosen}>${text}</option>`)}
    </select>`;
  }
}
