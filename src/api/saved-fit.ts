// Reading a saved fit back.
import { InputError } from "../diagnostics/index.js";
import type { FitResult } from "./fit.js";

const FORMAT = 1;

type Kind = readonly [expected: string, accepts: (value: unknown) => boolean];

const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);
const isNested = (value: unknown, isLeaf: (leaf: unknown) => boolean): boolean =>
  Array.isArray(value) ? value.every((item) => isNested(item, isLeaf)) : isLeaf(value);
const byName = (isLeaf: (leaf: unknown) => boolean) => (value: unknown) =>
  isRecord(value) && Object.values(value).every((item) => isNested(item, isLeaf));

const TEXT: Kind = ["text", (value) => typeof value === "string"];
const NUMBER: Kind = ["a number", Number.isFinite];
const TEXTS: Kind = ["a list of texts", (value) => Array.isArray(value) && value.every(TEXT[1])];
const NUMBERS: Kind = ["finite numbers by name", byName(Number.isFinite)];

const FIELDS: Record<Exclude<keyof FitResult, "format" | "seed" | "diagnostics" | "equations" | "drivers">, Kind> = {
  params: NUMBERS,
  model: TEXT,
  converged: ["true or false", (value) => typeof value === "boolean"],
  nobs: NUMBER,
  loglik: NUMBER,
  aic: NUMBER,
  bic: NUMBER,
  stderr: ["numbers or nulls by name", byName((leaf) => leaf === null || Number.isFinite(leaf))],
  constants: NUMBERS,
  method: TEXT,
  settings: ["settings by name", isRecord],
  optimizer: TEXT,
  iterations: NUMBER,
  fixed: TEXTS,
  atBound: TEXTS,
  unidentified: TEXTS,
  warnings: TEXTS,
};

function refuse(message: string, hint = "save the fit again with 'ssm fit'"): never {
  throw new InputError({ code: "bad-fit", message, hint });
}

/** Checks that parsed JSON is a saved fit that this release can read. */
export function readFit(json: unknown): FitResult {
  if (typeof json === "string") refuse("a saved fit is an object, but this is text", "parse it first, with JSON.parse");
  if (!isRecord(json) || json.format === undefined) refuse("this is not a saved fit: it has no 'format'");
  const { format } = json;
  if (Number.isInteger(format) && (format as number) > FORMAT) {
    refuse(
      `this fit was saved in format ${format as number}, but this release reads format ${FORMAT}`,
      "upgrade ssmlang",
    );
  }
  if (format !== FORMAT) refuse(`the saved fit's 'format' is ${JSON.stringify(format)}, but must be ${FORMAT}`);
  for (const [name, [expected, accepts]] of Object.entries(FIELDS)) {
    if (json[name] === undefined) refuse(`the saved fit has no '${name}'`);
    if (!accepts(json[name])) refuse(`the saved fit's '${name}' must be ${expected}`);
  }
  if (json.seed !== undefined && !Number.isSafeInteger(json.seed))
    refuse("the saved fit's 'seed' must be a whole number");
  return json as unknown as FitResult;
}
