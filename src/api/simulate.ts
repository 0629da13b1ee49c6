// Drawing data from a model.
import { nest } from "../autodiff/index.js";
import { DATA_OPTIONS, type DataInput, type DataOptions, dataOptionsOf, toTable } from "../data/index.js";
import { counted, InputError, quoted } from "../diagnostics/index.js";
import { blankTable, firstRows, readRecords, type Records, simulate as draw, withFuture } from "../inference/index.js";
import { checkSteps } from "../inference/index.js";
import type { Model as CheckedModel } from "../model/index.js";
import { drawFromPriors } from "../sample/index.js";
import { checkedOf, type Model } from "./model.js";
import { badOption, refuseUnknownOptions, seedOf, stepsOf } from "./options.js";
import { completeParams, type Params, type ParamsInput, readParams, writeParams } from "./params.js";
import type { Result } from "./problem.js";
import { type Series, toSeries } from "./series.js";

export interface SimulateOptions extends DataOptions {
  /** Any that are left out take their declared start values. */
  readonly params?: ParamsInput;
  /** Draws each parameter that is left out and has a prior from that prior. */
  readonly priors?: boolean;
  /** By default, as many as the data has rows. */
  readonly steps?: number;
  readonly seed?: number;
}

export interface SimulateResult extends Result {
  /** Those that were used. Present with `priors`. */
  readonly params?: Params;
  readonly time: (string | number)[];
  readonly timeColumn?: string;
  /** The observed series, the inputs, the states and the `let` series. With `time`, and under any `columns`, it is data. */
  readonly series: Record<string, Series>;
  /** For each series that the model reads `from` other columns, their names. */
  readonly columns: Record<string, string[]>;
}

const OPTIONS = ["params", "priors", "steps", "seed", ...DATA_OPTIONS];

/** `data` gives the inputs and the times, and the first rows of any observed series that is read at a lag. */
export function simulate(model: Model, options: SimulateOptions): SimulateResult;
export function simulate(model: Model, data: DataInput | null | undefined, options?: SimulateOptions): SimulateResult;
export function simulate(
  model: Model,
  second?: DataInput | SimulateOptions | null,
  third?: SimulateOptions,
): SimulateResult {
  const checked = checkedOf(model);
  const optionsOnly = !third && isOptions(second ?? {});
  const options = (optionsOnly ? (second as SimulateOptions) : third) ?? {};
  refuseUnknownOptions("simulate", options, OPTIONS);
  const records = rowsToFill(
    checked,
    optionsOnly ? undefined : ((second ?? undefined) as DataInput | undefined),
    options,
  );
  const seed = seedOf(options);
  const { priors = false } = options;
  if (typeof priors !== "boolean") throw badOption("priors", priors, "true or false");
  const drawn = priors ? withPriorDraws(checked, options.params, seed) : undefined;
  const values = completeParams(checked, drawn?.params ?? options.params);
  const { series, warnings } = draw(records, values, seed);
  const { labels, column } = records.time;
  return {
    method: "simulate",
    seed,
    warnings: [...(drawn?.warnings ?? []), ...warnings],
    ...(drawn && { params: writeParams(checked, values) }),
    time: [...labels],
    ...(column !== undefined && { timeColumn: column }),
    series: Object.fromEntries(series.map((one) => [one.name, toSeries(one.values, one.shape)])),
    columns: Object.fromEntries(series.flatMap(({ name, columns }) => (columns ? [[name, [...columns]]] : []))),
  };
}

/** A column of data is a list, which no option is. */
function isOptions(given: object): boolean {
  const isList = (value: unknown) => Array.isArray(value) || ArrayBuffer.isView(value);
  return Object.entries(given).some(([name, value]) => OPTIONS.includes(name) && !isList(value));
}

function withPriorDraws(model: CheckedModel, params: ParamsInput | undefined, seed: number) {
  const given = readParams(model, params);
  const values = drawFromPriors(model, given, seed);
  const known = model.parameters.filter(({ name }) => values.has(name));
  const undrawn = known.filter(({ name, prior }) => !prior && !given.has(name)).map(({ name }) => name);
  return {
    params: Object.fromEntries(known.map(({ name, shape }) => [name, nest(values.get(name) as Float64Array, shape)])),
    warnings: undrawn.length > 0 ? [`with no prior to draw from, the start value is used for ${quoted(undrawn)}`] : [],
  };
}

function rowsToFill(model: CheckedModel, data: DataInput | undefined, options: SimulateOptions): Records {
  const given = data && readRecords(model, toTable(data), { ...dataOptionsOf(options), observedOptional: true });
  const steps = stepsOf(
    options.steps ?? given?.rows,
    "say how many rows to draw with --steps (the option 'steps'), or give data",
  );
  checkSteps(model, steps, "simulate");
  const inputs = model.series.filter(({ role, clock }) => role === "input" && !clock).map(({ name }) => name);
  if (inputs.length > 0 && (given?.rows ?? 0) < steps) {
    const supply = given ? `the data has ${counted(given.rows, "row")}` : "no data is given";
    throw new InputError({
      code: "missing-inputs",
      message: `${counted(steps, "row")} of ${quoted(inputs, "and")} are needed, but ${supply}`,
    });
  }
  const records = given ?? readRecords(model, blankTable(steps), { time: "none", observedOptional: true });
  return steps > records.rows ? withFuture(records, steps - records.rows, undefined) : firstRows(records, steps);
}
