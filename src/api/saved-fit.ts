// Reading a saved fit back.
import type { FitResult } from "./fit.js";
import { byName, FLAG, isRecord, type Kind, NUMBER, NUMBERS, readSaved, SETTINGS, TEXT, TEXTS } from "./saved.js";

const FIELDS: Record<
  Exclude<
    keyof FitResult,
    "format" | "seed" | "diagnostics" | "equations" | "drivers" | "residualTests" | "constantStates"
  >,
  Kind
> = {
  params: NUMBERS,
  model: TEXT,
  converged: FLAG,
  nobs: NUMBER,
  loglik: NUMBER,
  aic: NUMBER,
  bic: NUMBER,
  stderr: ["numbers or nulls by name", byName((leaf) => leaf === null || Number.isFinite(leaf))],
  constants: NUMBERS,
  method: TEXT,
  settings: SETTINGS,
  optimizer: TEXT,
  iterations: NUMBER,
  fixed: TEXTS,
  atBound: TEXTS,
  unidentified: TEXTS,
  warnings: TEXTS,
};

/** Checks that parsed JSON is a saved fit that this release can read. */
export function readFit(json: unknown): FitResult {
  return readSaved(json, { noun: "fit", format: 1, fields: FIELDS }) as unknown as FitResult;
}

/** No parameter's value is an object, so this tells a fit from parameters called `format` or `params`. */
export function isFit(given: unknown): given is FitResult {
  return isRecord(given) && isRecord(given.params) && !ArrayBuffer.isView(given.params);
}
