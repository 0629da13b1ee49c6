// What the draws say about each parameter, and whether they can be trusted.
import { range, sizeOf } from "../autodiff/index.js";
import { counted, InferenceError, InputError, listed, quoted, thatApply } from "../diagnostics/index.js";
import type { Findings } from "../inference/index.js";
import { elementName, hasReducedRank, isMirrored, type MethodCall, type Parameter } from "../model/index.js";
import { tabulate } from "../optim/vector.js";
import { meanOf, varianceOf } from "../plain/numbers.js";
import { type Chain, chainsOfPart, type SamplePlan } from "./chain.js";
import { convergenceOf, joined, quantileOf } from "./convergence.js";
import { improperElements } from "./improper.js";
import { isApproximate, type Sampler, type SampleTask } from "./sampler.js";

export const MEASURES = ["mean", "sd", "q5", "q50", "q95", "ess", "essTail", "rhat"] as const;
export type Measures = Record<(typeof MEASURES)[number], number>;

export interface Measured {
  readonly parameter: Parameter;
  readonly elements: readonly Measures[];
}

export interface PosteriorSummary {
  /** The shared ones that are not held. */
  readonly parameters: readonly Measured[];
  /** Those `per series`, for each of the problem's parts. */
  readonly series: readonly (readonly Measured[])[];
  /** For each covariance of unknown rank, the probability of each rank. */
  readonly ranks: Record<string, Record<string, number>>;
  readonly converged: boolean;
  /** The least effective size of the parameters' draws. */
  readonly worth: number;
  /** Settings of the sampler under which the run might not have failed. */
  readonly remedy?: MethodCall["settings"];
  readonly warnings: string[];
  readonly diagnostics?: Findings["diagnostics"];
}

/** Above the first R-hat there is a warning, and above the second the run has failed. */
const DOUBTFUL_RHAT = 1.01;
const FAILED_RHAT = 1.1;
/** Effective draws: below the first there is a warning. Below the second, a mean's error is over a tenth of the deviation. */
export const WANTED_WORTH = 400;
const FAILED_WORTH = 100;
/** A run that was asked to be short fails only if its draws are worth under this share of their number. */
const FAILED_SHARE = 0.1;

const worthOf = ({ ess, essTail }: Measures) => Math.min(ess, essTail);

export function measuresOf(chains: readonly Float64Array[]): Measures {
  const sorted = joined(chains).sort();
  const [q5, q50, q95] = [0.05, 0.5, 0.95].map((share) => quantileOf(sorted, share));
  return { mean: meanOf(sorted), sd: Math.sqrt(varianceOf(sorted)), q5, q50, q95, ...convergenceOf(chains) };
}

export function summarise(plan: SamplePlan, chains: readonly Chain[]): PosteriorSummary {
  const { task, choice, draws } = plan;
  refuseImproper(improperElements(plan, chains));
  const { model } = task.problem;
  const free = model.parameters.filter(({ name }) => !task.fixed.has(name));
  const measured = (some: readonly Chain[], isOwn: boolean) =>
    free.flatMap((parameter): Measured[] => {
      if (Boolean(parameter.perSeries) !== isOwn) return [];
      const [index, size] = [model.parameters.indexOf(parameter), sizeOf(parameter.shape)];
      const columns = (element: number) =>
        some.map(({ values }) => tabulate(draws, (i) => values[index][i * size + element]));
      return [{ parameter, elements: range(size).map((element) => measuresOf(columns(element))) }];
    });
  const parameters = measured(chains, false);
  const series = chains[0].series.map((_, part) => measured(chainsOfPart(chains, part), true));
  const named = (some: readonly Measured[], label?: string) =>
    some.flatMap(({ parameter, elements }) =>
      elements
        .map((measures, element) => ({ name: elementName(parameter, element), label, ...measures }))
        .filter((_, element) => !isMirrored(parameter, element)),
    );
  const judged = [...named(parameters), ...series.flatMap((own, part) => named(own, task.problem.parts[part].label))];
  // A rank's rare excursions give it a low effective size, though its probabilities are near enough.
  const worth = judged.reduce((least, one) => (worthOf(one) < least ? worthOf(one) : least), Infinity);
  const isScant = worth < Math.min(FAILED_WORTH, FAILED_SHARE * chains.length * draws);
  const ranks = new Map<string, Record<string, number>>();
  const faults: string[] = [];
  for (const { name, shape } of model.parameters.filter((one) => Object.hasOwn(chains[0].ranks, one.name))) {
    const columns = chains.map((chain) => chain.ranks[name]);
    const all = joined(columns);
    const shares = range(shape[0] + 1).map((rank) => [rank, all.filter((x) => x === rank).length / all.length]);
    ranks.set(name, Object.fromEntries(shares.filter(([rank, share]) => rank > 0 || share > 0)));
    const dispute = rankDispute(name, columns);
    if (dispute) faults.push(dispute);
    // A rank that never changes may simply be certain.
    else if (all.some((rank) => rank !== all[0]))
      judged.push({ name: `rank(${name})`, label: undefined, ...measuresOf(columns) });
  }
  const stats = Object.fromEntries(
    Object.keys(chains[0].stats).map((name) => [name, joined(chains.map((one) => one.stats[name]))]),
  );
  const [{ findings }] = chains;
  const fault = choice.entry.fault?.(stats, choice.settings);
  if (fault) faults.push(fault);
  const diagnosed = choice.entry.diagnose?.(stats);
  return {
    parameters,
    series,
    ranks: Object.fromEntries(ranks),
    converged: faults.length === 0 && !isScant && judged.every(({ rhat }) => rhat <= FAILED_RHAT),
    worth,
    remedy: choice.entry.remedy?.(stats, choice.settings),
    diagnostics: diagnosed && { ...diagnosed, ...findings?.diagnostics },
    warnings: [
      ...(findings?.warnings ?? []),
      ...(choice.entry.review?.(stats, choice.settings) ?? []),
      ...faults,
      ...convergenceWarnings(judged, chains.length, isScant),
    ],
  };
}

function refuseImproper(names: readonly string[]): void {
  if (names.length === 0) return;
  throw new InferenceError({
    code: "improper",
    message: `there is no posterior: with a flat prior, the data does not rule out ever more extreme values of ${someOf(names.map((name) => ({ name })))}`,
    hint: "give each a prior with '~', or narrower bounds",
  });
}

/** The most by which two chains may differ on the probability of a rank. */
const MOST_RANK_GAP = 0.5;

/** R-hat says little of a number with so few values, and nothing where each chain stays at its own. */
function rankDispute(name: string, chains: readonly Float64Array[]): string | undefined {
  for (const rank of new Set(joined(chains))) {
    const shares = chains.map((draws) => meanOf(draws.map((x) => Number(x === rank))));
    const [least, most] = [Math.min(...shares), Math.max(...shares)];
    if (most - least <= MOST_RANK_GAP) continue;
    return `the chains disagree about the rank of '${name}' (they give rank ${rank} probabilities from ${least.toFixed(2)} to ${most.toFixed(2)}), so do not use these results: run a longer warm-up, or compare models of declared rank`;
  }
  return undefined;
}

function someOf(elements: readonly { name: string; label?: string }[]): string {
  const names = elements.map(({ name, label }) => (label === undefined ? `'${name}'` : `'${name}' of ${label}`));
  return listed(names.length > 4 ? [...names.slice(0, 3), counted(names.length - 3, "other")] : names);
}

function convergenceWarnings(
  elements: readonly (Measures & { name: string })[],
  chains: number,
  isScant: boolean,
): string[] {
  const stuck = elements.filter(({ rhat }) => Number.isNaN(rhat));
  const apart = elements.filter(({ rhat }) => rhat > DOUBTFUL_RHAT).sort((a, b) => b.rhat - a.rhat);
  const who = chains > 1 ? "the chains" : "the two halves of the chain";
  const worst = apart.at(0)?.rhat ?? 1;
  const figure = `R-hat reaches ${worst.toFixed(3)}, and should be below ${DOUBTFUL_RHAT}`;
  const least = Math.min(WANTED_WORTH, FAILED_WORTH * chains);
  const few = elements.filter((one) => worthOf(one) < least).sort((a, b) => worthOf(a) - worthOf(b));
  return thatApply([
    stuck.length > 0 && `the draws of ${someOf(stuck)} never change, so they say nothing of the posterior`,
    worst > FAILED_RHAT &&
      `${who} disagree about ${someOf(apart)} (${figure}), so do not use these results: run longer, and if that does not help, look for several modes or for parameters that need a prior`,
    worst > DOUBTFUL_RHAT &&
      worst <= FAILED_RHAT &&
      `${who} do not quite agree about ${someOf(apart)} (${figure}): take more draws`,
    few.length > 0 &&
      `the draws of ${someOf(few)} are worth as few as ${Math.round(worthOf(few[0]))} independent ones, and ${least} are needed for reliable means and quantiles${isScant ? ", so do not use these results" : ""}: take more draws`,
  ]);
}

/** What the user should know about the posterior itself. Throws if there is none to draw from. */
export function posteriorWarnings(task: SampleTask, sampler: Sampler): string[] {
  const { problem, fixed } = task;
  const { model, choice, data } = problem;
  const free = model.parameters.filter(({ name }) => !fixed.has(name));
  if (free.length === 0) {
    const message = `there is nothing to sample: ${fixed.size > 0 ? "every parameter is held" : "the model has no parameters"}`;
    throw new InputError({ code: "nothing-to-sample", message, hint: "use 'smooth' for the states" });
  }
  // A covariance of reduced rank has a default prior.
  const flat = free.filter((one) => !one.prior && !hasReducedRank(one));
  const endless = flat.find(({ lower, upper, type }) => !type.isFinite && !(lower && upper));
  if (endless && data.observations === 0) {
    const message = `'${endless.name}' has no posterior: it has no prior, and there are no observations`;
    throw new InputError({ code: "improper", message, span: endless.span, hint: "give it a prior, with '~'" });
  }
  const lack = flat.length === 1 ? "has no prior, so it is" : "have no prior, so each is";
  const risk = endless ? "; without bounds, that gives a posterior only if the data rules out large values" : "";
  return thatApply([
    flat.length > 0 && `${quoted(flat.map(({ name }) => name))} ${lack} taken as flat on its declared range${risk}`,
    model.structure.diffuseEffectVaries &&
      "the effect of the diffuse states depends on the parameters, so the marginal likelihood is used",
    choice.isNamed === true &&
      isApproximate(task, sampler) &&
      `'${choice.entry.name}' only approximates the likelihood, so this posterior is approximate too`,
  ]);
}
