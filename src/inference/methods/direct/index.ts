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
import {
  type Filter,
  filtering,
  type Method,
  type Predicting,
  type Setup,
  type Smoothing,
} from "../../engine/contract.js";
import { refuse, refuseConstraints, refuseDiffuse } from "../../engine/refusals.js";
import { observedMoments } from "../../marginals/gaussian.js";
import { WeightedSample } from "../../marginals/sample.js";

function randomState({ transitions, start }: Model): Obstacle | undefined {
  const drawn = [...transitions, ...startRules(start)].find(({ distribution }) => distribution !== undefined);
  if (drawn) return { what: `'${drawn.targets[0].name}' is drawn from '${drawn.distribution}'`, span: drawn.span };
  return start.stationary && { what: "a state starts as stationary", span: start.stationary.span };
}

interface Belief {
  readonly state: Value;
}

function directFilter({
  system,
}: Setup<unknown>): Filter<Belief, undefined, Value> & Predicting<Belief> & Smoothing<Belief, Value, Value> {
  const certain = (state: Value) => new WeightedSample(ad.asColumn(state));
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
  plan: (model) =>
    refuse("states without noise", randomState(model)) ??
    refuseDiffuse(model) ??
    refuse("observations with a density", model.structure.observation.exact) ??
    refuseConstraints(model) ?? {
      accuracy: "exact",
      members: 1,
      operations: {
        ...filtering(directFilter, { state: "state" }),
        likelihood: directFilter,
        smoother: directFilter,
        predictive: directFilter,
      },
    },
};
