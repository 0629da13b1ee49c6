// For searches and chains that choose how many particles estimate the likelihood.
import { methods, type Problem } from "../inference/index.js";

/** A number that the user gave stays. */
export function hasOpenParticleCount({ choice: { plan, call } }: Problem): boolean {
  return plan.accuracy === "unbiased" && call.settings.particles === undefined;
}

export function withParticles(problem: Problem, particles: number): Problem {
  const { call } = problem.choice;
  return problem.withChoice(methods.choose(problem.model, {}, { ...call, settings: { ...call.settings, particles } }));
}
