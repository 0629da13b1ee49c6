// The order of a chain's moves.
import { InferenceError } from "../../diagnostics/index.js";
import type { Random } from "../random.js";
import type { Moves, State } from "./moves.js";
import { Proposal } from "./proposal.js";

/** Rounding spoils an update now and then. So many in a row mean that none can succeed. */
const MOST_FAILURES = 20;

export interface Sweep {
  readonly state: State;
  readonly blocked: boolean;
  readonly acceptance: number;
  readonly isUndone: boolean;
}

/** Without end. The walk tunes itself during the first `tuning`. */
export function* sweeps(
  moves: Moves,
  start: State,
  { walks, jumps, tuning }: { walks: number; jumps: boolean; tuning: number },
  random: Random,
): Generator<Sweep, never> {
  const proposal = new Proposal(moves.stepSize);
  for (let [state, count, failures] = [start, 0, 0]; ; count++) {
    const jumped = jumps ? moves.jump(state, random) : { state, blocked: false };
    state = jumped.state;
    let accepted = 0;
    for (let i = 0; i < walks; i++) {
      const walked = moves.walk(state, proposal.draw(random), random);
      state = walked.state;
      accepted += walked.acceptance;
      if (count < tuning) proposal.learn(walked.acceptance);
    }
    const redrawn = moves.redraw(state, random);
    state = redrawn ?? state;
    failures = redrawn ? 0 : failures + 1;
    if (failures === MOST_FAILURES) throw undrawable();
    yield { state, blocked: jumped.blocked, acceptance: walks > 0 ? accepted / walks : 1, isUndone: !redrawn };
  }
}

function undrawable(): InferenceError {
  return new InferenceError({
    code: "gibbs-undefined",
    message: "'gibbs' cannot go on: the states, or the parameters given the states, keep coming out undefined",
    hint: "give a start to any diffuse state that the data does not settle, and narrow very vague priors",
  });
}
