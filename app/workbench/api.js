// The service's public routes. Addresses are relative to the page, so any prefix works.

// Built from parts, so that a password typed into the address bar never reaches a copied request.
const ROOT = new URL("..", location.origin + location.pathname);

/** A problem document, or a failure to get any answer. */
export class Refusal extends Error {
  constructor(detail, errors = [], status = 0) {
    super(detail);
    this.errors = errors;
    this.status = status;
  }
}

/** A list in `query` repeats its option. */
export function address(path, query = {}) {
  const url = new URL(path.replace(/^\//, ""), ROOT);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values ?? []].flat()) url.searchParams.append(name, value);
  }
  return url.href;
}

export async function send(url, options = {}) {
  let response;
  try {
    response = await fetch(url, options);
  } catch (error) {
    if (options.signal?.aborted) throw error;
    const file =
      options.body instanceof FormData ? " If the file has changed since you chose it, choose it again." : "";
    throw new Refusal(`The service could not be reached. Your inputs are kept, so try again.${file}`);
  }
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  const detail = problem.detail ?? `The service answered with status ${response.status}.`;
  throw new Refusal(detail, problem.errors, response.status);
}

/** Posts a call: a `path`, a `query`, and a JSON `body` or a `file` (whose `body` is the form's assumptions). */
export function post({ path, query, body, file }, { format, headers, signal } = {}) {
  const url = address(path, { ...query, format });
  if (!file) {
    const json = { ...headers, "Content-Type": "application/json" };
    return send(url, { method: "POST", headers: json, body: JSON.stringify(body), signal });
  }
  const form = new FormData();
  if (body) form.append("assumptions", JSON.stringify(body));
  form.append("file", file);
  return send(url, { method: "POST", headers, body: form, signal });
}

export async function ask(call, options) {
  return (await post(call, options)).json();
}
