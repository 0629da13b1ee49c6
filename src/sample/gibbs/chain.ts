// A Gibbs chain: where it starts, and what it reports.
import { DEFAULT_SEED, onlySeriesOf, type ParameterValues, RANDOM_STREAMS } from "../../inference/index.js";
import { rankOf } from "../../model/index.js";
import { Objective, ParameterSpace, startValues } from "../../fit/index.js";
import { startingPoint } from "../posterior.js";
import { foldSeed, Random } from "../random.js";
import type { Draw, SampleTask } from "../sampler.js";
import { Moves, type State } from "./moves.js";
import { afterOpening, LONGEST_OPENING, opening, priorSizes } from "./opening.js";
import { type GibbsPlan, planGibbs } from "./plan.js";
import { definiteRules } from "./shocks.js";
import { type Sweep, sweeps } from "./sweeps.js";
import { suggestedUnits } from "./units.js";

export interface GibbsSettings {
  /** Metropolis proposals in each sweep. */
  readonly walks: number | undefined;
}

const MOST_WALKS = 6;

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
  const units = suggestedUnits(task.problem.data, plan.reduced);
  const stateAt = (position: Float64Array) => {
    const values = whole.values(position);
    return moves.at({
      values,
      ranks: plan.reduced.map(rankOf),
      units,
      levels: units.map(() => 1),
      position: moves.space.position(values),
    });
  };
  const at = (position: Float64Array) => ({ ...stateAt(position), position, gradient: new Float64Array(0) });
  const { position } = startingPoint(task, { space: whole, objective: new Objective(task.problem, whole), at }, random);
  return { moves, start: stateAt(position) };
}

export function* chain(task: SampleTask, settings: GibbsSettings, random: Random): Generator<Draw> {
  const { moves, start } = prepare(task, random);
  const { plan, stepSize } = moves;
  const walks = stepSize === 0 ? 0 : (settings.walks ?? Math.min(MOST_WALKS, 2 + stepSize));
  const drawOf = ({ state, blocked, acceptance, isUndone }: Sweep): Draw => {
    const unknown = plan.reduced.flatMap(({ name, type }, i) =>
      type.rank === "unknown" ? [[name, state.ranks[i]] as const] : [],
    );
    return {
      values: state.values,
      ranks: Object.fromEntries(unknown),
      stats: {
        lp: state.logDensity,
        accept_stat: acceptance,
        divergent: Number(isUndone),
        ...(plan.reduced.length > 0 && { prior_misfit: Math.max(...state.misfits) }),
        ...(unknown.length > 0 && { jump_blocked: Number(blocked) }),
      },
    };
  };
  let [state, tuning] = [start, task.warmup];
  if (plan.reduced.length > 0) {
    // Every chain must have the same prior, whatever the seed.
    const common = new Random(foldSeed(DEFAULT_SEED, RANDOM_STREAMS.priors));
    const sizes = priorSizes(moves, prepare(task, common).start, walks, common);
    const opened = opening(moves, start, walks, random);
    const length = Math.min(LONGEST_OPENING, Math.floor(task.warmup / 4));
    for (let count = 0; count < length; count++) {
      const sweep = opened.next().value;
      state = sweep.state;
      yield drawOf(sweep);
    }
    tuning -= length;
    state = afterOpening(moves, start, state, sizes);
  }
  for (const sweep of sweeps(moves, state, { walks, jumps: true, tuning }, random)) yield drawOf(sweep);
}
