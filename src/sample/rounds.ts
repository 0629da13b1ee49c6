// Running the chains until their draws can be trusted, or until more effort would not help.
import { brief, InputError, thatApply } from "../diagnostics/index.js";
import { chooseProcedure } from "../fit/index.js";
import { type Choice, methods, type ParameterValues, readCall } from "../inference/index.js";
import type { MethodCall } from "../model/index.js";
import { type Chain, drawFor, type SamplePlan } from "./chain.js";
import { type Checked, reweighted, unbiasedMethods } from "./reweighting.js";
import { isApproximate } from "./sampler.js";
import { SAMPLER_MENU } from "./samplers.js";
import { type PosteriorSummary, summarise, WANTED_WORTH } from "./summary.js";
import { align } from "./symmetry.js";

/** How a round differs from the plan. It is plain data, so that it can pass between threads. */
export interface Round {
  readonly thin: number;
  readonly warmup: number;
  readonly sampler: MethodCall;
  /** An unbiased method in place of the plan's, and where its chains begin. */
  readonly exact?: { readonly call: MethodCall; readonly start: ParameterValues };
}

export interface Sampled extends PosteriorSummary {
  /** That of the last round. */
  readonly plan: SamplePlan;
  readonly chains: readonly Chain[];
  readonly isReweighted?: boolean;
}

const MOST_ROUNDS = 3;
/** Chains that would need more than so many iterations for each draw are taken to be stuck. */
const MOST_THIN = 16;
/** A shorter one is too short to tune a sampler to other settings. */
const LEAST_WARMUP = 100;

/** Whether its draws are to be checked. A method that was named is taken at its word. */
const isChecked = ({ task, choice }: SamplePlan) => !task.problem.choice.isNamed && isApproximate(task, choice.entry);

const acceptHint = (name: string) => `to accept the approximation, name it with --method ${name}`;

export function refuseUnchecked(plan: SamplePlan): void {
  const { problem } = plan.task;
  const { entry, plan: method } = problem.choice;
  if (!isChecked(plan) || (!method.random && unbiasedMethods(problem).length > 0)) return;
  const message = `'${entry.name}' only approximates the likelihood, and no method can check its posterior for this model`;
  throw new InputError({ code: "unchecked", message, hint: acceptHint(entry.name) });
}

export function planOf(plan: SamplePlan, { thin, warmup, sampler, exact }: Round): SamplePlan {
  const { problem, fixed } = plan.task;
  const { model } = problem;
  const free = model.parameters.flatMap(({ name }, p) =>
    exact && !fixed.has(name) ? [[name, exact.start[p]] as const] : [],
  );
  const changed = exact && {
    problem: problem.withChoice({ ...methods.choose(model, {}, exact.call), isNamed: false }),
    start: new Map(free),
    isNear: true,
  };
  return { ...plan, thin, task: { ...plan.task, ...changed, warmup }, choice: readCall(SAMPLER_MENU, sampler) };
}

/** Yields each round to be run, and is given its chains. */
export function* sampleRounds(first: SamplePlan): Generator<Round, Sampled, readonly Chain[]> {
  let round: Round = { thin: 1, warmup: first.task.warmup, sampler: first.choice.call };
  const notes: string[] = [];
  for (let count = 1; ; count++) {
    const plan = planOf(first, round);
    const chains = yield round;
    const moves = align(plan, chains);
    let found = judged(plan, chains);
    const harder = count < MOST_ROUNDS ? harderRound(round, found) : undefined;
    if (harder) {
      round = harder;
      continue;
    }
    if (found.converged && isChecked(plan)) {
      const checked = reweighted(plan, found.chains);
      const exact = checked.verdict === "far" && exactRound(found, checked.exact);
      if (exact) {
        notes.push(`${offBy(plan, checked.error)}, so '${checked.exact.entry.name}' took its place`);
        [round, count] = [{ ...exact, warmup: first.task.warmup }, 0];
        continue;
      }
      found = afterCheck(found, checked);
    }
    const kept = round.thin > 1 ? `, and one in ${round.thin} of their draws was kept` : "";
    if (count > 1)
      notes.push(`the first draws could not be trusted, so the chains were run again with more care${kept}`);
    return { ...found, warnings: [...notes, ...moves, ...found.warnings] };
  }
}

function judged(plan: SamplePlan, chains: readonly Chain[]): Sampled {
  return { ...summarise(plan, chains), plan, chains };
}

function harderRound(round: Round, { plan, worth, remedy }: Sampled): Round | undefined {
  const isSlow = plan.mayThin && worth < WANTED_WORTH / 2;
  const thin = isSlow ? Math.ceil((round.thin * WANTED_WORTH) / worth) : round.thin;
  const harder = { ...round, warmup: 2 * round.warmup };
  // Chains that diverge also stick, so their worth says little of what they need.
  if (remedy && round.warmup >= LEAST_WARMUP)
    return {
      ...harder,
      thin: Math.min(thin, 2 * round.thin),
      sampler: { ...round.sampler, settings: { ...round.sampler.settings, ...remedy } },
    };
  return isSlow && thin <= MOST_THIN ? { ...harder, thin } : undefined;
}

/** Absent where the series have values of their own, which no sampler for a noisy likelihood takes. */
function exactRound({ plan, chains }: Sampled, exact: Choice) {
  const { task, draws } = plan;
  if (chains[0].series.length > 0) return undefined;
  const { call } = chooseProcedure(SAMPLER_MENU, { ...task, problem: task.problem.withChoice(exact) }, undefined);
  return { thin: 1, sampler: call, exact: { call: exact.call, start: drawFor(chains, draws, draws - 1) } };
}

const offBy = ({ task }: SamplePlan, error: number) =>
  `the posterior under '${task.problem.choice.entry.name}' may be off by ${brief(Number(error.toPrecision(2)))} of its deviations`;

function afterCheck(found: Sampled, checked: Checked): Sampled {
  const { plan } = found;
  const { name } = plan.task.problem.choice.entry;
  if (!("chains" in checked)) {
    const reason =
      checked.verdict === "unknown"
        ? `'${name}' only approximates the likelihood, and particles are too noisy here to check it`
        : `${offBy(plan, checked.error)}, and correcting that is beyond a default`;
    const slowly =
      checked.verdict === "costly" && found.series.length === 0
        ? `; --method ${checked.exact.entry.name} is exact, but slow`
        : "";
    const failure = `${reason}, so do not use these results: ${acceptHint(name)}${slowly}`;
    return { ...found, converged: false, warnings: [failure, ...found.warnings] };
  }
  const isReweighted = checked.verdict === "reweighted";
  const now = isReweighted ? judged(plan, checked.chains) : found;
  const note = isReweighted && `${offBy(plan, checked.error)}, so the draws were resampled by an unbiased likelihood`;
  return {
    ...now,
    isReweighted,
    diagnostics: { ...now.diagnostics, approximationError: checked.error },
    warnings: [...thatApply([note]), ...now.warnings],
  };
}
