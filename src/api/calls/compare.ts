// Several models on the same data, side by side.
import { type DataInput, toTable } from "../../data/index.js";
import { counted, InputError, labelling, listed } from "../../diagnostics/index.js";
import { type Column, refuseLeavingOut, type SeriesProblem } from "../../inference/index.js";
import { diffuseEffect, diffuseSize, factsOf, withRole } from "../../model/index.js";
import { checkOptions, FLAG, type Given, option, unchecked } from "../../schema/index.js";
import { backtest, type BacktestResult, SCHEDULE_OPTIONS, scheduleOf } from "./backtest.js";
import { ranked, type RankedLoo } from "./compare-loo.js";
import { loo } from "./loo.js";
import { sample, type SampleResult } from "./sample.js";
import { fit, type FitResult } from "./fit.js";
import { checkedOf, type Model } from "../model.js";
import type { MethodOptions, OptionsOf } from "../options.js";
import { problemOf, seriesOf } from "../problem.js";
import { STATES_OPTIONS } from "../parameters/used-parameters.js";

// Each model has parameters of its own, and all are fitted.
const { params: _, editedModel: __, ...WITHOUT_PARAMS } = STATES_OPTIONS;

const LOO_OPTIONS = {
  /** Also sample each model, and rank them by leave-one-out cross-validation. */
  loo: option(FLAG, "also sample each model, and rank them by leaving one row out"),
  /** A sample of each model, in their order, to rank them by in place of new ones. */
  samples: unchecked<readonly SampleResult[]>(),
};

export const COMPARE = {
  name: "compare",
  summary: "fit and backtest several models on the same data",
  examples: ["ssm compare level.ssm trend.ssm nile.csv --steps 5"],
  options: { ...SCHEDULE_OPTIONS, ...WITHOUT_PARAMS, ...LOO_OPTIONS },
};

/** The options of `compare`. */
export type CompareOptions = OptionsOf<typeof COMPARE.options> &
  Given<typeof SCHEDULE_OPTIONS> & { readonly params?: never };

/** One model's line in a comparison. */
export interface Compared {
  readonly name: string;
  /** To all the rows. */
  readonly fit: FitResult;
  /** With parameters fitted to the rows before its origins. */
  readonly backtest: BacktestResult;
  /** With the option `loo` or `samples`. */
  readonly loo?: RankedLoo;
}

/** What `compare` gives. */
export interface CompareResult {
  readonly models: Compared[];
  /** Whether the log-likelihoods, AICs and BICs are of the same thing. If not, the warnings say why. */
  readonly comparable: boolean;
  readonly warnings: string[];
}

/** Fits and backtests each model. They go by their own names, or by the keys that they are given under. */
export function compare(
  models: readonly Model[] | Readonly<Record<string, Model>>,
  data: DataInput,
  given: CompareOptions = {},
): CompareResult {
  const table = toTable(data);
  const { loo: wantsLoo, samples, ...options } = checkOptions("compare", COMPARE.options, given);
  const entries = namedModels(models).map(([name, model]) => ({
    name,
    model,
    problem: labelling(`'${name}'`, () => seriesOf(problemOf(model, table, options, COMPARE))),
  }));
  const initial = Math.max(...entries.map(({ problem }) => scheduleOf(problem, options).initial));
  const fitOptions = {
    ...options,
    steps: undefined,
    initial: undefined,
    refit: undefined,
    stride: undefined,
    level: undefined,
  };
  const { optimizer: _optimizer, onProgress: _onProgress, ...shared } = fitOptions;
  const scores = wantsLoo || samples ? leftOut(entries, table, shared, samples) : undefined;
  const compared = entries.map(({ name, model }, i) =>
    labelling(`'${name}'`, () => ({
      name,
      fit: fit(model, table, fitOptions),
      ...(scores && { loo: scores[i] }),
      backtest: backtest(model, table, {
        ...options,
        initial,
        refit: model.parameters.length > 0 ? options.refit : undefined,
      }),
    })),
  );
  const obstacles = obstaclesIn(entries);
  const passedOn = compared.flatMap((one) =>
    [...new Set([...one.fit.warnings, ...one.backtest.warnings, ...(one.loo?.warnings ?? [])])].map(
      (warning) => `'${one.name}': ${warning}`,
    ),
  );
  const estimated = entries
    .filter(({ problem }) => problem.choice.plan.random)
    .map(({ name }) => `'${name}': the log-likelihood is a random estimate, so a small difference means nothing`);
  return { models: compared, comparable: obstacles.length === 0, warnings: [...passedOn, ...estimated, ...obstacles] };
}

function leftOut(
  entries: readonly { name: string; model: Model; problem: SeriesProblem }[],
  data: DataInput,
  options: MethodOptions,
  samples?: readonly SampleResult[],
): RankedLoo[] {
  if (samples && samples.length !== entries.length) {
    throw new InputError({
      code: "bad-option",
      message: `'samples' must be a list of ${entries.length} samples, one for each model`,
    });
  }
  if (new Set(entries.map(({ problem }) => JSON.stringify([observedColumns(problem), measureOf(problem)]))).size > 1) {
    const message = "'loo' ranks only models that observe the same columns, with probabilities for the same values";
    throw new InputError({ code: "no-loo", message, hint: "go by the backtest" });
  }
  for (const { name, problem } of entries) labelling(`'${name}'`, () => refuseLeavingOut(problem));
  return ranked(
    entries.map(({ name, model }, i) =>
      labelling(`'${name}'`, () =>
        loo(model, data, { ...options, draws: samples?.[i] ?? sample(model, data, options) }),
      ),
    ),
  );
}

function namedModels(models: readonly Model[] | Readonly<Record<string, Model>>): [string, Model][] {
  const isList = Array.isArray(models);
  const given = Object.entries<Model>(models ?? {});
  if (given.length < 2 || given.some(([, model]) => typeof model !== "object")) {
    throw new InputError({ code: "usage", message: "'compare' takes two or more models, and then the data" });
  }
  const names = given.map(([key, model]) => (isList ? checkedOf(model).name : key));
  const isShared = (name: string) => names.indexOf(name) !== names.lastIndexOf(name);
  return given.map(([, model], i) => [isShared(names[i]) ? `${names[i]} ${i + 1}` : names[i], model]);
}

/** Each reason why the likelihoods are not of the same thing. */
function obstaclesIn(entries: readonly { name: string; problem: SeriesProblem }[]): string[] {
  function differing(describe: (problem: SeriesProblem) => string, verdict: string, why: string): string | undefined {
    const descriptions = entries.map(({ problem }) => describe(problem));
    if (new Set(descriptions).size === 1) return undefined;
    const each = entries.map(({ name }, i) => `'${name}' ${descriptions[i]}`).join("; ");
    return `the log-likelihoods, AIC and BIC ${verdict} comparable, as ${why} (${each})`;
  }
  const advised = (obstacle?: string) => obstacle && `${obstacle}: go by the backtest`;
  const varying = entries.find(({ problem }) => problem.model.structure.diffuseEffectVaries);
  const effects = new Set(entries.map(({ problem }) => diffuseEffect(problem.model)));
  const diffuse =
    differing(({ model }) => `has ${counted(diffuseSize(model), "diffuse value")}`, "are not", "the starts differ") ??
    // The same number of diffuse values, in other coordinates, shifts the log-likelihood by a constant.
    differing(diffuseStates, "may not be", "the diffuse states differ") ??
    (varying &&
      `the log-likelihoods, AIC and BIC may not be comparable, as the effect of the diffuse states of '${varying.name}' depends on its parameters`) ??
    (effects.size > 1 || effects.has(undefined)
      ? "the log-likelihoods, AIC and BIC are not comparable, as the diffuse states act on the data differently, so that the gap would change with its units"
      : undefined);
  return [
    differing((problem) => `observes ${listed(observedColumns(problem))}`, "are not", "the data differs") ??
      advised(differing(measureOf, "are not", "probabilities are not densities")),
    advised(differing(({ data }) => `sets aside ${counted(data.skipped, "row")}`, "are not", "the rows differ")),
    advised(diffuse),
    advised(differing(boundsOf, "are not", "conditioning adds the probability that the bounds held")),
  ].filter((obstacle) => obstacle !== undefined);
}

function observedColumns({ model, data }: SeriesProblem): string[] {
  return withRole(model, "observed")
    .flatMap((series) => (data.series.get(series) as Column).columns)
    .sort();
}

function diffuseStates({ model }: SeriesProblem): string {
  const names = model.start.steps.flatMap((step) => (step.kind === "diffuse" ? [step.place.series.name] : []));
  return `has ${listed([...new Set(names)].sort())}`;
}

function measureOf({ model, data }: SeriesProblem): string {
  const each = model.observations.flatMap((rule) => {
    const { discrete, atoms } = factsOf(rule);
    const columns = rule.targets.flatMap((series) => (data.series.get(series) as Column).columns);
    const kinds = [...(discrete ? ["counts"] : []), ...(atoms ? [`probability at ${atoms}`] : [])];
    return columns.flatMap((column) => kinds.map((kind) => `${kind} in ${column}`));
  });
  return `has ${each.length > 0 ? listed(each.sort()) : "only densities"}`;
}

function boundsOf({ model }: SeriesProblem): string {
  return model.structure.bounds?.conditioned ? "conditions on bounds" : "does not condition";
}
