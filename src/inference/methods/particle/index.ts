// Inference for any model that can be simulated and whose observations have a density.
import { choiceSetting, shareSetting, wholeSetting } from "../../../diagnostics/index.js";
import { dependenceOf, factsOf, type Model, probeIn, type Rule } from "../../../model/index.js";
import { isInvertible } from "../../numerics/truncation/noise.js";
import { type Method, type Setup, smoothing } from "../../engine/contract.js";
import { type Refusal, refuse, refuseDiffuse } from "../../engine/refusals.js";
import { refuseBounds } from "./bounded.js";
import type { GradientForm } from "./draw.js";
import { drawParticlePath, type FilterSettings, PARTICLE_NAMES, particleFilter } from "./filter.js";
import { guidanceOf } from "./guidance.js";
import { reviewParticles } from "../../numerics/particles/review.js";

/** The proposal and the gradient's form are chosen from the model where they are not given. */
export type ParticleSettings = Pick<FilterSettings, "particles" | "resampleBelow"> & Partial<FilterSettings>;

function refuseOptimal(model: Model): Refusal | undefined {
  const { observation, transition, angle, constraint } = model.structure;
  const needs = "observations that are linear in Gaussian noise for the optimal proposal";
  const hint = observation.exact ? "give the observation some noise" : 'use proposal: "bootstrap"';
  if (constraint) return refuse("states that are free to take any value for the optimal proposal", constraint, hint);
  if (observation.nonGaussian) return refuse(needs, observation.nonGaussian, hint);
  if (guidanceOf(model).transition.size > 0) return undefined;
  const obstacle = observation.nonlinear ?? observation.stateDependentNoise ?? angle;
  return refuse(needs, obstacle ?? transition.nonGaussian ?? transition.nonlinear, hint);
}

/** Whether a rule's density can jump as the states move, which a derivative along their paths cannot see. */
function jumps(model: Model, rule: Rule): boolean {
  const { args, needs } = rule;
  if (factsOf(rule).edges) return needs.reads.some(({ series }) => series.role === "state");
  if (!args) return false;
  const probed = probeIn(model, args, (values) => values);
  return dependenceOf(probed, ({ role, kind }) => role === "state" && kind !== "int").some((found) => found.jumps);
}

/** Paths give the lower variance under linear dynamics. Under others their Jacobians can multiply without bound. */
function defaultForm(model: Model): GradientForm {
  const { transition, observation, bounds } = model.structure;
  if (observation.exact) return "pathwise";
  // Within a box, a pathwise draw takes one try, however little probability the box has.
  const leaps = () => model.transitions.some((rule) => jumps(model, rule));
  const curved = bounds ? !isInvertible(bounds) || leaps() : (transition.nonlinear ?? transition.stateDependentNoise);
  return curved || model.observations.some((rule) => jumps(model, rule)) ? "score" : "pathwise";
}

function completed(model: Model, settings: ParticleSettings): FilterSettings {
  const { observation } = model.structure;
  const proposal = settings.proposal ?? (observation.exact || !refuseOptimal(model) ? "optimal" : "bootstrap");
  return { ...settings, proposal, gradientForm: settings.gradientForm ?? defaultForm(model) };
}

export const particle: Method<ParticleSettings> = {
  name: "particle",
  summary: "a differentiable particle filter",
  settings: {
    particles: wholeSetting(1000, 1, 10_000_000),
    resampleBelow: shareSetting(0.5),
    proposal: choiceSetting(undefined, ["bootstrap", "optimal"]),
    gradientForm: choiceSetting(undefined, ["pathwise", "score"]),
  },
  plan(model, asked) {
    const settings = completed(model, asked);
    const build = (setup: Setup) => particleFilter({ ...setup, settings });
    return (
      refusal(model, settings) ?? {
        accuracy: "unbiased",
        random: true,
        members: settings.particles,
        suits: "it takes any model",
        operations: {
          ...smoothing(build, PARTICLE_NAMES),
          paths: (setup, key) => drawParticlePath({ ...setup, settings }, key),
        },
        review: (run) => reviewParticles(run, settings.particles),
      }
    );
  },
};

function refusal(model: Model, { proposal, gradientForm }: FilterSettings): Refusal | undefined {
  const { bounds, observation } = model.structure;
  const general =
    refuseDiffuse(model) ??
    (bounds &&
      (refuse("noisy observations under constraints", observation.exact) ?? refuseBounds(model, bounds, gradientForm)));
  if (general) return general;
  if (proposal === "bootstrap") {
    return refuse("noisy observations for the bootstrap proposal", observation.exact, 'use proposal: "optimal"');
  }
  const unscored = gradientForm === "score" ? observation.exact : undefined;
  return (
    refuseOptimal(model) ?? refuse("noisy observations for the score form", unscored, 'use gradientForm: "pathwise"')
  );
}
