// A Gibbs chain: where it starts, and the order of its moves.
import { InferenceError } from "../../diagnostics/index.js";
import { onlySeriesOf, type ParameterValues } from "../../inference/index.js";
import { rankOf } from "../../model/index.js";
import { Objective, ParameterSpace, startValues } from "../../fit/index.js";
import { startingPoint } from "../posterior.js";
import type { Random } from "../random.js";
import type { Draw, SampleTask } from "../sampler.js";
import { Moves, type State } from "./moves.js";
import { type GibbsPlan, planGibbs } from "./plan.js";
import { Proposal } from "./proposal.js";
import { truncated } from "./ranks.js";
import { definiteRules } from "./shocks.js";

export interface GibbsSettings {
  /** Metropolis proposals in each sweep. */
  readonly walks: number | undefined;
}

const MOST_WALKS = 6;
const LONGEST_OPENING = 100;
/** Rounding spoils an update now and then. So many in a row mean that none can succeed. */
const MOST_FAILURES = 20;

export function planFor({ problem, fixed }: SampleTask, values: ParameterValues): GibbsPlan {
  const hasGaps = problem.data.format.flags !== undefined;
  return planGibbs(problem.model, { held: fixed, hasGaps, definite: definiteRules(onlySeriesOf(problem), values) });
}

export function walkedSpace({ problem }: SampleTask, plan: GibbsPlan, values: ParameterValues): ParameterSpace {
  const others = new Map(problem.model.parameters.map(({ name }, i) => [name, values[i]]));
  for (const { name } of plan.walked) others.delete(name);
  return new ParameterSpace(problem, others);
}

function prepare(task: SampleTask, random: Random): { moves: Moves; start: State } {
  const whole = new ParameterSpace(task.problem, task.fixed);
  // Off the bounds, since a variance that merely starts at 0 does not make the noise singular.
  const guess = whole.values(whole.offBounds(whole.position(startValues(task, whole)), 1));
  const plan = planFor(task, guess);
  const moves = new Moves(task, plan, walkedSpace(task, plan, guess));
  const stateAt = (position: Float64Array) => {
    const values = whole.values(position);
    return moves.at({ values, ranks: plan.reduced.map(rankOf), position: moves.space.position(values) });
  };
  const at = (position: Float64Array) => ({ ...stateAt(position), position, gradient: new Float64Array(0) });
  const { position } = startingPoint(task, { space: whole, objective: new Objective(task.problem, whole), at }, random);
  return { moves, start: stateAt(position) };
}

/**
 * At full rank the conjugate updates reach every direction, and so find the posterior far sooner than the walk would.
 * Warm-up therefore opens there. This gives the state at full rank, or back at the declared one.
 */
function withFullRanks(moves: Moves, state: State, isFull: boolean): State {
  const values = [...state.values];
  const ranks = moves.plan.reduced.map((parameter) => {
    const [n] = parameter.shape;
    const index = moves.space.model.parameters.indexOf(parameter);
    const widened = (x: number, k: number) => (k % (n + 1) === 0 ? 2 * x : x);
    values[index] = isFull ? values[index].map(widened) : truncated(values[index], rankOf(parameter));
    return isFull ? n : rankOf(parameter);
  });
  return moves.at({ ...state, values, ranks });
}

export function* chain(task: SampleTask, settings: GibbsSettings, random: Random): Generator<Draw> {
  const { moves, start } = prepare(task, random);
  const { plan, stepSize } = moves;
  const walks = stepSize === 0 ? 0 : (settings.walks ?? Math.min(MOST_WALKS, 2 + stepSize));
  const opening = plan.reduced.length > 0 ? Math.min(LONGEST_OPENING, Math.floor(task.warmup / 10)) : 0;
  const orStart = (state: State) => (state.logDensity > -Infinity ? state : start);
  let state = opening > 0 ? orStart(withFullRanks(moves, start, true)) : start;
  let proposal = new Proposal(stepSize);
  let failures = 0;
  for (let count = 0; ; count++) {
    if (opening > 0 && count === opening) {
      state = orStart(withFullRanks(moves, state, false));
      proposal = new Proposal(stepSize);
    }
    const jumped = count < opening ? { state, blocked: false } : moves.jump(state, random);
    state = jumped.state;
    let accepted = 0;
    for (let i = 0; i < walks; i++) {
      const walked = moves.walk(state, proposal.draw(random), random);
      state = walked.state;
      accepted += walked.acceptance;
      if (count < task.warmup) proposal.learn(walked.acceptance);
    }
    const redrawn = moves.redraw(state, random);
    state = redrawn ?? state;
    failures = redrawn ? 0 : failures + 1;
    if (failures === MOST_FAILURES) throw undrawable();
    const unknown = plan.reduced.flatMap(({ name, type }, i) =>
      type.rank === "unknown" ? [[name, state.ranks[i]] as const] : [],
    );
    yield {
      values: state.values,
      ranks: Object.fromEntries(unknown),
      stats: {
        lp: state.logDensity,
        accept_stat: walks > 0 ? accepted / walks : 1,
        divergent: Number(!redrawn),
        ...(plan.reduced.length > 0 && { prior_misfit: state.misfit }),
        ...(unknown.length > 0 && { jump_blocked: Number(jumped.blocked) }),
      },
    };
  }
}

function undrawable(): InferenceError {
  return new InferenceError({
    code: "gibbs-undefined",
    message: "'gibbs' cannot go on: the states, or the parameters given the states, keep coming out undefined",
    hint: "give a start to any diffuse state that the data does not settle, and narrow very vague priors",
  });
}
