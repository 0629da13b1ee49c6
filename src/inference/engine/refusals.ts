// The reasons that several methods give for not taking a model.
import { quoted } from "../../diagnostics/index.js";
import type { LawFacts } from "../../distributions/index.js";
import { factsOf, type Model, type Obstacle, type Rule } from "../../model/index.js";

export interface Refusal extends Obstacle {
  /** What the method needs. It completes "'name' needs". */
  readonly needs: string;
  readonly hint?: string;
}

/** A refusal for the obstacle, if there is one. */
export function refuse(needs: string, obstacle: Obstacle | undefined, hint?: string): Refusal | undefined {
  return obstacle && { ...obstacle, needs, hint };
}

export function explainRefusal(name: string, { needs, what }: Refusal): string {
  return `'${name}' needs ${needs}, but ${what}`;
}

/** For methods that need a distribution to start from. */
export function refuseDiffuse({ structure, start }: Model): Refusal | undefined {
  if (!structure.diffuse) return undefined;
  const diffuse = new Set(start.steps.flatMap((step) => (step.kind === "diffuse" ? step.place.series.name : [])));
  const names = [...diffuse];
  const hint = `give ${quoted(names, "and")} a start that covers the plausible values, as in '${names[0]}[${start.anchor}] ~ normal(0, 10)'`;
  return refuse("a proper start", structure.diffuse, hint);
}

export function refuseConstraints({ structure }: Model): Refusal | undefined {
  return refuse("states that are free to take any value", structure.constraint);
}

/** Whatever the noises' laws are. */
export function refuseNonlinear({ structure: { whole, angle } }: Model): Refusal | undefined {
  return (
    refuse("a linear model", whole.nonlinear ?? angle) ??
    refuse("noise that does not depend on the states", whole.stateDependentNoise)
  );
}

export function refuseUnlessLinearGaussian(model: Model): Refusal | undefined {
  return (
    refuse("Gaussian noise", model.structure.whole.nonGaussian) ?? refuseNonlinear(model) ?? refuseConstraints(model)
  );
}

/** What no filter that holds a single Gaussian can take, however it makes the model linear. */
export function refuseForGaussianFilter(model: Model): Refusal | undefined {
  const { whole, observation } = model.structure;
  return (
    refuse("Gaussian noise", whole.nonGaussian) ??
    // A linear update learns nothing from the size of a residual, so it would never find a volatility.
    refuse("observation noise that does not depend on the states", observation.stateDependentNoise) ??
    refuseConstraints(model) ??
    // A diffuse start has no mean to linearise around.
    refuseDiffuse(model)
  );
}

/** For methods that see the observations only through their log density. */
export function refuseUnlessLinearDynamics(model: Model): Refusal | undefined {
  const { start, transition, observation, angle } = model.structure;
  return (
    refuse("Gaussian noise in the states", transition.nonGaussian ?? start.nonGaussian) ??
    refuse("linear dynamics", transition.nonlinear ?? start.nonlinear ?? angle) ??
    refuse(
      "state noise that does not depend on the states",
      transition.stateDependentNoise ?? start.stateDependentNoise,
    ) ??
    refuse("observations that have a density", observation.exact) ??
    refuseConstraints(model)
  );
}

/** The first of the rules whose law `has` something. `what` completes the law's name. */
export function lawThat(rules: readonly Rule[], has: (facts: LawFacts) => unknown, what: string): Obstacle | undefined {
  const rule = rules.find((one) => has(factsOf(one)));
  return rule && { what: `'${rule.distribution}' ${what}`, span: rule.span };
}

/** The first of the rules whose log density has no second derivative somewhere. */
export function roughLaw(rules: readonly Rule[]): Obstacle | undefined {
  return lawThat(rules, ({ edges }) => edges, "has edges") ?? lawThat(rules, ({ corner }) => corner, "has a corner");
}
