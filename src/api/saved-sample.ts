// Reading a saved sample back, and its draws as a model's parameters.
import { InputError, quoted } from "../diagnostics/index.js";
import type { Model } from "../model/index.js";
import type { Draws } from "../sample/index.js";
import { completeParams, type ParamsInput } from "./params.js";
import type { SampleResult } from "./sample.js";
import { FLAG, isRecord, type Kind, NUMBER, NUMBERS, readSaved, SETTINGS, TEXT, TEXTS } from "./saved.js";

const RECORD: Kind = ["an object", isRecord];

/** Whether each name has equally many chains, all of one length. */
function isByChain(value: unknown): boolean {
  if (!isRecord(value)) return false;
  const all = Object.values(value) as unknown[][][];
  const isListOf = (list: unknown, length: number) => Array.isArray(list) && length > 0 && list.length === length;
  return all.every(
    (chains) => isListOf(chains, all[0]?.length) && chains.every((chain) => isListOf(chain, all[0][0]?.length)),
  );
}

const FIELDS: Record<Exclude<keyof SampleResult, "format" | "seed" | "diagnostics" | "paths">, Kind> = {
  draws: [
    "finite numbers by name, chain and draw, equally many for each",
    (value) => isByChain(value) && NUMBERS[1](value) && Object.keys(value as object).length > 0,
  ],
  model: TEXT,
  sampler: TEXT,
  converged: FLAG,
  chains: NUMBER,
  warmup: NUMBER,
  summary: RECORD,
  rank: RECORD,
  constants: NUMBERS,
  method: TEXT,
  settings: SETTINGS,
  samplerSettings: SETTINGS,
  fixed: NUMBERS,
  stats: ["lists by name and chain", isByChain],
  warnings: TEXTS,
};

/** Checks that parsed JSON is a saved sample that this release can read. */
export function readSample(json: unknown): SampleResult {
  return readSaved(json, { noun: "sample", format: 1, fields: FIELDS }) as unknown as SampleResult;
}

/** Its draws, chain after chain, with `params` in place of the sample's own values. */
export function drawsOf(model: Model, sample: SampleResult, params: ParamsInput = {}): Draws & { warnings: string[] } {
  const columns = Object.entries(sample.draws).map(([name, chains]) => [name, chains.flat()] as const);
  const covered = { ...sample.fixed, ...sample.draws, ...params };
  const lacking = model.parameters.map(({ name }) => name).filter((name) => !Object.hasOwn(covered, name));
  if (lacking.length > 0) {
    const message = `the sample has no draws of ${quoted(lacking, "or")}`;
    throw new InputError({ code: "missing-parameters", message, hint: "sample this model again" });
  }
  const replaced = Object.keys(params).filter((name) => Object.hasOwn({ ...sample.fixed, ...sample.draws }, name));
  const changed = [...model.constants]
    .filter(
      ([name, value]) => Object.hasOwn(sample.constants, name) && String(value) !== String(sample.constants[name]),
    )
    .map(([name]) => name);
  const differing = [...replaced, ...changed];
  return {
    count: columns[0][1].length,
    at(index) {
      const drawn = Object.fromEntries(columns.map(([name, column]) => [name, column[index]]));
      return completeParams(model, { ...sample.fixed, ...drawn, ...params });
    },
    warnings: [
      ...(sample.converged ? [] : ["the draws come from chains that did not converge"]),
      ...(differing.length > 0 ? [`the draws were not made with the values given here for ${quoted(differing)}`] : []),
    ],
  };
}
