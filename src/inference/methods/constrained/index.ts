// Inference for linear-Gaussian models whose states keep within linear bounds.
import { filtering, type Method, type Setup } from "../../engine/contract.js";
import { refuse, refuseDiffuse, refuseNonlinear } from "../../engine/refusals.js";
import { reviewParticles } from "../../numerics/particles/review.js";
import { CONSTRAINED_NAMES, CONSTRAINED_SETTINGS, constrainedFilter, type ConstrainedSettings } from "./filter.js";

export const constrained: Method<ConstrainedSettings, "constrained"> = {
  name: "constrained",
  summary: "a Kalman filter with particles for the bounded directions",
  settings: CONSTRAINED_SETTINGS,
  plan(model, asked) {
    const { whole, observation, bounds } = model.structure;
    const { variant } = asked;
    // With nothing to draw, all the particles would be the same.
    const drawsNothing = !bounds && (variant === "marginal" || variant === "temporal");
    const settings = drawsNothing ? { ...asked, particles: 1 } : asked;
    const build = (setup: Setup<ConstrainedSettings>) => constrainedFilter(setup, false);
    return (
      refuse("Gaussian noise", whole.nonGaussian) ??
      refuseNonlinear(model) ??
      refuse("bounds on independent linear combinations of the states", bounds?.notBox) ??
      refuse("bounds whose noise is correlated in pairs at most", bounds?.entangled) ??
      refuseDiffuse(model) ??
      refuse(
        "noisy observations for the bootstrap variant",
        variant === "bootstrap" ? observation.exact : undefined,
      ) ?? {
        accuracy: "unbiased",
        random: true,
        members: asked.particles,
        suits: bounds && "the model is linear and Gaussian but for its bounds",
        operations: {
          ...filtering<ConstrainedSettings, unknown>(build, CONSTRAINED_NAMES),
          likelihood: build,
          smoother: (setup) => constrainedFilter(setup, true),
          paths: (setup, key) => constrainedFilter(setup, true).drawPath(key),
        },
        adapt: () => settings,
        review: (run) => reviewParticles(run, settings.particles),
      }
    );
  },
};
