// A whole request's form: its sections, and the way from a refusal to the field that it blames.

import { html, nothing, redraw } from "../view.js";
import { plainly } from "../words.js";
import { build } from "./build.js";

export class Form {
  /** `sections` has the names of the usual fields under each heading. The `owner` hears of edits and of files read. */
  constructor(schema, sections, owner) {
    Object.assign(this, { schema, sections, owner });
  }

  set(request) {
    this.root = build(this.schema, { name: "", required: true }, request);
    this.root.form = this;
    for (const name of Object.values(this.sections).flat()) this.root.folded.delete(this.root.fields.get(name));
  }

  field(...keys) {
    return this.root.find(keys.map(String));
  }

  /** The request, or undefined if some field has a problem. */
  read() {
    for (const field of this.root.walk()) field.problem = "";
    const request = this.root.read();
    return this.faulty().length ? undefined : request;
  }

  faulty() {
    return [...this.root.walk()].filter((field) => field.problem);
  }

  /** A file that was dropped on the form, but is not in it yet. */
  pendingUpload() {
    return [...this.root.walk()].find((field) => field.upload?.pending)?.upload;
  }

  doubts() {
    const own = (field) => (field.doubt ? [`${field.trail.join(": ")}: ${field.doubt}`] : []);
    return [...this.root.walk()].flatMap((field) => [...own(field), ...(field.upload?.warnings ?? [])]);
  }

  /** What each field says, by its labels. */
  inputs() {
    const filled = [...this.root.walk()].filter((field) => field.said);
    const entry = (field) => ({
      said: field.said,
      exact: field.children().length ? field.said : JSON.stringify(field.read() ?? field.schema.default),
    });
    return new Map(filled.map((field) => [field.trail.join(": "), entry(field)]));
  }

  /** Puts each of a refusal's faults beside its field. A file route's pointers start with `/assumptions`. */
  blame(errors) {
    for (const { pointer, detail } of errors) {
      const keys = pointer
        .replace(/^\/assumptions/, "")
        .split("/")
        .slice(1);
      const field = this.root.find(keys.map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~")));
      if (field !== this.root) field.problem = plainly(detail);
    }
  }

  /** Shows every problem, and moves to the first. */
  point(focus = true) {
    const faulty = this.faulty();
    for (const field of faulty) field.reveal();
    redraw();
    const first = faulty.length ? document.querySelector(faulty.map(({ id }) => `#${id}`).join()) : null;
    if (focus) first?.focus({ preventScroll: true });
    first?.scrollIntoView({ block: "center" });
  }

  view() {
    const { fields, folded } = this.root;
    const placed = Object.values(this.sections).flat();
    const others = [...fields.values()].filter((field) => !placed.includes(field.name) && !folded.has(field));
    const section = (title, members) =>
      members.length ? html`<section><h2>${title}</h2>${members.map((field) => field.view())}</section>` : nothing;
    const named = (names) => names.map((name) => fields.get(name)).filter(Boolean);
    return html`${Object.entries(this.sections).map(([title, names]) => section(title, named(names)))}
      ${section("Also", others)}${this.root.fold()}`;
  }
}
