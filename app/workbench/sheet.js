// One calculation: its form, the result of the last run, and the result that is pinned.
//
// A task defines it by `{title, path, sections, example, present}`. It may add `charted`, which gives the request that
// makes a better chart, and `companion`, a second call whose headline joins the first's.

import { ask, post, Refusal } from "./api.js";
import { Form } from "./form/form.js";
import { requestSchema } from "./schema.js";
import { download, redraw } from "./view.js";
import { counted, plainly } from "./words.js";

const reworded = (sentences) => sentences.map((sentence) => plainly(sentence));

export class Sheet {
  result = null;
  pinned = null;
  /** Why the last thing asked for was not done. */
  refusal = "";
  /** What an opened file held that the form has no place for. */
  leftOut = "";
  running = null;
  /** Counts edits, so that a result knows whether the form still says what it was made from. */
  revision = 0;

  constructor(definition) {
    this.definition = definition;
    this.schema = requestSchema(definition.path);
    this.form = new Form(this.formSchema(), definition.sections, this);
    this.form.set(definition.example);
  }

  formSchema() {
    return this.schema;
  }

  get stale() {
    return this.result?.revision !== this.revision;
  }

  edited() {
    this.revision += 1;
  }

  /** Puts a plain API request on the form, and runs it. */
  open(request) {
    this.form.set(request);
    this.edited();
    const unread = [...missing(request, this.form.root.read())];
    // A faulty value is on the form, with its problem beside it.
    const lost = unread.filter((keys) => !this.form.field(...keys).problem).map((keys) => keys.join("."));
    this.leftOut = lost.length
      ? `Left out, since the form has no such field or choice: ${lost.slice(0, 8).join(", ")}.`
      : "";
    this.run();
  }

  /** The call that the form describes. If there is none, the form says why. */
  call() {
    const body = this.form.read();
    if (body) return { path: this.definition.path, body };
    const labels = this.form.faulty().map((field) => field.label);
    this.refusal = `${counted(labels.length, "field needs", "fields need")} attention: ${labels.join(", ")}.`;
    return this.form.point();
  }

  /** Every call that goes into the result. */
  calls() {
    const call = this.call();
    return call && [call, this.definition.companion?.call(call.body) ?? []].flat();
  }

  async run() {
    this.stop();
    const upload = this.form.pendingUpload();
    if (upload) return upload.read();
    const call = this.call();
    if (!call) return;
    const running = new AbortController();
    const result = { call, revision: this.revision, inputs: this.inputs(), doubts: this.form.doubts() };
    Object.assign(this, { running, refusal: "" });
    redraw();
    try {
      const answer = await this.answer(result, running.signal);
      const warnings = [this.leftOut || [], result.doubts, reworded(answer.warnings)].flat();
      this.show(Object.assign(result, { warnings }, this.definition.present(call.body, answer)));
    } catch (error) {
      if (!running.signal.aborted) this.refuse(error);
    }
    if (this.running === running) this.running = null;
    redraw();
  }

  inputs() {
    return this.form.inputs();
  }

  answer({ call }, signal) {
    return ask(call, { signal });
  }

  stop() {
    this.running?.abort();
    this.running = null;
  }

  refuse(error) {
    this.refusal = plainly(error.message);
    if (!(error instanceof Refusal)) return reportError(error);
    this.form.blame(error.errors);
    this.form.point();
  }

  show(result) {
    if (this.result !== this.pinned) URL.revokeObjectURL(this.result?.chart?.url);
    Object.assign(this, { result, leftOut: "" });
    this.draw(result);
    if (this.definition.companion) this.accompany(result);
  }

  async draw(result) {
    result.chart = {};
    try {
      result.chart.url = URL.createObjectURL(await this.fetch(result, "svg"));
    } catch (error) {
      result.chart.failure = plainly(error.message);
    }
    redraw();
  }

  async accompany(result) {
    const { label, call, present } = this.definition.companion;
    const headline = { label, text: "…" };
    result.headlines.splice(1, 0, headline);
    try {
      const answer = await ask(call(result.call.body));
      Object.assign(headline, { text: undefined }, present(answer));
      result.warnings = [...new Set([...result.warnings, ...reworded(answer.warnings)])];
    } catch (error) {
      headline.text = "–";
      result.warnings.push(`${label}: ${plainly(error.message)}`);
    }
    redraw();
  }

  /** The result in another format. */
  async fetch({ call }, format) {
    const body = format === "csv" ? call.body : (this.definition.charted?.(call.body) ?? call.body);
    return (await post({ ...call, body }, { format })).blob();
  }

  get fileName() {
    return this.definition.path.split("/").slice(2).join("-");
  }

  async download(format) {
    try {
      download(await this.fetch(this.result, format), `${this.fileName}.${format}`);
    } catch (error) {
      this.refusal = plainly(error.message);
      redraw();
    }
  }

  pin() {
    this.pinned = this.pinned ? null : this.result;
  }
}

/** The paths of the values in `given` that `kept` lacks. */
function* missing(given, kept, path = []) {
  if (given === null || given.length === 0) return;
  if (kept === undefined) yield path;
  else if (typeof given !== "object" || typeof given[0] === "string") {
    if (String(given) !== String(kept)) yield path;
  } else {
    for (const [key, value] of Object.entries(given)) yield* missing(value, kept?.[key], [...path, key]);
  }
}
