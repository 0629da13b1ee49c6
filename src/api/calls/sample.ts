// Drawing from the posterior of a model's parameters.
import { nest, type Nested, type NestedOf, range } from "../../autodiff/index.js";
import type { DataInput } from "../../data/index.js";
import { attempt, InputError } from "../../diagnostics/index.js";
import { readMethodCall } from "../../dsl/index.js";
import { chooseProcedure, fitReliably, refuseOneSeries } from "../../fit/index.js";
import {
  type Asked,
  type DerivedValue,
  mayGiveWay,
  methods,
  type Needs,
  Problem,
  readCall,
} from "../../inference/index.js";
import {
  hasRegimes,
  isRegular,
  type NestedNumbers,
  ownParameters,
  type Parameter,
  type Setting,
} from "../../model/index.js";
import {
  type Chain,
  chainsOfPart,
  type DerivedDraws,
  derivedDraws,
  isCorrected,
  iterationsOf,
  type Measured,
  type Measures,
  MEASURES,
  planOf,
  posteriorWarnings,
  refuseTooMany,
  refuseUnchecked,
  runChain,
  type Sampled,
  type SamplePlan,
  type Sampler,
  SAMPLER_MENU,
  type SampleTask,
  sampleRounds,
  TO_SAMPLE,
} from "../../sample/index.js";
import { callback, demand, NUMBER, option, text, whole } from "../../schema/index.js";
import { callOf, command, type Settled } from "../command.js";
import { fingerprintOf } from "../fingerprint.js";
import { plainSettings } from "./fit.js";
import { checkedOf, elementsOf, type Model, widthOf } from "../model.js";
import { METHOD_OPTIONS, START_OPTIONS, type OptionsOf } from "../options.js";
import { columnOf, derivedBy, keysOf } from "../parameters/own.js";
import { type Params, readParams } from "../parameters/params.js";
import { drawPaths, refusePaths, type StatePaths } from "../results/paths.js";
import type { Pooled } from "../pooled.js";
import { type Counted, countOf, problemOf, type Result, resultOf } from "../problem.js";
import { withNulls } from "../results/series.js";

/** What `onProgress` is told of a sample: the iterations done, of all the chains' total. */
export interface SampleProgress {
  /** Draws made so far over all chains, warm-up included. */
  readonly done: number;
  readonly total: number;
}

const USUAL = { draws: 1000, warmup: 1000 };

const OPTIONS = {
  /** A name with any settings: `"nuts(acceptance: 0.95)"`. By default it is chosen from the model. */
  sampler: option(
    text("NAME", "a sampler's name"),
    "how to sample, with any settings; by default chosen from the model",
  ),
  /** 4 by default. */
  chains: option(whole(1, 1000), "the number of chains", { default: 4 }),
  /** How many each chain keeps. 1,000 by default. */
  draws: option(whole(4, 1e7), "how many draws each chain keeps", {
    default: USUAL.draws,
    hint: "it counts the draws to make; --out saves them, for the --draws of other commands",
  }),
  /** How many each chain makes first and drops. 1,000 by default. */
  warmup: option(whole(0, 1e7), "how many draws each chain makes first and drops", { default: USUAL.warmup }),
  /** How many paths of the states to draw, each at another of the draws. None by default. */
  paths: option(NUMBER, "also draw so many paths of the states"),
  ...START_OPTIONS,
  ...METHOD_OPTIONS,
  onProgress: callback<(progress: SampleProgress) => void>(),
};
/** The options of `sample`. */
export type SampleOptions = OptionsOf<typeof OPTIONS>;

/** Each is laid out like the parameter, with null where it is undefined. `ess` is the bulk effective sample size. */
export type ParameterSummary = Record<keyof Measures, NestedOf<number | null>>;

/** Plain JSON. Written to a file, it is a saved sample. */
export interface SampleResult extends Result, Counted {
  readonly format: 1;
  /** The model's name. */
  readonly model: string;
  /** Stands for the model's equations, so that other ones can refuse this. Older files have none. */
  readonly fingerprint?: string;
  readonly sampler: string;
  /** False if the draws cannot be trusted. A warning then says why. */
  readonly converged: boolean;
  readonly chains: number;
  readonly warmup: number;
  readonly summary: Record<string, ParameterSummary>;
  /** For each covariance of unknown rank, the probability of each rank. */
  readonly rank: Record<string, Record<string, number>>;
  readonly constants: Record<string, NestedNumbers>;
  /** The method's and the sampler's, as they were asked for. */
  readonly settings: Record<string, Setting>;
  readonly samplerSettings: Record<string, Setting>;
  /** The parameters that were held, with their values. */
  readonly fixed: Params;
  /** The names in `summary` and `draws` that are `let` values of the parameters. Absent if there are none. */
  readonly derived?: string[];
  /** For each of the other parameters and each derived value, its value by chain and then by draw. */
  readonly draws: Record<string, Nested[][]>;
  /** The sampler's own figures, and `rank_NAME` for an unknown rank, by chain and then by draw. */
  readonly stats: Record<string, (number | null)[][]>;
  /** Present if paths were asked for. */
  readonly paths?: StatePaths;
  /** For a model with parameters `per series`: each series' own, by its key. The rest is then of the shared ones. */
  readonly series?: Record<string, SeriesSample>;
  /** The column that gave those keys. */
  readonly by?: string;
}

/** What a joint sample gives for one series: its `per series` parameters, and each `let` that reads one. */
export type SeriesSample = Pick<SampleResult, "summary" | "derived" | "draws">;

export interface Plan extends SamplePlan {
  readonly paths: number;
  readonly fingerprint: string;
  readonly keys: ReturnType<typeof keysOf>;
  readonly by?: string;
  readonly warnings: readonly string[];
}

/** Checks everything that can be checked before a chain runs. */
export function planSample(model: Model, data: DataInput | Pooled, options: Settled<typeof OPTIONS>): Plan {
  const checked = checkedOf(model);
  const { sampler, chains, draws, warmup, paths = 0 } = options;
  const asked = askedSampler(sampler);
  const posed = {
    problem: problemOf(model, data, options, SAMPLE),
    fixed: readParams(checked, options.fixed),
    start: readParams(checked, options.start),
    warmup,
  };
  const own = ownParameters(checked, posed.fixed);
  const { length } = posed.problem.parts;
  const numbers = elementsOf(checked.parameters) + (length - 1) * elementsOf(own);
  if (own.length > 0) refuseJointSample(posed, own, paths);
  refuseTooMany(chains * draws * numbers, "ask for fewer draws or chains");
  const begun = fromBestMode(posed);
  const task = { ...begun, problem: !asked || asked.entry.corrects ? piloted(begun) : begun.problem };
  if (demand("paths", whole(0, chains * draws), paths) > 0) refusePaths(task.problem, paths);
  const choice = chooseProcedure(SAMPLER_MENU, task, asked);
  const plan = { task, choice, chains, draws, mayThin: draws >= USUAL.draws && warmup >= USUAL.warmup };
  refuseUnchecked(plan);
  return {
    ...plan,
    paths,
    fingerprint: fingerprintOf(model),
    keys: keysOf(task.problem, data),
    ...columnOf(data),
    warnings: posteriorWarnings(task, choice.entry),
  };
}

function refuseJointSample(
  { problem, fixed }: SampleTask,
  [{ name, span }]: readonly Parameter[],
  paths: number,
): void {
  const { model, parts } = problem;
  refuseOneSeries(parts.length, model.parameters, fixed);
  if (model.parameters.every((one) => one.perSeries || fixed.has(one.name))) {
    const message = `there is nothing to sample jointly: no parameter that the series share is free`;
    throw new InputError({
      code: "nothing-to-sample",
      message,
      span,
      hint: "'fit' gives each series' values and their errors",
    });
  }
  if (paths === 0) return;
  const message = `a sample with '${name}' for each series draws no paths of the states`;
  throw new InputError({ code: "bad-option", message, span, hint: "give the sample to 'smooth' with --draws" });
}

/** Regimes give many modes, and a chain seldom leaves the one that it begins in. The lesser ones hold next to no probability. */
function fromBestMode(task: SampleTask): SampleTask {
  const { model, choice, data } = task.problem;
  if (!hasRegimes(model) || choice.plan.random || task.start.size > 0 || data.observations === 0) return task;
  const problem = task.problem.withChoice({ ...choice, isNamed: true });
  const learned = attempt(() => fitReliably({ ...task, problem, withoutErrors: true }, undefined).learned);
  if (!learned?.converged) return task;
  const shared = model.parameters.flatMap(({ name, perSeries }, i) =>
    perSeries ? [] : [[name, learned.values[i]] as const],
  );
  return { ...task, isNear: true, start: new Map(shared) };
}

/** A default that may give way is tried at the posterior's mode. Its settings are the sampler's to tune. */
function piloted(task: SampleTask): Problem {
  const { problem } = task;
  const { model, choice } = problem;
  const isCertain = choice.plan.random || (choice.plan.operations.standardised && isRegular(model));
  if (!mayGiveWay(choice) || isCertain || problem.data.observations === 0) return problem;
  const { entry } = fitReliably({ ...task, isNear: true, withoutErrors: true }, undefined).problem.choice;
  return problem.withChoice({ ...methods.choose(model, choice.needs, { name: entry.name }), isNamed: false });
}

function askedSampler(sampler: string | undefined): Asked<Sampler> | undefined {
  return sampler === undefined ? undefined : readCall(SAMPLER_MENU, readMethodCall(sampler, "sampler"));
}

const orNull = (x: number) => (Number.isFinite(x) ? x : null);

/** Some parameters and derived values as a result has them. */
function written(
  plan: SamplePlan,
  chains: readonly Chain[],
  parameters: readonly Measured[],
  wanted: readonly DerivedValue[],
) {
  const { derived, warnings } = derivedDraws(plan, chains, wanted);
  const all = parameters.map(({ parameter, elements }): DerivedDraws => {
    const index = plan.task.problem.model.parameters.indexOf(parameter);
    return { ...parameter, elements, chains: chains.map(({ values }) => values[index]) };
  });
  const byName = <Entry>(write: (one: DerivedDraws) => Entry) =>
    Object.fromEntries([...all, ...derived].map((one) => [one.name, write(one)]));
  const summaryOf = ({ elements, shape }: DerivedDraws) =>
    Object.fromEntries(
      MEASURES.map((measure) => [
        measure,
        withNulls(
          elements.map((one) => one[measure]),
          shape,
        ),
      ]),
    );
  const sample: SeriesSample = {
    summary: byName(summaryOf) as SeriesSample["summary"],
    ...(derived.length > 0 && { derived: derived.map(({ name }) => name) }),
    draws: byName((one) => one.chains.map((values) => nest(values, [plan.draws, ...one.shape]) as Nested[])),
  };
  return { sample, warnings };
}

export function sampleResult(first: Plan, sampled: Sampled): SampleResult {
  const { chains, parameters, series, ranks, converged, warnings, diagnostics, isReweighted } = sampled;
  const plan = { ...first, ...sampled.plan };
  const { problem, fixed, warmup } = plan.task;
  const { model } = problem;
  const own = ownParameters(model, fixed);
  const shared = written(plan, chains, parameters, derivedBy(model, own, false));
  const ofSeries = derivedBy(model, own, true);
  const each = series.map((measured, part) => written(plan, chainsOfPart(chains, part), measured, ofSeries));
  const leftOut = [...shared.warnings, ...(each.find((one) => one.warnings.length > 0)?.warnings ?? [])];
  const columns = (kind: "stats" | "ranks", prefix: string) =>
    Object.keys(chains[0][kind]).map(
      (name) => [prefix + name, chains.map((chain) => Array.from(chain[kind][name], orNull))] as const,
    );
  const held = model.parameters.flatMap(({ name, shape }) => {
    const value = fixed.get(name);
    return value ? [[name, nest(value, shape)] as const] : [];
  });
  return {
    format: 1,
    model: model.name,
    fingerprint: plan.fingerprint,
    sampler: plan.choice.entry.name,
    converged,
    chains: plan.chains,
    warmup,
    summary: shared.sample.summary,
    rank: ranks,
    constants: Object.fromEntries(model.constants),
    settings: plainSettings(problem.choice.call.settings),
    samplerSettings: plainSettings(plan.choice.call.settings),
    ...countOf(problem),
    fixed: Object.fromEntries(held),
    ...(shared.sample.derived && { derived: shared.sample.derived }),
    ...resultOf(problem, {
      warnings: [...plan.warnings, ...warnings, ...leftOut],
      diagnostics,
      random: true,
    }),
    ...((isReweighted === true || isCorrected(plan.task, plan.choice.entry)) && { accuracy: "unbiased" }),
    draws: shared.sample.draws,
    ...(own.length > 0 && {
      by: plan.by,
      series: Object.fromEntries(plan.keys.map(([key, part]) => [key, each[part].sample])),
    }),
    stats: Object.fromEntries([...columns("stats", ""), ...columns("ranks", "rank_")]),
    ...(plan.paths > 0 && { paths: drawPaths(plan, chains, plan.paths) }),
  };
}

export const SAMPLE = command({
  name: "sample",
  summary: "draw from the posterior of the parameters",
  examples: [
    "ssm sample nile.ssm nile.csv --out draws.json",
    "ssm sample nile.ssm nile.csv --sampler 'nuts(acceptance: 0.95)' --draws 4000 --out draws.csv",
  ],
  options: OPTIONS,
  needs({ sampler, paths }): Needs {
    const needs = askedSampler(sampler)?.entry.needs ?? TO_SAMPLE;
    return paths ? { ...needs, operations: { ...needs.operations, paths: "draw paths of the states" } } : needs;
  },
  pooling: "together",
  size: (model, rows, { chains, draws, paths = 0 }) =>
    chains * draws * elementsOf(model.parameters) + paths * rows.data * widthOf(model),
  run: (model, data: DataInput | Pooled, options) => sampleHere(planSample(model, data, options), options.onProgress),
});

/** Draws from the posterior of the parameters, one chain after another. */
export const sample = callOf(SAMPLE);

/** Runs the chains one after another. */
export function sampleHere(first: Plan, onProgress?: (progress: SampleProgress) => void): SampleResult {
  const rounds = sampleRounds(first);
  let done = 0;
  let round = rounds.next();
  while (!round.done) {
    const plan = planOf(first, round.value);
    const total = done + iterationsOf(plan);
    const chains = range(plan.chains).map((index) => {
      const running = runChain(plan, index);
      for (;;) {
        const step = running.next();
        if (step.done) return step.value;
        onProgress?.({ done: ++done, total });
      }
    });
    round = rounds.next(chains);
  }
  return sampleResult(first, round.value);
}
