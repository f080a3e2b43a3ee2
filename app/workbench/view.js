// The page is one function of its state, drawn again after every event. lit-html changes only what differs, and
// puts every value in as text, so nothing that a user or a file says can become markup.

import { render } from "./vendor/lit-html.js";

export { html, nothing } from "./vendor/lit-html.js";

let page = () => "";

export function redraw() {
  render(page(), document.body);
}

export function show(view) {
  page = view;
  redraw();
}

for (const type of ["input", "change", "click"]) document.addEventListener(type, redraw);

/** Hands the user a file, from a Blob or from an address of the service. */
export function download(source, name) {
  const link = document.createElement("a");
  link.href = source instanceof Blob ? URL.createObjectURL(source) : source;
  link.download = name;
  link.click();
  if (source instanceof Blob) setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Opens the browser's file dialog, and calls `take` with the file chosen. */
export function chooseFile(take) {
  const input = document.createElement("input");
  input.type = "file";
  input.addEventListener("change", () => input.files.length && take(input.files[0]));
  input.click();
}
