// Running one chain and keeping its draws, in a form that can pass between threads.
import { sizeOf } from "../autodiff/index.js";
import { InputError } from "../diagnostics/index.js";
import { type Asked, type Findings, type ParameterValues, RANDOM_STREAMS } from "../inference/index.js";
import { ownParameters } from "../model/index.js";
import { foldSeed, Random } from "./random.js";
import type { Sampler, SampleTask } from "./sampler.js";

export interface SamplePlan {
  readonly task: SampleTask;
  readonly choice: Asked<Sampler>;
  readonly chains: number;
  /** Kept from each chain. */
  readonly draws: number;
  /** Iterations for each of those. 1 by default. */
  readonly thin?: number;
  /** Whether chains that mix slowly are run again, for longer. Those that were asked to be short are not. */
  readonly mayThin?: boolean;
}

/** Each array runs draw by draw. */
export interface Chain {
  /** For each parameter, in the order declared. */
  readonly values: readonly Float64Array[];
  /** With parameters `per series`: the same for each of the problem's parts. */
  readonly series: readonly (readonly Float64Array[])[];
  readonly stats: Readonly<Record<string, Float64Array>>;
  readonly ranks: Readonly<Record<string, Float64Array>>;
  readonly findings?: Findings;
}

/** Their JSON must fit in one string. */
const MOST_NUMBERS = 2e7;

export function refuseTooMany(numbers: number, hint: string): void {
  if (numbers <= MOST_NUMBERS) return;
  const message = `the result would hold ${Math.ceil(numbers / 1e6)} million numbers, and the limit is ${MOST_NUMBERS / 1e6} million`;
  throw new InputError({ code: "too-large", message, hint });
}

/** Pauses after each draw, warm-up included. The result depends only on the plan and on `index`. */
export function* runChain({ task, choice, draws, thin = 1 }: SamplePlan, index: number): Generator<void, Chain> {
  const { model, seed } = task.problem;
  const values = model.parameters.map(({ shape }) => new Float64Array(draws * sizeOf(shape)));
  const own = ownParameters(model, task.fixed).map((one) => model.parameters.indexOf(one));
  const series = (own.length > 0 ? task.problem.parts : []).map(() =>
    values.map((shared, i) => (own.includes(i) ? shared.slice() : shared)),
  );
  const stats: Record<string, Float64Array> = {};
  // A parameter may be called `__proto__`.
  const ranks: Record<string, Float64Array> = Object.create(null);
  let findings: Findings | undefined;
  let [count, kept] = [-task.warmup, 0];
  const keep = (columns: Record<string, Float64Array>, numbers: Readonly<Record<string, number>> = {}) => {
    for (const name of Object.keys(numbers)) {
      if (kept === 0) columns[name] = new Float64Array(draws);
      columns[name][kept] = numbers[name];
    }
  };
  const random = new Random(foldSeed(seed, RANDOM_STREAMS.chains, index));
  for (const draw of choice.entry.chain(task, choice.settings, random)) {
    if (++count > 0 && count % thin === 0) {
      draw.values.forEach((value, i) => values[i].set(value, kept * value.length));
      draw.series?.forEach((all, part) => own.forEach((i) => series[part][i].set(all[i], kept * all[i].length)));
      keep(stats, draw.stats);
      keep(ranks, draw.ranks);
      findings = draw.findings;
      kept++;
    }
    yield;
    if (kept === draws) break;
  }
  return { values, series, stats, ranks, findings };
}

/** How many times `runChain` pauses, over all the chains. */
export const iterationsOf = ({ task, chains, draws, thin = 1 }: SamplePlan) => chains * (task.warmup + thin * draws);

/** A draw by its place among all the chains', as one series has it. Its arrays are views of the chain's. */
export function drawFor(chains: readonly Chain[], draws: number, index: number, part = 0): ParameterValues {
  const { series, values } = chains[Math.floor(index / draws)];
  const at = index % draws;
  return (series.at(part) ?? values).map((all) =>
    all.subarray((at * all.length) / draws, ((at + 1) * all.length) / draws),
  );
}

/** The chain with each of its draws replaced by the one that `picks` names. */
export function pickedFrom(chain: Chain, picks: readonly number[]): Chain {
  const pick = (all: Float64Array) => {
    const size = all.length / picks.length;
    return all.map((_, i) => all[picks[Math.floor(i / size)] * size + (i % size)]);
  };
  const values = chain.values.map(pick);
  return {
    ...chain,
    values,
    series: chain.series.map((own) => own.map((all, p) => (all === chain.values[p] ? values[p] : pick(all)))),
    stats: Object.fromEntries(Object.entries(chain.stats).map(([name, all]) => [name, pick(all)])),
  };
}

/** The chains as one series has them. */
export const chainsOfPart = (chains: readonly Chain[], part: number): Chain[] =>
  chains.map((chain) => ({ ...chain, values: chain.series[part] }));

/** `count` of the indices below `total`, as far apart as they can be. */
export function evenlySpaced(count: number, total: number): number[] {
  return Array.from({ length: count }, (_, k) => Math.floor(((k + 0.5) * total) / count));
}
