// Models whose states have no noise, such as regressions and recurrent networks: their equations are simply run.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import {
  type Model,
  observationLogDensity,
  type Obstacle,
  shockChain,
  startChain,
  startRules,
} from "../../../model/index.js";
import { type Filter, type Method, refuse, refuseDiffuse, type Setup } from "../../engine/contract.js";
import { observedMoments } from "../../queries/observed-moments.js";

function randomState({ transitions, start }: Model): Obstacle | undefined {
  const drawn = [...transitions, ...startRules(start)].find(({ distribution }) => distribution !== undefined);
  if (drawn) return { what: `'${drawn.targets[0].name}' is drawn from '${drawn.distribution}'`, span: drawn.span };
  return start.stationary && { what: "a state starts as stationary", span: start.stationary.span };
}

/** The belief is the state itself. */
function directFilter({ system }: Setup<unknown>): Filter<{ state: Value }, undefined, Value, Value> {
  const certain = (state: Value) => ({ members: ad.asColumn(state) });
  return {
    start: (row) => ({ state: shockChain(startChain(system, row)) }),
    predict: ({ state }, row) => ({ state: shockChain(system.transition(state, row)) }),
    update: (belief, row) => ({
      belief,
      logLikelihood: observationLogDensity(system, belief.state, row),
      memory: belief.state,
    }),
    estimate: ({ state }) => certain(state),
    predictObserved: ({ state }, row) => observedMoments(system, state, row),
    smoother: { start: () => ad.lift(0), step: (later, state) => ({ later, estimate: certain(state) }) },
  };
}

export const direct: Method<object> = {
  name: "direct",
  summary: "runs the equations of states that have no noise",
  settings: {},
  stochastic: false,
  onLinearModels: { differs: "it takes only states without noise" },
  refusal: (model) =>
    refuse("states without noise", randomState(model)) ??
    refuseDiffuse(model) ??
    refuse("observations with a density", model.structure.observation.exact) ??
    refuse("states that are free to take any value", model.structure.constraint),
  suits: () => false,
  build: directFilter,
};
