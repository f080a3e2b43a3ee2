// A call as a curl command or a Python script. Neither ever holds a password.

import { address } from "../api.js";
import { html, nothing, redraw } from "../view.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const PYTHON_WORDS = { true: "True", false: "False", null: "None" };

/** JSON, or Python's spelling of it, with each list of numbers on one line. */
export function written(value, words = {}, indent = "") {
  if (typeof value !== "object" || value === null)
    return (typeof value !== "string" && words[value]) || JSON.stringify(value);
  const inner = `${indent}  `;
  const list = Array.isArray(value);
  const items = Object.entries(value).map(
    ([key, item]) => (list ? "" : `${JSON.stringify(key)}: `) + written(item, words, inner),
  );
  const [open, close] = list ? "[]" : "{}";
  if (Object.values(value).every((item) => typeof item !== "object" || item === null) && (list || indent)) {
    return open + items.join(", ") + close;
  }
  return `${open}\n${inner}${items.join(`,\n${inner}`)}\n${indent}${close}`;
}

function curl({ path, query, body, file }) {
  const data = file
    ? `-F 'assumptions=<-' -F ${quoted(`file=@"${file.name.replace(/["\\]/g, "\\$&")}"`)}`
    : "-H 'Content-Type: application/json' --data-binary @-";
  return `curl -sS ${quoted(address(path, query))} ${data} <<'JSON'\n${written(body)}\nJSON\n`;
}

function python({ path, query, body, file }) {
  const data = file
    ? `data={"assumptions": json.dumps(request)}, files={"file": open(${JSON.stringify(file.name)}, "rb")}`
    : "json=request";
  return `request = ${written(body, PYTHON_WORDS)}
response = httpx.post(${JSON.stringify(address(path, query))}, ${data}, timeout=630)
if response.is_error:
    raise SystemExit(response.json()["detail"])
print(json.dumps(response.json()))
`;
}

export const LANGUAGES = {
  curl: (calls) => calls.map(curl).join("\n"),
  Python: (calls) => `import json\n\nimport httpx\n\n${calls.map(python).join("\n")}`,
};

/** Copies the text and shows it, since a page that is not served by HTTPS may be refused the clipboard. */
export class Snippet {
  text = "";

  async open(language, calls) {
    Object.assign(this, { language, text: LANGUAGES[language](calls), copied: false });
    redraw();
    document.querySelector("dialog").showModal();
    document.querySelector("dialog textarea").select();
    this.copied = await navigator.clipboard?.writeText(this.text).then(
      () => true,
      () => false,
    );
    redraw();
  }

  view() {
    if (!this.text) return nothing;
    return html`<dialog aria-labelledby="snippet-title">
      <h2 id="snippet-title">The request as ${this.language}</h2>
      <textarea readonly spellcheck="false" aria-labelledby="snippet-title" .value=${this.text}></textarea>
      <p><span role="status">${this.copied ? "Copied to the clipboard." : "Press Ctrl+C or ⌘C to copy it."}
        If your gateway asks for a password, add it where you run this.</span>
        <button type="button" @click=${(event) => event.target.closest("dialog").close()}>Close</button></p>
    </dialog>`;
  }
}
