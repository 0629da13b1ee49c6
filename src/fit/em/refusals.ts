// The parameters that EM cannot move, refused by name before it starts.
import { InputError, type Span } from "../../diagnostics/index.js";
import { type Model, type NamedValues, rankOf, type Rule } from "../../model/index.js";
import { cannotFit } from "../learner.js";
import { pairedLayout } from "./expectation.js";
import { Surrogate } from "./surrogate.js";

function stuck(name: string, why: string, span: Span | undefined): InputError {
  return cannotFit(`'em' cannot move '${name}': ${why}`, "hold it fixed, or fit with 'lbfgs'", span);
}

/** The smoothed states obey an equation without noise exactly, so any other value of its parameters is impossible. */
export function refuseStuck(model: Model, fixed: NamedValues): void {
  const freeIn = ({ needs }: Rule) => [...needs.parameters].find((name) => !fixed.has(name));
  const starts = model.start.steps.filter((step) => step.kind === "law");
  for (const rule of [...model.equations, ...starts.map((step) => step.rule)]) {
    const name = freeIn(rule);
    if (name === undefined || rule.distribution !== undefined) continue;
    const why = `the equation of '${rule.targets[0].name}' has no noise, so the smoothed states fit only its present value`;
    throw stuck(name, why, rule.span);
  }
  const layout = pairedLayout(model);
  for (const { rule, places, shift } of starts) {
    const name = freeIn(rule);
    const stateReads = rule.needs.reads.filter(({ series }) => series.role === "state");
    const read = stateReads.map(({ series, oldest }) => ({ series, lag: oldest + shift }));
    const { anchor, depths } = model.start;
    const isKept = (place: (typeof places)[number]) =>
      place && layout.slotOf(place.series) && place.lag < 1 - anchor + (depths.get(place.series) ?? 0);
    if (name !== undefined && ![...places, ...read].every(isKept)) {
      throw stuck(name, "it is in a start that involves values which no equation reads", rule.span);
    }
  }
  const singular = model.parameters.find((one) => one.type.rank && rankOf(one) < one.shape[0] && !fixed.has(one.name));
  if (singular)
    throw stuck(
      singular.name,
      "its rank is not full, so the smoothed noise stays within its present span",
      singular.span,
    );
}

/** The same fault, where it is the numbers that leave an equation without noise. */
export function refuseNoiseless(surrogate: Surrogate, position: Float64Array): void {
  const { space } = surrogate.objective;
  const moments = surrogate.expect(position);
  const isDefined = (one: Surrogate) => Number.isFinite(one.at(moments, position).value);
  if (!isDefined(surrogate)) {
    if (surrogate.average === "joint" && isDefined(new Surrogate(surrogate.objective, "taylor"))) {
      const message = "'em' averages over sigma points of the smoothed states, but an equation is undefined at one";
      const hint = "use 'em(expectation: taylor)', which needs the equations only at the means";
      throw cannotFit(message, hint, space.model.structure.whole.nonlinear?.span);
    }
    const message = "'em' needs noise in every direction of the equations that it fits, but a covariance is singular";
    throw cannotFit(message, "fit with 'lbfgs'");
  }
  const slopes = surrogate.slopeOf("rigid", moments, space.values(position));
  const rigid = space.model.parameters.find(({ name }, p) => !space.fixed.has(name) && slopes[p].some(Boolean));
  if (rigid) throw stuck(rigid.name, "it is in an equation whose noise is zero", rigid.span);
}
