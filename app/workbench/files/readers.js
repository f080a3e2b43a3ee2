// Which fields take a file, the route that reads it, and where its answer goes.

import { tagOf } from "../schema.js";
import { Upload } from "./upload.js";

const offers = (field, suits) => field.schema.variants?.some(suits);
const picked = (object, names) => Object.fromEntries(names.map((name) => [name, object?.[name]]));

const READERS = [
  {
    what: "a life table",
    path: "/v1/files/mortality-table",
    suits: (field) => offers(field, (kind) => tagOf(kind) === "table"),
    apply(field, { mortality, select }) {
      const life = picked(field.read(), ["age", "multiplier", "fractional", "improvement"]);
      const issue = select && picked(field.read(), ["issue_age"]);
      field.set({ ...life, ...issue, ...mortality, select });
    },
    notes({ notes, select }) {
      if (!select) return notes;
      const both = "It has select and ultimate rates. For the ultimate ones alone, untick “Select rates”.";
      return [...notes.filter((note) => !note.includes("ultimate rates of")), both];
    },
  },
  {
    what: "an improvement scale",
    path: "/v1/files/improvement-scale",
    suits: (field) => field.name === "improvement",
    apply: (field, { improvement }) => field.set({ ...picked(field.read(), ["base_year", "year"]), ...improvement }),
  },
  {
    what: "a yield curve",
    path: "/v1/files/yield-curve",
    suits: (field) => field.name === "interest_rate" && offers(field, (kind) => kind.properties?.compounding),
    apply: (field, answer) => field.set(answer.interest_rate),
  },
  {
    what: "a list of claims",
    path: "/v1/files/claims",
    suits: (field) => field.name === "severity",
    apply: (field, { severity }) => field.set({ ...picked(field.read(), ["policy_limit"]), ...severity }),
  },
  {
    what: "a list of claims",
    path: "/v1/files/claims",
    suits: (field) => field.name === "claims" && field.schema.items,
    apply(field, { severity }) {
      field.set(severity.values);
      if (severity.probabilities) field.doubt = "The file has weights, which a fit does not use: each row counts once.";
    },
  },
  {
    what: "a schedule of payments",
    path: "/v1/files/cashflows",
    suits: (field) => field.name === "times" && field.parent.schema.properties?.amounts,
    apply(field, answer) {
      for (const name of ["times", "amounts", "death_amounts"]) field.parent.fields.get(name)?.set(answer[name]);
    },
  },
];

export function uploadFor(field) {
  const reader = READERS.find(({ suits }) => suits(field));
  return reader ? new Upload(reader, field) : null;
}
