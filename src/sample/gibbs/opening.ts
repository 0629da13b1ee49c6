// How a chain with covariances of reduced rank finds the posterior, and the size of their priors.
import { rankOf } from "../../model/index.js";
import { meanOf } from "../../plain/numbers.js";
import { quantileOf } from "../convergence.js";
import type { Random } from "../random.js";
import type { Moves, State } from "./moves.js";
import { resized, truncated } from "./ranks.js";
import { type Sweep, sweeps } from "./sweeps.js";

export const LONGEST_OPENING = 150;
/** The prior's scale in the opening, in the units that the data suggests. */
const OPENING_LEVEL = 0.01;
/** After it, over the mean variance found: the unit, which completes the covariance, and the prior's scale. */
const [UNIT_VARIANCE, FIRST_SCALE] = [0.3, 3];
/** Past this misfit the scale is lowered. A shock that only the prior holds up stays below it. */
const MOST_MISFIT = 3;
const [MOST_LOWERINGS, SWEEPS_TO_JUDGE] = [6, 60];

export type PriorSizes = Pick<State, "units" | "levels">;

/** The state at full rank, or back at the declared one. */
function withFullRanks(moves: Moves, state: State, isFull: boolean): State {
  const values = [...state.values];
  const ranks = moves.plan.reduced.map((parameter, i) => {
    const [n] = parameter.shape;
    const index = moves.space.model.parameters.indexOf(parameter);
    const standard = resized(values[index], state.units[i], -1);
    const widened = (x: number, k: number) => (k % (n + 1) === 0 ? 2 * x : x);
    values[index] = resized(isFull ? standard.map(widened) : truncated(standard, rankOf(parameter)), state.units[i], 1);
    return isFull ? n : rankOf(parameter);
  });
  return moves.at({ ...state, values, ranks });
}

/**
 * At full rank the conjugate updates reach every direction, and so find the posterior far sooner than the walk would.
 * Under a prior of small scale, the shocks that the data does not ask for shrink to little there. Under the real one
 * they could not, and would take the place of the observations' noise.
 */
export function opening(moves: Moves, start: State, walks: number, random: Random): Generator<Sweep, never> {
  const full = withFullRanks(moves, { ...start, levels: start.levels.map(() => OPENING_LEVEL) }, true);
  return sweeps(moves, full.logDensity > -Infinity ? full : start, { walks, jumps: false, tuning: Infinity }, random);
}

/** Where an opening that began at `start` and has reached `end` leaves the chain. */
export function afterOpening(moves: Moves, start: State, end: State, sizes: PriorSizes): State {
  const state = withFullRanks(moves, { ...end, ...sizes }, false);
  return state.logDensity > -Infinity ? state : moves.at({ ...start, ...sizes });
}

/** The states of the later half of so many sweeps. */
function settled(running: Generator<Sweep, never>, count: number): State[] {
  return Array.from({ length: count }, () => running.next().value.state).slice(count / 2);
}

const medianOf = (states: readonly State[], measure: (state: State) => number) =>
  quantileOf(Float64Array.from(states, measure).sort(), 0.5);

/** The sizes that suit the shocks which a short chain finds. The scale falls until it no longer inflates the weakest. */
export function priorSizes(moves: Moves, start: State, walks: number, random: Random): PriorSizes {
  const opened = settled(opening(moves, start, walks, random), LONGEST_OPENING);
  const units = moves.plan.reduced.map((parameter, i) => {
    const [index, suggested] = [moves.space.model.parameters.indexOf(parameter), start.units[i]];
    const stride = suggested.length + 1;
    const variance = medianOf(opened, ({ values }) =>
      meanOf(suggested.map((x, k) => values[index][k * stride] / x ** 2)),
    );
    return suggested.map((x) => x * Math.sqrt(UNIT_VARIANCE * variance));
  });
  let levels = units.map(() => FIRST_SCALE / UNIT_VARIANCE);
  let state = afterOpening(moves, start, opened[opened.length - 1], { units, levels });
  for (let round = 0; round < MOST_LOWERINGS; round++) {
    const states = settled(sweeps(moves, state, { walks, jumps: true, tuning: Infinity }, random), SWEEPS_TO_JUDGE);
    const misfits = levels.map((_, i) => medianOf(states, (one) => one.misfits[i]));
    if (misfits.every((misfit) => misfit <= MOST_MISFIT)) break;
    levels = levels.map((level, i) => (misfits[i] > MOST_MISFIT ? level / misfits[i] : level));
    state = moves.at({ ...states[states.length - 1], levels });
  }
  return { units, levels };
}
