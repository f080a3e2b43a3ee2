// Draws a result: its headline figures, warnings, chart and tables, each beside the pinned result's.
//
// A task presents an answer as `{headlines, tables, notes}`. A headline is a figure with a `label` and perhaps a
// `note`, a `text` in place of its value, or a `next` step. A table is `{title, heads, rows}`; a row starts with its name, and goes on with texts, figures and
// `{text, act}` buttons.

import { html, nothing } from "../view.js";
import { counted, plainly } from "../words.js";
import { change, errorOf, rounded } from "./rounding.js";

export const MOST_ROWS = 200;
const MOST_CHANGES = 12;

function headline(figure, pinned) {
  const before = pinned?.headlines.find(({ label }) => label === figure.label);
  return html`<div class="headline">
    <dt>${figure.label}</dt>
    <dd class="figure ${figure.text ? "words" : ""}">${figure.text ?? rounded(figure)}</dd>
    <dd class="small">${figure.note ?? nothing}</dd>
    <dd class="small">${errorOf(figure)}</dd>
    ${figure.next ? html`<dd><button type="button" class="primary" @click=${figure.next.act}>${figure.next.text}</button></dd>` : nothing}
    ${before ? html`<dd class="pinned">Pinned ${before.text ?? rounded(before)} <b>${change(figure, before)}</b></dd>` : nothing}
  </div>`;
}

function cell(content, before) {
  if (typeof content === "string") return html`<td class="text">${content}</td>`;
  if (content.act) {
    return html`<td><button type="button" class="link" aria-label=${content.name} @click=${content.act}>${content.text}</button></td>`;
  }
  const moved = before?.value !== undefined && rounded(before) !== rounded(content);
  return html`<td>${rounded(content)}${moved ? html`<span class="pinned">${rounded(before)}</span>` : nothing}</td>`;
}

function table({ title, heads, rows, note }, pinned) {
  if (!rows.length) return nothing;
  const old = pinned?.tables.find((each) => each.title === title);
  const line = ([name, ...cells]) => {
    const before = old?.rows.find(([other]) => other === name);
    const shown = cells.map((content, index) => cell(content, before?.[old.heads.indexOf(heads[index + 1])]));
    return html`<tr><th scope="row">${name}</th>${shown}</tr>`;
  };
  const head = (text, index) =>
    html`<th scope="col" class=${typeof rows[0][index] === "string" ? "text" : ""}>${text}</th>`;
  const cut = rows.length > MOST_ROWS ? `The first ${MOST_ROWS} rows are shown. The CSV has them all. ` : "";
  return html`<section class="card">
    <h3>${title}</h3>
    <div class="scroll" tabindex="0" role="region" aria-label=${title}>
      <table><thead><tr>${heads.map(head)}</tr></thead><tbody>${rows.slice(0, MOST_ROWS).map(line)}</tbody></table>
    </div>
    ${cut || note ? html`<p class="small">${cut}${note}</p>` : nothing}
  </section>`;
}

function chart({ url, failure }, name) {
  if (failure) return html`<p class="card small">No chart: ${failure}</p>`;
  return html`<figure class="card chart">${url ? html`<img src=${url} alt=${name}>` : html`<p class="small">Drawing the chart…</p>`}</figure>`;
}

function changes(result, pinned) {
  const names = [...new Set([...pinned.inputs.keys(), ...result.inputs.keys()])];
  const changed = names.filter((name) => pinned.inputs.get(name)?.exact !== result.inputs.get(name)?.exact);
  const item = (name) => {
    const [before, now] = [pinned, result].map(({ inputs }) => inputs.get(name)?.said ?? "not set");
    return html`<li>${name}: ${before === now ? "other values" : html`${before} → <b>${now}</b>`}</li>`;
  };
  const more =
    changed.length > MOST_CHANGES ? html`<li>and ${counted(changed.length - MOST_CHANGES, "other")}</li>` : nothing;
  return html`<div class="comparison">
    ${changed.length ? "Changed since the pinned result:" : "The inputs are those of the pinned result."}
    <ul>${changed.slice(0, MOST_CHANGES).map(item)}${more}</ul>
  </div>`;
}

export function panel(result, pinned) {
  const other = pinned === result ? null : pinned;
  const warning = (text) => html`<li>${text}</li>`;
  const before = other?.chart?.url
    ? html`<details class="card"><summary>The pinned result's chart</summary><img src=${other.chart.url} alt="Pinned chart"></details>`
    : nothing;
  return html`<dl class="headlines">${result.headlines.map((figure) => headline(figure, other))}</dl>
    ${result.warnings.length ? html`<ul class="warnings" aria-label="Warnings">${result.warnings.map(warning)}</ul>` : nothing}
    ${other ? changes(result, other) : nothing}
    ${pinned === result ? html`<p class="comparison">Pinned. Change an input and calculate to compare.</p>` : nothing}
    ${result.chart ? chart(result.chart, "Chart of the result, whose figures are in the table below") : nothing}${before}
    ${result.tables.map((each) => table(each, other))}
    ${(result.notes ?? []).map((note) => html`<p class="small aside">${plainly(note)}</p>`)}`;
}
