// The settings of 'em', and the steps that a model and its method call for.
import {
  choiceSetting,
  flagSetting,
  nonNegative,
  positive,
  type SettingsOf,
  wholeSetting,
} from "../../diagnostics/settings.js";
import { operationOf, type Problem, type Refusal, refuse, refuseConstraints } from "../../inference/index.js";
import { COMMON } from "../ascent/settings.js";
import type { AverageName } from "./averages.js";
import type { EmOptions } from "./driver.js";

export const EM_SETTINGS = {
  steps: wholeSetting(undefined, 1),
  tolerance: positive(undefined),
  accelerate: flagSetting(undefined),
  expectation: choiceSetting(undefined, ["joint", "taylor"]),
  l1: COMMON.l1,
  ridge: nonNegative(1e-4),
};
export type EmSettings = SettingsOf<typeof EM_SETTINGS>;

export function refusal({ model }: Problem): Refusal | undefined {
  const { whole } = model.structure;
  return (
    refuse("Gaussian noise", whole.nonGaussian) ??
    refuse("noise that does not depend on the states", whole.stateDependentNoise) ??
    refuseConstraints(model)
  );
}

const isLinear = ({ model }: Problem) => model.structure.name === "linear-gaussian";

export function averageFor(problem: Problem, { expectation }: EmSettings): AverageName {
  if (isLinear(problem)) return "linear";
  return expectation ?? operationOf(problem.choice, "expectation");
}

/** An approximate E step does not warrant a fine tolerance. This one is for each recorded value. */
const ROUGH_TOLERANCE = 1e-4;

export function optionsFor(problem: Problem, { steps, tolerance, accelerate }: EmSettings): EmOptions {
  if (isLinear(problem)) return { steps: steps ?? 2000, tolerance: tolerance ?? 1e-8, accelerate: accelerate ?? true };
  return {
    steps: steps ?? 500,
    tolerance: tolerance ?? ROUGH_TOLERANCE * Math.max(1, problem.data.observations),
    accelerate: accelerate ?? false,
    mayFall: true,
  };
}
