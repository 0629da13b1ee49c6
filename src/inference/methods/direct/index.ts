// Models whose states have no noise, such as regressions and recurrent networks: their equations are simply run.
import { asColumn, lift, type Value } from "../../../autodiff/index.js";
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
  type Method,
  type Predicting,
  type Setup,
  smoothing,
  type Smoothing,
} from "../../engine/contract.js";
import { forwardPass } from "../../engine/passes.js";
import { refuse, refuseConstraints, refuseDiffuse } from "../../engine/refusals.js";
import { observedMoments, WeightedSample } from "../../marginals/index.js";

function randomState({ transitions, start }: Model): Obstacle | undefined {
  const drawn = [...transitions, ...startRules(start)].find(({ distribution }) => distribution !== undefined);
  if (drawn) return { what: `'${drawn.targets[0].name}' is drawn from '${drawn.distribution}'`, span: drawn.span };
  return start.stationary && { what: "a state starts as stationary", span: start.stationary.span };
}

/** Its belief is the state itself. */
function directFilter({ system }: Setup): Filter<Value, undefined, Value> & Predicting<Value> & Smoothing {
  const certain = (state: Value) => new WeightedSample(asColumn(state));
  return {
    start: (row) => shockChain(startChain(system, row)),
    predict: (state, row) => shockChain(system.transition(state, row)),
    update: (state, row) => ({
      belief: state,
      logLikelihood: observationLogDensity(system, state, row),
      memory: state,
    }),
    estimate: certain,
    predictObserved: (state, row) => observedMoments(system, state, row),
    smoother: { start: () => lift(0), step: (later, state: Value) => ({ later, estimate: certain(state) }) },
  };
}

export const direct: Method<object, "direct"> = {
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
      suits: "the states follow from the data, with no noise of their own",
      operations: {
        ...smoothing(directFilter, "state"),
        predictive: directFilter,
        paths: (setup) => ({ states: forwardPass(setup, directFilter(setup), ({ belief }) => belief).watched }),
      },
    },
};
