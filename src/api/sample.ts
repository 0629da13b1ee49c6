// Drawing from the posterior of a model's parameters.
import { nest, type Nested, type NestedOf, range, sizeOf } from "../autodiff/index.js";
import type { DataInput } from "../data/index.js";
import { grouped } from "../diagnostics/index.js";
import { readMethodCall } from "../dsl/index.js";
import { requireLikelihood } from "../inference/index.js";
import type { NestedNumbers, Setting } from "../model/index.js";
import {
  type Chain,
  chooseSampler,
  type Measures,
  MEASURES,
  posteriorWarnings,
  readSampler,
  refuseTooMany,
  runChain,
  type SamplePlan,
  summarise,
} from "../sample/index.js";
import { plainSettings } from "./fit.js";
import { checkedOf, type Model } from "./model.js";
import { badOption } from "./options.js";
import { type Params, type ParamsInput, readParams } from "./params.js";
import { drawPaths, refusePaths, type StatePaths } from "./paths.js";
import type { Pooled } from "./pooled.js";
import { type MethodOptions, problemOf, type Result, resultOf } from "./problem.js";

export interface SampleProgress {
  /** Draws made so far over all chains, warm-up included. */
  readonly done: number;
  readonly total: number;
}

export interface SampleOptions extends MethodOptions {
  /** A name with any settings: `"nuts(acceptance: 0.95)"`. By default it is chosen from the model. */
  readonly sampler?: string;
  /** 4 by default. */
  readonly chains?: number;
  /** How many each chain keeps. 1,000 by default. */
  readonly draws?: number;
  /** How many each chain makes first and drops. 1,000 by default. */
  readonly warmup?: number;
  /** How many paths of the states to draw, each at another of the draws. None by default. */
  readonly paths?: number;
  /** Parameters to hold at these values. */
  readonly fixed?: ParamsInput;
  /** The chains start around these values, in place of the declared ones and of those guessed from the data. */
  readonly start?: ParamsInput;
  readonly onProgress?: (progress: SampleProgress) => void;
}

/** Each is laid out like the parameter, with null where it is undefined. `ess` is the bulk effective sample size. */
export type ParameterSummary = Record<keyof Measures, NestedOf<number | null>>;

/** Plain JSON. Written to a file, it is a saved sample. */
export interface SampleResult extends Result {
  readonly format: 1;
  /** The model's name. */
  readonly model: string;
  readonly sampler: string;
  /** False if some R-hat is above 1.1. */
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
  /** For each of the others, its value by chain and then by draw. */
  readonly draws: Record<string, Nested[][]>;
  /** The sampler's own figures, and `rank_NAME` for an unknown rank, by chain and then by draw. */
  readonly stats: Record<string, (number | null)[][]>;
  /** Present if paths were asked for. */
  readonly paths?: StatePaths;
}

export const DEFAULT_CHAINS = 4;
export const MOST_CHAINS = 1000;

const OPTIONS = ["sampler", "chains", "draws", "warmup", "paths", "fixed", "start", "onProgress"];

function countOf(name: string, count: number, least: number, most: number): number {
  if (Number.isInteger(count) && count >= least && count <= most) return count;
  throw badOption(name, count, `a whole number from ${least} to ${grouped(most)}`);
}

export interface Plan extends SamplePlan {
  readonly paths: number;
  readonly warnings: readonly string[];
}

/** Checks everything that can be checked before a chain runs. */
export function planSample(model: Model, data: DataInput | Pooled, options: SampleOptions): Plan {
  const checked = checkedOf(model);
  const { sampler, chains = DEFAULT_CHAINS, draws = 1000, warmup = 1000, paths = 0, onProgress } = options;
  if (sampler !== undefined && typeof sampler !== "string") throw badOption("sampler", sampler, "a sampler's name");
  if (onProgress !== undefined && typeof onProgress !== "function")
    throw badOption("onProgress", onProgress, "a function");
  const asked = sampler === undefined ? undefined : readSampler(readMethodCall(sampler, "sampler"));
  const method = options.method ?? (checked.infer ? undefined : asked?.sampler.preferredMethod?.(checked));
  const task = {
    problem: problemOf(model, data, { ...options, method }, OPTIONS),
    fixed: readParams(checked, options.fixed),
    start: readParams(checked, options.start),
    warmup: countOf("warmup", warmup, 0, 1e7),
  };
  requireLikelihood(task.problem.method, "draw from a posterior");
  const counts = { chains: countOf("chains", chains, 1, MOST_CHAINS), draws: countOf("draws", draws, 4, 1e7) };
  const numbers = checked.parameters.reduce((total, { shape }) => total + sizeOf(shape), 0);
  refuseTooMany(chains * draws * numbers, "ask for fewer draws or chains");
  if (countOf("paths", paths, 0, chains * draws) > 0) refusePaths(task.problem, paths);
  const choice = chooseSampler(task, asked);
  return { task, ...counts, paths, warnings: posteriorWarnings(task, choice.sampler), choice };
}

const orNull = (x: number) => (Number.isFinite(x) ? x : null);

export function sampleResult(plan: Plan, chains: readonly Chain[]): SampleResult {
  const { problem, fixed, warmup } = plan.task;
  const { model } = problem;
  const { parameters, ranks, converged, warnings, diagnostics } = summarise(plan, chains);
  const summary = parameters.map(({ parameter: { name, shape }, elements }) => {
    const laidOut = (measure: keyof Measures) =>
      nest(
        elements.map((one) => orNull(one[measure])),
        shape,
      );
    return [name, Object.fromEntries(MEASURES.map((measure) => [measure, laidOut(measure)]))] as const;
  });
  const draws = parameters.map(({ parameter }) => {
    const index = model.parameters.indexOf(parameter);
    return [parameter.name, chains.map(({ values }) => nest(values[index], [plan.draws, ...parameter.shape]))] as const;
  });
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
    sampler: plan.choice.sampler.name,
    converged,
    chains: plan.chains,
    warmup,
    summary: Object.fromEntries(summary) as SampleResult["summary"],
    rank: ranks,
    constants: Object.fromEntries(model.constants),
    settings: plainSettings(problem.choice.call.settings),
    samplerSettings: plainSettings(plan.choice.call.settings),
    fixed: Object.fromEntries(held),
    ...resultOf(problem, { warnings: [...plan.warnings, ...warnings], diagnostics, random: true }),
    draws: Object.fromEntries(draws) as SampleResult["draws"],
    stats: Object.fromEntries([...columns("stats", ""), ...columns("ranks", "rank_")]),
    ...(plan.paths > 0 && { paths: drawPaths(plan, chains, plan.paths) }),
  };
}

/** Draws from the posterior of the parameters, one chain after another. */
export function sample(model: Model, data: DataInput | Pooled, options: SampleOptions = {}): SampleResult {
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
