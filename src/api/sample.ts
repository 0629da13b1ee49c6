// Drawing from the posterior of a model's parameters.
import { nest, type Nested, type NestedOf, range, sizeOf } from "../autodiff/index.js";
import type { DataInput } from "../data/index.js";
import { readMethodCall } from "../dsl/index.js";
import { chooseProcedure, fitReliably } from "../fit/index.js";
import { type Asked, mayGiveWay, methods, type Needs, Problem, readCall } from "../inference/index.js";
import { isRegular, type NestedNumbers, type Setting } from "../model/index.js";
import {
  aligned,
  type Chain,
  derivedDraws,
  isCorrected,
  type Measures,
  MEASURES,
  posteriorWarnings,
  refuseTooMany,
  runChain,
  type SamplePlan,
  type Sampler,
  SAMPLER_MENU,
  type SampleTask,
  summarise,
  TO_SAMPLE,
} from "../sample/index.js";
import { callback, demand, NUMBER, option, text, whole } from "../schema/index.js";
import { callOf, command, type Settled } from "./command.js";
import { fingerprintOf } from "./fingerprint.js";
import { plainSettings } from "./fit.js";
import { checkedOf, elementsOf, type Model, widthOf } from "./model.js";
import { METHOD_OPTIONS, START_OPTIONS, type OptionsOf } from "./options.js";
import { type Params, readParams } from "./params.js";
import { drawPaths, refusePaths, type StatePaths } from "./paths.js";
import type { Pooled } from "./pooled.js";
import { type Counted, countOf, problemOf, type Result, resultOf } from "./problem.js";
import { withNulls } from "./series.js";

/** What `onProgress` is told of a sample: the iterations done, of all the chains' total. */
export interface SampleProgress {
  /** Draws made so far over all chains, warm-up included. */
  readonly done: number;
  readonly total: number;
}

const OPTIONS = {
  /** A name with any settings: `"nuts(acceptance: 0.95)"`. By default it is chosen from the model. */
  sampler: option(
    text("NAME", "a sampler's name"),
    "how to sample, with any settings; by default chosen from the model",
  ),
  /** 4 by default. */
  chains: option(whole(1, 1000), "the number of chains", { default: 4 }),
  /** How many each chain keeps. 1,000 by default. */
  draws: option(whole(4, 1e7), "how many draws each chain keeps", { default: 1000 }),
  /** How many each chain makes first and drops. 1,000 by default. */
  warmup: option(whole(0, 1e7), "how many draws each chain makes first and drops", { default: 1000 }),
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
  /** False if some R-hat is above 1.1, or the chains disagree about a rank. */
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
}

export interface Plan extends SamplePlan {
  readonly paths: number;
  readonly fingerprint: string;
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
  const numbers = checked.parameters.reduce((total, { shape }) => total + sizeOf(shape), 0);
  refuseTooMany(chains * draws * numbers, "ask for fewer draws or chains");
  const task = { ...posed, problem: !asked || asked.entry.corrects ? piloted(posed) : posed.problem };
  if (demand("paths", whole(0, chains * draws), paths) > 0) refusePaths(task.problem, paths);
  const choice = chooseProcedure(SAMPLER_MENU, task, asked);
  return {
    task,
    chains,
    draws,
    paths,
    fingerprint: fingerprintOf(model),
    warnings: posteriorWarnings(task, choice.entry),
    choice,
  };
}

/** A default that may give way is tried at the posterior's mode. Its settings are the sampler's to tune. */
function piloted(task: SampleTask): Problem {
  const { problem } = task;
  const { model, choice } = problem;
  const isCertain = choice.plan.random || (choice.plan.operations.corrected && isRegular(model));
  if (!mayGiveWay(choice) || isCertain || problem.data.observations === 0) return problem;
  const { entry } = fitReliably({ ...task, isNear: true, withoutErrors: true }, undefined).problem.choice;
  return problem.withChoice({ ...methods.choose(model, choice.needs, { name: entry.name }), isNamed: false });
}

function askedSampler(sampler: string | undefined): Asked<Sampler> | undefined {
  return sampler === undefined ? undefined : readCall(SAMPLER_MENU, readMethodCall(sampler, "sampler"));
}

const orNull = (x: number) => (Number.isFinite(x) ? x : null);

export function sampleResult(plan: Plan, drawn: readonly Chain[]): SampleResult {
  const { chains, warnings: moved } = aligned(plan, drawn);
  const { problem, fixed, warmup } = plan.task;
  const { model } = problem;
  const { parameters, ranks, converged, warnings, diagnostics } = summarise(plan, chains);
  const { derived, warnings: leftOut } = derivedDraws(plan, chains);
  const measured = [...parameters.map(({ parameter, elements }) => ({ ...parameter, elements })), ...derived];
  const summary = measured.map(({ name, shape, elements }) => {
    const laidOut = (measure: keyof Measures) =>
      withNulls(
        elements.map((one) => one[measure]),
        shape,
      );
    return [name, Object.fromEntries(MEASURES.map((measure) => [measure, laidOut(measure)]))] as const;
  });
  const draws = parameters.map(({ parameter }) => {
    const index = model.parameters.indexOf(parameter);
    return [parameter.name, chains.map(({ values }) => nest(values[index], [plan.draws, ...parameter.shape]))] as const;
  });
  for (const one of derived)
    draws.push([one.name, one.chains.map((values) => nest(values, [plan.draws, ...one.shape]))]);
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
    summary: Object.fromEntries(summary) as SampleResult["summary"],
    rank: ranks,
    constants: Object.fromEntries(model.constants),
    settings: plainSettings(problem.choice.call.settings),
    samplerSettings: plainSettings(plan.choice.call.settings),
    ...countOf(problem),
    fixed: Object.fromEntries(held),
    ...(derived.length > 0 && { derived: derived.map(({ name }) => name) }),
    ...resultOf(problem, {
      warnings: [...plan.warnings, ...moved, ...warnings, ...leftOut],
      diagnostics,
      random: true,
    }),
    ...(isCorrected(plan.task, plan.choice.entry) && { accuracy: "unbiased" }),
    draws: Object.fromEntries(draws) as SampleResult["draws"],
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
  run: runChains,
});

/** Draws from the posterior of the parameters, one chain after another. */
export const sample = callOf(SAMPLE);

function runChains(model: Model, data: DataInput | Pooled, options: Settled<typeof OPTIONS>): SampleResult {
  const plan = planSample(model, data, options);
  const total = plan.chains * (plan.task.warmup + plan.draws);
  let done = 0;
  const chains = range(plan.chains).map((index) => {
    const running = runChain(plan, index);
    for (;;) {
      const step = running.next();
      if (step.done) return step.value;
      options.onProgress?.({ done: ++done, total });
    }
  });
  return sampleResult(plan, chains);
}
