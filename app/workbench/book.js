// A portfolio's sheet. Its policies come from a file or from an opened request, and it runs as a job.

import { address, post, Refusal, send } from "./api.js";
import { Upload } from "./files/upload.js";
import { MOST_ROWS } from "./result/panel.js";
import { Sheet } from "./sheet.js";
import { download, html, nothing, redraw } from "./view.js";
import { counted } from "./words.js";

const POLL_MILLISECONDS = 400;
/** A replica that restarts takes up its jobs again, so a few failed polls are no reason to give up. */
const MOST_FAILED_POLLS = 30;

/** Reading a book is part of running it. */
class BookUpload extends Upload {
  read() {
    this.field.owner.edited();
    this.field.owner.run();
  }
}

export class Book extends Sheet {
  job = null;
  policies = this.definition.example.policies;
  upload = new BookUpload({ what: "a book of policies", path: `${this.definition.path}/file` }, { owner: this });

  formSchema() {
    const { policies: _, ...properties } = this.schema.properties;
    return { ...this.schema, properties };
  }

  /** Assumptions alone are for the book that is there already. */
  open(request) {
    const { policies, ...assumptions } = request;
    if (!Array.isArray(policies)) return super.open(request);
    this.policies = policies;
    this.upload.forget();
    super.open(assumptions);
  }

  call() {
    const call = super.call();
    if (!call) return undefined;
    if (!this.upload.file) return { ...call, body: { ...call.body, policies: this.policies } };
    const upload = this.upload.call();
    return upload && { ...upload, body: call.body };
  }

  inputs() {
    const { file } = this.upload;
    const said = file?.name ?? counted(this.policies.length, "policy", "policies");
    const exact = JSON.stringify(file ? [said, file.size, file.lastModified, this.upload.call().query] : this.policies);
    return super.inputs().set("Book", { said, exact });
  }

  async answer(result, signal) {
    this.job = null;
    // Left to finish even if the user cancels meanwhile, since only its reply says which job to cancel.
    const job = await (await post(result.call, { headers: { Prefer: "respond-async" } })).json();
    if (signal.aborted && (!this.running || result.revision !== this.runningRevision)) await this.cancel(job);
    signal.throwIfAborted();
    result.job = `/v1/jobs/${job.id}`;
    const { priced, rejected } = await this.follow(job, signal);
    const answer = await (await send(address(`${result.job}/result`, { rows: MOST_ROWS + 1 }), { signal })).json();
    if (result.call.file) this.upload.accepted({ notes: answer.notes, warnings: [] });
    return { ...answer, counts: { priced, rejected } };
  }

  async follow(started, signal) {
    let [job, failures] = [started, 0];
    while (job.state === "queued" || job.state === "running") {
      this.job = job;
      redraw();
      await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS * (1 + failures)));
      try {
        job = await (await send(address(`/v1/jobs/${job.id}`), { signal })).json();
        failures = 0;
      } catch (error) {
        if (signal.aborted || error.status === 404 || ++failures > MOST_FAILED_POLLS) throw error;
      }
    }
    this.job = null;
    if (job.state !== "done") throw new Refusal(job.problem?.detail ?? "The job was cancelled.", job.problem?.errors);
    return job;
  }

  async cancel(job) {
    if (job.state === "done") return;
    try {
      await send(address(`/v1/jobs/${job.id}`), { method: "DELETE" });
      if (!this.running) this.refusal = "The job was cancelled.";
    } catch (error) {
      this.refusal = `The job could not be cancelled. ${error.message}`;
    }
    redraw();
  }

  /** The same inputs find the same job, so pressing Calculate again must not cancel it. */
  run() {
    if (this.running && this.runningRevision === this.revision) return undefined;
    this.runningRevision = this.revision;
    return super.run();
  }

  stop() {
    if (this.running && this.job) this.cancel(this.job);
    this.job = null;
    super.stop();
  }

  refuse(error) {
    super.refuse(error);
    const ofTheFile = error.errors?.some(({ pointer }) => !pointer.startsWith("/assumptions"));
    if (this.upload.file && ofTheFile && !this.form.faulty().length) this.upload.refused(error);
  }

  async fetch({ job }, format) {
    return (await send(address(`${job}/result`, { format }))).blob();
  }

  /** A million rows go from the service straight to the disk. */
  download(format) {
    if (format !== "csv") return super.download(format);
    return download(address(`${this.result.job}/result`, { format }), `${this.fileName}.csv`);
  }

  lead() {
    const columns = Object.keys(this.policies[0] ?? {}).join(", ");
    const listed = html`<p class="note">Until then, ${counted(this.policies.length, "policy is", "policies are")} valued,
      with the columns ${columns}.</p>`;
    return html`<section><h2>Book</h2>${this.upload.view()}${this.upload.file ? nothing : listed}</section>`;
  }
}
