// The formats of saved fits, samples and filter states, and checking parsed JSON against them.
import * as v from "valibot";
import { DATA_OPTIONS } from "../data/index.js";
import { InputError } from "../diagnostics/index.js";
import type { Option } from "../schema/index.js";
import type { FitResult } from "./calls/fit.js";
import type { SampleResult } from "./calls/sample.js";
import type { SavedStream } from "./saved-stream.js";

const FORMAT = 1;

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** No parameter's value is an object, so this tells a fit from parameters called `format` or `params`. */
export const isFit = (given: unknown): given is FitResult =>
  isRecord(given) && isRecord(given.params) && !ArrayBuffer.isView(given.params);

/** Valibot's own records and arrays would copy millions of draws, and pass over a name such as `constructor`. */
function byName(isLeaf: (leaf: unknown) => boolean, expected: string) {
  const isNested = (value: unknown): boolean => (Array.isArray(value) ? value.every(isNested) : isLeaf(value));
  return v.custom<Record<string, unknown>>((all) => isRecord(all) && Object.values(all).every(isNested), expected);
}

/** Whether each name has equally many chains, all of one length. */
function isByChain(value: Record<string, unknown>): boolean {
  const all = Object.values(value) as unknown[][][];
  const isListOf = (list: unknown, length: number) => Array.isArray(list) && length > 0 && list.length === length;
  return all.every(
    (chains) => isListOf(chains, all[0]?.length) && chains.every((chain) => isListOf(chain, all[0][0]?.length)),
  );
}

// Each message ends the sentence "it must be …".
const TEXT = v.string("text");
const TEXTS = v.array(TEXT, "a list of texts");
const FLAG = v.boolean("true or false");
const NUMBER = v.pipe(v.number("a number"), v.finite("finite"));
const COUNT = v.pipe(NUMBER, v.safeInteger("a whole number"), v.minValue(0, "0 or more"));
const LIST = v.array(v.unknown(), "a list");
const RECORD = v.custom<Record<string, unknown>>(isRecord, "an object");
const NUMBERS = byName(Number.isFinite, "finite numbers by name");
const BY_CHAIN = v.check(isByChain, "lists by name and chain, equally long for each");

const asOption = (option: Option) => v.optional(v.custom((value) => option.accepts(value), option.expected));
const TIMING = {
  calendar: asOption(DATA_OPTIONS.calendar),
  dates: asOption(DATA_OPTIONS.dates),
  fill: asOption(DATA_OPTIONS.fill),
};

const COMMON = {
  model: TEXT,
  fingerprint: v.optional(TEXT),
  constants: NUMBERS,
  method: TEXT,
  settings: RECORD,
  warnings: TEXTS,
};
const RESULT = {
  ...COMMON,
  converged: FLAG,
  chosen: v.optional(FLAG),
  seed: v.optional(COUNT),
  rowCount: asOption(DATA_OPTIONS.rowCount),
};

const POINTS = { moved: v.array(NUMBERS, "a list"), flat: v.array(NUMBERS, "a list") };
const eachSeries = (schema: v.GenericSchema, expected: string) =>
  v.optional(v.custom((all) => isRecord(all) && Object.values(all).every((one) => v.is(schema, one)), expected));

const ERROR_POINTS = v.object(
  {
    centre: NUMBERS,
    ...POINTS,
    inflation: v.pipe(NUMBER, v.minValue(1, "a number of 1 or more")),
  },
  "an object",
);

const FIT = v.object({
  params: NUMBERS,
  ...RESULT,
  ...TIMING,
  ...v.entriesFromList(["loglik", "aic", "bic"], NUMBER),
  ...v.entriesFromList(["nobs", "iterations"], COUNT),
  ...v.entriesFromList(["fixed", "atBound", "unidentified"], TEXTS),
  stderr: byName(
    (leaf) => leaf === null || (Number.isFinite(leaf) && (leaf as number) >= 0),
    "numbers of 0 or more, or nulls, by name",
  ),
  optimizer: TEXT,
  errorPoints: v.optional(ERROR_POINTS),
  by: v.optional(TEXT),
  series: eachSeries(
    v.object({ params: NUMBERS, stderr: RECORD, errorPoints: v.optional(v.object(POINTS)) }),
    "each series' 'params' and 'stderr', by its key",
  ),
});

const SAMPLE = v.object({
  draws: v.pipe(NUMBERS, BY_CHAIN, v.minEntries(1, "those of one parameter or more")),
  ...RESULT,
  ...v.entriesFromList(["chains", "warmup"], COUNT),
  ...v.entriesFromList(["summary", "rank", "samplerSettings"], RECORD),
  sampler: TEXT,
  by: v.optional(TEXT),
  series: eachSeries(
    v.object({ summary: RECORD, derived: v.optional(TEXTS), draws: v.pipe(NUMBERS, BY_CHAIN) }),
    "each series' 'summary' and 'draws', by its key",
  ),
  derived: v.optional(TEXTS),
  fixed: NUMBERS,
  stats: v.pipe(RECORD, BY_CHAIN),
});

const LEARNING = {
  settings: RECORD,
  fixed: TEXTS,
  lessons: COUNT,
  earlier: LIST,
  copies: v.array(v.object({ logWeight: NUMBER, state: RECORD }, "an object"), "a list"),
};

const FILTER = v.object({ belief: RECORD, total: NUMBER }, "an object");
const FILTERS = v.array(v.nullable(FILTER), "a list");
const ERROR = {
  errorPoints: ERROR_POINTS,
  unidentified: TEXTS,
  filters: v.optional(v.object({ moved: FILTERS, flat: FILTERS }, "an object")),
};

/** The lengths of its arrays are checked against the model, as they are restored. */
const STATE = v.pipe(
  v.object({
    ...COMMON,
    ...v.entriesFromList(["seed", "rows", "skipped"], COUNT),
    params: NUMBERS,
    time: v.array(v.union([TEXT, NUMBER], "a time"), "a list"),
    timeColumn: v.optional(TEXT),
    ...TIMING,
    chosen: v.optional(FLAG),
    filter: v.optional(FILTER),
    error: v.optional(v.object(ERROR, "an object")),
    early: v.optional(v.object({ cells: LIST, rough: COUNT }, "an object")),
    online: v.optional(v.object(LEARNING, "an object")),
  }),
  v.forward(
    v.check(
      ({ rows, skipped, filter }) => (filter ? skipped <= rows : skipped === rows),
      "the rows before the filter began",
    ),
    ["skipped"],
  ),
  v.forward(
    v.check(({ rows, time }) => time.length <= rows && time.length >= Math.min(1, rows), "the latest rows' times"),
    ["time"],
  ),
);

function read<Saved>(json: unknown, noun: string, schema: v.GenericSchema, remedy: string): Saved {
  function refuse(message: string, hint = remedy): never {
    throw new InputError({ code: `bad-${noun}`, message, hint });
  }
  if (typeof json === "string")
    refuse(`a saved ${noun} is an object, but this is text`, "parse it first, with JSON.parse");
  const { format } = isRecord(json) ? json : { format: undefined };
  if (format === undefined) refuse(`this is not a saved ${noun}: it has no 'format'`);
  if (format !== FORMAT) {
    const message = `this ${noun} was saved in format ${JSON.stringify(format)}, but this release reads format ${FORMAT}`;
    refuse(message, Number(format) > FORMAT ? "upgrade ssmlang" : remedy);
  }
  const [issue] = v.safeParse(schema, json, { abortEarly: true }).issues ?? [];
  if (!issue) return json as Saved;
  const field = v.getDotPath(issue);
  if (issue.input === undefined) refuse(`the saved ${noun} has no '${field}'`);
  refuse(`the saved ${noun}'s '${field}' must be ${issue.message}`);
}

/** Checks that parsed JSON is a saved fit that this release can read. */
export function readFit(json: unknown): FitResult {
  return read(json, "fit", FIT, "save the fit again with 'ssm fit'");
}

/** Checks that parsed JSON is a saved sample that this release can read. */
export function readSample(json: unknown): SampleResult {
  return read(json, "sample", SAMPLE, "save the sample again with 'ssm sample'");
}

export function readStream(json: unknown): SavedStream {
  const remedy = "make one with --save-state, or a stream's save()";
  if (!isRecord(json) || json.kind !== "filter state") refuseState("this is not a saved filter state", remedy);
  return read(json, "state", STATE, remedy);
}

export function refuseState(message: string, hint?: string): never {
  throw new InputError({ code: "bad-state", message, hint });
}

export const damaged = (field: string) => refuseState(`the saved state's '${field}' is missing or damaged`);

/** An array of a filter's state. JSON has no infinities and no NaN, so those are written as text. */
export type Numbers = (number | string)[];

export const written = (numbers: Iterable<number>): Numbers =>
  Array.from(numbers, (x) => (Number.isFinite(x) ? x : String(x)));

const WRITTEN = v.array(v.union([v.number(), v.picklist(["NaN", "Infinity", "-Infinity"])]));

export function numbersOf(numbers: unknown, length: number, field: string): Float64Array {
  return v.is(WRITTEN, numbers) && numbers.length === length ? Float64Array.from(numbers, Number) : damaged(field);
}
