// The page around a sheet: its inputs on one side and its result on the other.

import { panel } from "./result/panel.js";
import { LANGUAGES, Snippet, written } from "./result/snippets.js";
import { examplesOf } from "./schema.js";
import { chooseFile, download, html, nothing, redraw } from "./view.js";

const snippet = new Snippet();
/** The help of the field that the user is in. */
let help = null;

const button = (text, act, disabled = false) =>
  html`<button type="button" ?disabled=${disabled} @click=${act}>${text}</button>`;

function save(sheet) {
  const call = sheet.call();
  if (call) download(new Blob([`${written(call.body)}\n`], { type: "application/json" }), `${sheet.fileName}.json`);
}

function copy(sheet, language) {
  const calls = sheet.calls();
  if (calls) snippet.open(language, calls);
}

function examples(sheet) {
  const { example, path } = sheet.definition;
  const choices = [["The worked example", example], ...examplesOf(path)];
  const item = ([title, request]) =>
    button(title, (event) => {
      event.target.closest("[popover]").hidePopover();
      sheet.open(request);
    });
  return html`<button type="button" popovertarget="examples">Examples</button>
    <div id="examples" popover>${choices.map(item)}</div>`;
}

function inputs(sheet, openFile) {
  const run = (event) => {
    event.preventDefault();
    sheet.run();
  };
  // Enter calculates, even from a list. Shift and Enter starts a new line.
  const enter = (event) => {
    if (event.key === "Enter" && !event.shiftKey && event.target.matches("input, textarea:not(.text, .paste)"))
      run(event);
  };
  const explain = ({ target }) => {
    const remarks = document.getElementById(target.getAttribute("aria-describedby")?.split(" ").at(-1));
    const label = target.closest(".row")?.querySelector("label, .label")?.textContent ?? "";
    help = remarks && { sheet, label, text: remarks.querySelector(".help").textContent };
    queueMicrotask(redraw);
  };
  const hint =
    help?.sheet === sheet
      ? html`<b>${help.label}</b> ${help.text}`
      : "Rates are typed in per cent. The help for the field that you are in shows here.";
  return html`<form class="inputs" aria-label="Inputs" novalidate @submit=${run} @keydown=${enter}>
    <div class="tools">
      ${examples(sheet)}${button("Open…", () => chooseFile(openFile))}${button("Save", () => save(sheet))}
      <span class="cluster"><span aria-hidden="true">Copy as</span>
        ${Object.keys(LANGUAGES).map((language) => button(html`<span class="hidden">Copy as </span>${language}`, () => copy(sheet, language)))}
      </span>
    </div>
    <div class="fields" @focusin=${explain}><div class="sections">${sheet.lead?.()}${sheet.form.view()}</div></div>
    <footer><p aria-hidden="true">${hint}</p><button class="primary">Calculate</button></footer>
  </form>`;
}

function status(sheet) {
  if (sheet.running) {
    const { state, progress, seconds_left: left } = sheet.job ?? {};
    const time =
      left == null ? "" : left < 90 ? `, about ${Math.ceil(left)} s left` : `, about ${Math.round(left / 60)} min left`;
    const text =
      state === "queued"
        ? "Waiting in the queue…"
        : state
          ? `${Math.floor(100 * progress)}% done${time}`
          : "Calculating…";
    return html`<div class="running">
      <progress aria-label="Progress" value=${state === "running" ? progress : nothing}></progress>
      <span>${text} ${sheet.job?.warnings?.join(" ")}</span>${button("Cancel", () => sheet.stop())}
    </div>`;
  }
  if (sheet.refusal) return html`<p class="refusal" role="alert">${sheet.refusal}</p>`;
  return sheet.result && sheet.stale
    ? html`<p class="changed">The inputs have changed. Press Calculate or Enter.</p>`
    : nothing;
}

function outputs(sheet) {
  const { result, pinned, definition } = sheet;
  const picture = (format) =>
    button(
      html`<span class="hidden">Download chart as </span>${format.toUpperCase()}`,
      () => sheet.download(format),
      !result?.chart?.url,
    );
  return html`<section class="outputs" aria-label="Result" aria-busy=${Boolean(sheet.running)}>
    <div class="tools">
      <h1>${definition.heading}</h1>
      ${button(pinned ? "Unpin" : "Pin to compare", () => sheet.pin(), !result)}
      <span class="cluster"><span aria-hidden="true">Download</span>
        ${button(html`<span class="hidden">Download </span>CSV`, () => sheet.download("csv"), !result)}${picture("png")}${picture("svg")}
      </span>
    </div>
    <div class="status" role="status">${status(sheet)}</div>
    <div class="result ${sheet.stale ? "stale" : ""}">${result ? panel(result, pinned) : nothing}</div>
  </section>`;
}

export function page(sheet, openFile) {
  return html`<main>${inputs(sheet, openFile)}${outputs(sheet)}</main>${snippet.view()}`;
}
