// Starts the workbench, and shows the sheet that the address names. Nothing is kept once the page is closed.

import { Book } from "./book.js";
import { page } from "./page.js";
import { loadSchemas, requestSchema, suitability } from "./schema.js";
import { Sheet } from "./sheet.js";
import { cashflow } from "./tasks/cashflow.js";
import { guarantee } from "./tasks/guarantee.js";
import { option } from "./tasks/option.js";
import { guaranteeBook, optionBook } from "./tasks/portfolio.js";
import { fit, onSeverityChosen, stopLoss, tower } from "./tasks/treaty.js";
import { html, nothing, redraw, show } from "./view.js";

const TASKS = {
  Option: [option],
  Guarantee: [guarantee],
  Treaty: [fit, tower, stopLoss],
  "Cash flow": [cashflow],
  Portfolio: [optionBook, guaranteeBook],
};
const DEFINITIONS = Object.values(TASKS).flat();

const sheets = new Map();
let current;

function sheetOf(definition) {
  if (!sheets.has(definition)) sheets.set(definition, new (definition.book ? Book : Sheet)(definition));
  return sheets.get(definition);
}

function follow() {
  current = sheetOf(DEFINITIONS.find(({ key }) => `#${key}` === location.hash) ?? option);
  document.title = `${current.definition.heading} · Esscher workbench`;
  if (!current.result && !current.running && !current.refusal) current.run();
  redraw();
  for (const pane of document.querySelectorAll(".fields, .result")) pane.scrollTo(0, 0);
}

/** A saved request goes to the sheet whose fields it fits best. */
async function openFile(file) {
  const request = await file
    .text()
    .then(JSON.parse)
    .catch(() => null);
  const fits = (definition) => Math.floor(suitability(requestSchema(definition.path), request));
  const best = [current.definition, ...DEFINITIONS].reduce((one, other) => (fits(other) > fits(one) ? other : one));
  if (fits(best) < 1) {
    current.refusal = `“${file.name}” is not a saved request, which is JSON. Drop a table or a list where the form asks for it.`;
    return redraw();
  }
  sheetOf(best).open(request);
  location.hash = best.key;
}

onSeverityChosen((severity, next) => {
  for (const sheet of [tower, stopLoss].map(sheetOf)) {
    const field = sheet.form.field("periods", 0, "severity");
    field.set(severity);
    field.upload.forget();
    field.touch();
  }
  location.hash = next.key;
  sheetOf(next).run();
});

function header() {
  const link = (text, { key }, here) => html`<a href="#${key}" aria-current=${here ? "page" : nothing}>${text}</a>`;
  const steps = Object.values(TASKS).find((each) => each.includes(current.definition));
  return html`<header>
    <span class="brand"><img src="icon.svg" alt=""> Esscher</span>
    <nav aria-label="Tasks">${Object.entries(TASKS).map(([title, each]) => link(title, each[0], each === steps))}</nav>
    <a class="docs" href="../docs" target="_blank">API docs</a>
    ${steps.length > 1 ? html`<nav class="steps" aria-label="Steps">${steps.map((step) => link(step.title, step, step === current.definition))}</nav>` : nothing}
  </header>`;
}

// A file that misses its place would otherwise replace the page, and the inputs with it.
for (const type of ["dragover", "drop"]) {
  addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}

try {
  await loadSchemas();
  follow();
  show(() => html`${header()}${page(current, openFile)}`);
  addEventListener("hashchange", follow);
} catch (error) {
  show(() => html`<p class="refusal" role="alert">The workbench could not start. ${error.message}</p>`);
  throw error;
}
