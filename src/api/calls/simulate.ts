// Drawing data from a model.
import { recordedInputs } from "../../model/index.js";
import { nest, range } from "../../autodiff/index.js";
import { DATA_OPTIONS, type DataInput, toTable } from "../../data/index.js";
import { counted, InputError, quoted } from "../../diagnostics/index.js";
import {
  blankTable,
  firstRows,
  readRecords,
  type Records,
  simulate as draw,
  withFuture,
} from "../../inference/index.js";
import { checkSteps, longestLead, RANDOM_STREAMS } from "../../inference/index.js";
import type { Model as CheckedModel, Parameter } from "../../model/index.js";
import { drawFromPriors, foldSeed, Random, refuseTooMany } from "../../sample/index.js";
import type { Names } from "../../dsl/builder/builder.js";
import { FLAG, option, whole } from "../../schema/index.js";
import { command, perform, type Settled } from "../command.js";
import { drawsOf, ownLacking } from "../parameters/draws.js";
import type { SampleResult } from "./sample.js";
import { checkedOf, elementsOf, type Model, widthOf } from "../model.js";
import type { NamedOptions, NamedResult } from "../named.js";
import {
  METHOD_OPTIONS,
  PARAMS,
  SAVED_OPTIONS,
  SAVED_SAMPLE,
  seedOf,
  STEPS,
  stepsOf,
  type OptionsOf,
} from "../options.js";
import { withOwnFromLaws } from "../parameters/own.js";
import { completeParams, type Params, type ParamsInput, readParams, writeParams } from "../parameters/params.js";
import type { Result } from "../problem.js";
import { type Series, toSeries } from "../results/series.js";

const OPTIONS = {
  /** By default, as many as the data has rows. */
  steps: option(STEPS, "the number of rows to draw; by default, as many as DATA has"),
  /** Values by name, or a whole fit. Any that are left out take their declared start values. */
  params: PARAMS,
  ...SAVED_OPTIONS,
  /** Draws each parameter that is left out and has a prior from that prior. */
  priors: option(FLAG, "draw the parameters that are not given from their priors"),
  /** The result of `sample`. Each data set is drawn at another of its draws. */
  draws: option(SAVED_SAMPLE, "a saved sample, to draw data from the posterior"),
  /** How many data sets to draw. */
  paths: option(whole(1, 1e6), "draw so many data sets, and give their observed series"),
  seed: METHOD_OPTIONS.seed,
  backend: METHOD_OPTIONS.backend,
  ...DATA_OPTIONS,
};
/** The options of `simulate`. */
export type SimulateOptions = OptionsOf<typeof OPTIONS>;

/** What `simulate` gives. */
export interface SimulateResult extends Result {
  /** Those that were used. Present with `priors` or `draws`, or where values `per series` were drawn. */
  readonly params?: Params;
  readonly time: (string | number)[];
  readonly timeColumn?: string;
  /** The observed series, the inputs, the states and the `let` series. With `time`, and under any `columns`, it is data. */
  readonly series: Record<string, Series>;
  /** For each series that the model reads `from` other columns, their names. */
  readonly columns: Record<string, string[]>;
  /** With the option `paths`: for each observed series, by data set and then by row. `series` is of the first. */
  readonly paths?: Record<string, Series[]>;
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
  size: (model, rows, { steps = rows.data, paths = 0 }) =>
    steps * (paths * elementsOf(model.observed) + widthOf(model) + elementsOf([...model.observed, ...model.inputs])),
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
  const { paths: count = 1 } = options;
  if (options.paths) refuseTooMany(count * records.rows * elementsOf(model.observed), "ask for fewer paths");
  const open = options.priors ? [] : ownLacking(checked, options.draws, options.params);
  const posterior = options.draws && posteriorOf(checked, options.draws, options, open);
  function drawSet(path: number) {
    const own = path === 0 ? seed : foldSeed(seed, RANDOM_STREAMS.paths, path);
    const drawn = options.priors ? withPriorDraws(checked, options.params, own) : undefined;
    const index = Math.floor(new Random(foldSeed(own, RANDOM_STREAMS.mixture)).uniform() * (posterior?.count ?? 0));
    const shared = posterior?.at(index) ?? completeParams(checked, drawn?.params ?? options.params, open);
    const values = withOwnFromLaws(checked, open, shared, own);
    return { ...draw(records, values, own), values, drawn: drawn ?? posterior };
  }
  const { series, warnings, values, drawn } = drawSet(0);
  const observedOf = (all: typeof series) =>
    all.slice(0, model.observed.length).map((one) => toSeries(one.values, one.shape));
  const sets = range(options.paths ?? 0).map((path) => observedOf(path === 0 ? series : drawSet(path).series));
  const paths = sets[0]?.map((_, i) => [series[i].name, sets.map((set) => set[i])] as const);
  const { labels, column } = records.time;
  return {
    method: "simulate",
    seed,
    warnings: [...(drawn?.warnings ?? []), ...warnings],
    ...((drawn ?? open.length > 0) && { params: writeParams(checked, values) }),
    time: [...labels],
    ...(column !== undefined && { timeColumn: column }),
    series: Object.fromEntries(series.map((one) => [one.name, toSeries(one.values, one.shape)])),
    columns: Object.fromEntries(series.flatMap(({ name, columns }) => (columns ? [[name, [...columns]]] : []))),
    ...(paths && { paths: Object.fromEntries(paths) }),
  };
}

function posteriorOf(
  model: CheckedModel,
  sample: SampleResult,
  { params, priors }: Settled<typeof OPTIONS>,
  open: readonly Parameter[],
) {
  if (priors)
    throw new InputError({ code: "usage", message: "--priors and --draws both give the parameters; use one of them" });
  const { diffuse } = model.structure;
  if (!diffuse) return drawsOf(model, sample, params, open);
  throw new InputError({
    code: "still-diffuse",
    message:
      "a diffuse start has no distribution, so data drawn from the posterior would not start where the real data does",
    span: diffuse.span,
    hint: "give the state a proper start, as in 'x[1] ~ normal(1000, 300)'",
  });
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
    // The last rows only supply the inputs that the others read ahead.
    options.steps ?? (given && given.rows - Math.min(longestLead(given), Math.max(0, given.rows - 1))),
    "say how many rows to draw with --steps (the option 'steps'), or give data",
  );
  checkSteps(model, steps, "simulate");
  const inputs = recordedInputs(model).map(({ name }) => name);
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
