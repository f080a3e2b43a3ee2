// Reads the OpenAPI document, from which every form takes its fields, ranges and help.

import { address, send } from "./api.js";

let document;

export async function loadSchemas() {
  document = await (await send(address("openapi.json"))).json();
}

/** With references followed and null taken out. Where several kinds are left, `variants` lists them. */
export function resolve(schema) {
  const { $ref, anyOf, oneOf, ...own } = schema;
  if ($ref) return { ...resolve(document.components.schemas[$ref.split("/").pop()]), ...own };
  if (!(anyOf ?? oneOf)) return schema;
  const kinds = (anyOf ?? oneOf).map(resolve).flatMap((kind) => kind.variants ?? kind);
  const variants = kinds.filter((kind) => kind.type !== "null");
  return variants.length === 1 ? { ...variants[0], ...own } : { ...own, variants };
}

/** The `type` by which a request names this kind of object. */
export function tagOf(schema) {
  return schema.properties?.type?.const;
}

/** How well a value suits a schema: below 0 if not at all, and then the more fields the better. */
export function suitability(schema, value) {
  if (schema.variants) return Math.max(...schema.variants.map((variant) => suitability(variant, value)));
  if (Array.isArray(value)) {
    return schema.items ? 1 + Math.sign(suitability(resolve(schema.items), value[0] ?? 0)) : -1;
  }
  if (typeof value !== "object") return schema.type?.replace("integer", "number") === typeof value ? 1 : -1;
  if (value === null || schema.type !== "object" || tagOf(schema) !== value.type) return -1;
  const known = Object.keys(value).filter((name) => Object.hasOwn(schema.properties ?? {}, name));
  return known.length + 1 / (2 + (schema.required ?? []).filter((name) => !(name in value)).length);
}

const operation = (path) => document.paths[path].post;
const json = (path) => operation(path).requestBody.content["application/json"];

export const requestSchema = (path) => resolve(json(path).schema);
export const examplesOf = (path) => Object.values(json(path).examples).map(({ summary, value }) => [summary, value]);

/** The options of a file route, as the schema of one object. */
export function querySchema(path) {
  const options = operation(path).parameters.filter(({ name }) => name !== "format");
  const fields = options.map(({ name, schema, description }) => [name, { ...schema, description }]);
  return { type: "object", title: "File", properties: Object.fromEntries(fields) };
}

/** The small file that a file route's description offers. */
export function sampleOf(path) {
  return Object.values(operation(path).requestBody.content["multipart/form-data"].examples)[0].value.file;
}
