// Inference for linear-Gaussian models whose states keep within linear bounds.
import { choiceSetting, numberSetting, wholeSetting } from "../../../diagnostics/settings.js";
import { type Method, refuse, refuseDiffuse } from "../../engine/contract.js";
import { reviewParticles } from "../../numerics/particles/review.js";
import { constrainedFilter, type ConstrainedSettings, VARIANTS } from "./filter.js";

export const constrained: Method<ConstrainedSettings> = {
  name: "constrained",
  summary: "a Kalman filter with particles for the bounded directions",
  settings: {
    particles: wholeSetting(500, 1, 10_000_000),
    resampleBelow: numberSetting(0.5, "from 0 to 1", (share) => share >= 0 && share <= 1),
    variant: choiceSetting("marginal", VARIANTS),
  },
  stochastic: true,
  unbiased: true,
  onLinearModels: { agreement: "exact" },
  refusal(model, { variant }) {
    const { whole, observation, angle, bounds } = model.structure;
    return (
      refuse("Gaussian noise", whole.nonGaussian) ??
      refuse("a linear model", whole.nonlinear ?? angle) ??
      refuse("noise that does not depend on the states", whole.stateDependentNoise) ??
      refuse("bounds on independent linear combinations of the states", bounds?.notBox) ??
      refuse("bounds whose noise is correlated in pairs at most", bounds?.entangled) ??
      refuseDiffuse(model) ??
      refuse("noisy observations for the bootstrap variant", variant === "bootstrap" ? observation.exact : undefined)
    );
  },
  suits: ({ constraints }) => constraints.length > 0,
  // With nothing to draw, all the particles would be the same.
  adapt: (settings, { model }) =>
    model.constraints.length === 0 && ["marginal", "temporal"].includes(settings.variant)
      ? { ...settings, particles: 1 }
      : settings,
  build: constrainedFilter,
  review: (review, { particles }) => reviewParticles(review, particles),
};
