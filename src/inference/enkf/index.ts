// The ensemble Kalman filter, for nonlinear models with many states.
import { DISTRIBUTIONS } from "../../distributions/index.js";
import { type Model, type Obstacle, stateLayout } from "../../model/index.js";
import { type Method, refuse, refuseDiffuse } from "../method.js";
import { numberSetting, wholeSetting } from "../settings.js";
import { ensembleFilter, type EnsembleSettings } from "./filter.js";

/** Above this many elements in the state, an ensemble is the better default. */
const FEW_STATES = 20;

/** The update moves members by any amount, which a count cannot follow. */
function countedState({ transitions }: Model): Obstacle | undefined {
  const rule = transitions.find(
    ({ distribution = "", targets }) =>
      DISTRIBUTIONS.get(distribution)?.discrete || targets.some(({ kind }) => kind === "int"),
  );
  return rule && { what: `'${rule.targets[0].name}' is a whole number`, span: rule.span };
}

function noiseWithoutVariance({ transitions }: Model): Obstacle | undefined {
  const rule = transitions.find(({ distribution }) => distribution === "cauchy");
  return rule && { what: `'${rule.targets[0].name}' has a 'cauchy' distribution`, span: rule.span };
}

export const enkf: Method<EnsembleSettings> = {
  name: "enkf",
  summary: "the ensemble Kalman filter",
  settings: {
    particles: wholeSetting(100, 2),
    inflation: numberSetting(1, "of at least 1, which is no inflation", (factor) => factor >= 1),
  },
  stochastic: true,
  onLinearModels: { agreement: "monte-carlo", settings: { particles: 1000 }, except: { smooth: "it has no smoother" } },
  refusal(model) {
    const { observation, constraint } = model.structure;
    return (
      refuse("Gaussian noise in the observations", observation.nonGaussian) ??
      refuse("observation noise that does not depend on the states", observation.stateDependentNoise) ??
      refuse("states that are free to take any value", constraint ?? countedState(model)) ??
      refuse("noise that has a variance", noiseWithoutVariance(model)) ??
      refuseDiffuse(model)
    );
  },
  suits: (model) => model.structure.name === "nonlinear-gaussian" && stateLayout(model).size > FEW_STATES,
  build: (setup) => ensembleFilter(setup),
};
