// Which field a schema gets.

import { uploadFor } from "../files/readers.js";
import { resolve } from "../schema.js";
import { Choice, Choices, Flag, TextField, TextList } from "./choices.js";
import { NumberList, NumberRows } from "./columns.js";
import { Either, Group, Optional } from "./groups.js";
import { Named, Repeated } from "./lists.js";
import { NumberField } from "./numbers.js";

const isNumber = (schema) => schema.type === "number" || schema.type === "integer";

function kindOf(schema, required) {
  if (schema.variants) return Either;
  if (schema.enum) return Choice;
  if (isNumber(schema)) return NumberField;
  if (schema.type === "boolean") return Flag;
  if (schema.type === "string") return TextField;
  if (schema.type === "object") return schema.properties ? (required ? Group : Optional) : Named;
  const item = resolve(schema.items);
  if (item.enum) return Choices;
  if (item.type === "string") return TextList;
  if (item.items) return NumberRows;
  return isNumber(item) ? NumberList : Repeated;
}

/** `place` is as for a `Field`. One that is `held` by another leaves the file to its holder. */
export function build(schema, place, value) {
  const resolved = resolve(schema);
  const field = new (kindOf(resolved, place.required))(resolved, place);
  field.set(value);
  if (!place.held) field.upload = uploadFor(field);
  return field;
}
