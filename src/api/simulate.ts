// Drawing data from a model.
import { nest } from "../autodiff/index.js";
import { DATA_OPTIONS, type DataInput, toTable } from "../data/index.js";
import { counted, InputError, quoted } from "../diagnostics/index.js";
import { blankTable, firstRows, readRecords, type Records, simulate as draw, withFuture } from "../inference/index.js";
import { checkSteps } from "../inference/index.js";
import type { Model as CheckedModel } from "../model/index.js";
import { drawFromPriors } from "../sample/index.js";
import type { Names } from "../dsl/builder/builder.js";
import { FLAG, option } from "../schema/index.js";
import { command, perform, type Settled } from "./command.js";
import { checkedOf, elementsOf, type Model, widthOf } from "./model.js";
import type { NamedOptions, NamedResult } from "./named.js";
import { METHOD_OPTIONS, PARAMS, SAVED_OPTIONS, seedOf, STEPS, stepsOf, type OptionsOf } from "./options.js";
import { completeParams, type Params, type ParamsInput, readParams, writeParams } from "./params.js";
import type { Result } from "./problem.js";
import { type Series, toSeries } from "./series.js";

const OPTIONS = {
  /** By default, as many as the data has rows. */
  steps: option(STEPS, "the number of rows to draw; by default, as many as DATA has"),
  /** Values by name, or a whole fit. Any that are left out take their declared start values. */
  params: PARAMS,
  ...SAVED_OPTIONS,
  /** Draws each parameter that is left out and has a prior from that prior. */
  priors: option(FLAG, "draw the parameters that are not given from their priors"),
  seed: METHOD_OPTIONS.seed,
  ...DATA_OPTIONS,
};
/** The options of `simulate`. */
export type SimulateOptions = OptionsOf<typeof OPTIONS>;

/** What `simulate` gives. */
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

export const SIMULATE = command({
  name: "simulate",
  summary: "draw states and observations, with inputs and times from DATA",
  examples: [
    "ssm simulate nile.ssm --steps 100 --set var_level=1500 --set var_obs=15000",
    "ssm simulate sales.ssm prices.csv --params fit.json --seed 7 --out draw.csv",
  ],
  options: OPTIONS,
  data: "optional",
  drawsData: true,
  size: (model, rows, { steps = rows.data }) =>
    steps * (widthOf(model) + elementsOf([...model.observed, ...model.inputs])),
  run: drawSeries,
});

/** Draws every series. `data` gives the inputs and the times, and the first rows of any lagged observations. */
export function simulate<N extends Names>(
  model: Model<N>,
  options: NamedOptions<NoInfer<N>, SimulateOptions>,
): NamedResult<N, SimulateResult>;
export function simulate<N extends Names>(
  model: Model<N>,
  data: DataInput | null | undefined,
  options?: NamedOptions<NoInfer<N>, SimulateOptions>,
): NamedResult<N, SimulateResult>;
export function simulate(model: Model, second?: object | null, third?: object): SimulateResult {
  if (!third && second && isOptions(second)) return perform(SIMULATE, model, undefined, second);
  return perform(SIMULATE, model, (second ?? undefined) as DataInput | undefined, third ?? {});
}

function drawSeries(model: Model, data: DataInput | undefined, options: Settled<typeof OPTIONS>): SimulateResult {
  const checked = checkedOf(model);
  const records = rowsToFill(checked, data, options);
  const seed = seedOf(options);
  const drawn = options.priors ? withPriorDraws(checked, options.params, seed) : undefined;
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
  return Object.entries(given).some(([name, value]) => Object.hasOwn(OPTIONS, name) && !isList(value));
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
  const given = data && readRecords(model, toTable(data), { ...options, observedOptional: true });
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
