// The settings of 'em', and the steps that a model and its method call for.
import { quoted } from "../../diagnostics/index.js";
import {
  choiceSetting,
  flagSetting,
  numberSetting,
  type SettingSpecs,
  wholeSetting,
} from "../../diagnostics/settings.js";
import { type Problem, type Refusal } from "../../inference/index.js";
import { refuse } from "../../inference/index.js";
import { type AscentSettings, COMMON } from "../ascent/settings.js";
import type { AverageName } from "./averages.js";
import type { EmOptions } from "./driver.js";

export interface EmSettings extends Pick<AscentSettings, "l1"> {
  readonly steps: number | undefined;
  readonly tolerance: number | undefined;
  readonly accelerate: boolean | undefined;
  readonly expectation: "joint" | "taylor" | undefined;
  readonly ridge: number;
}

export const EM_SETTINGS: SettingSpecs<EmSettings> = {
  steps: wholeSetting(undefined, 1),
  tolerance: numberSetting(undefined, "above 0", (tolerance) => tolerance > 0),
  accelerate: flagSetting(undefined),
  expectation: choiceSetting(undefined, ["joint", "taylor"]),
  l1: COMMON.l1,
  ridge: numberSetting(1e-4, "that is 0 or more", (ridge) => ridge >= 0),
};

/** The methods whose smoother gives one Gaussian, and how each averages a nonlinear equation over it. */
const AVERAGE_OF_METHOD: ReadonlyMap<string, AverageName> = new Map([
  ["kalman", "linear"],
  ["projected", "projected"],
  ["ukf", "joint"],
  ["ekf", "taylor"],
]);

export function refusal({ model, method }: Problem): Refusal | undefined {
  const { whole, constraint } = model.structure;
  const wrongMethod = {
    needs: `the method ${quoted([...AVERAGE_OF_METHOD.keys()], "or")}`,
    what: `the method is '${method.name}'`,
    span: model.span,
    hint: "name one of those with 'infer' or --method, or leave out the optimizer",
  };
  return (
    refuse("Gaussian noise", whole.nonGaussian) ??
    refuse("noise that does not depend on the states", whole.stateDependentNoise) ??
    refuse("states that are free to take any value", constraint) ??
    (AVERAGE_OF_METHOD.has(method.name) ? undefined : wrongMethod)
  );
}

const isLinear = ({ model }: Problem) => model.structure.name === "linear-gaussian";

export function averageFor(problem: Problem, { expectation }: EmSettings): AverageName {
  if (isLinear(problem)) return "linear";
  return expectation ?? (AVERAGE_OF_METHOD.get(problem.method.name) as AverageName);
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
