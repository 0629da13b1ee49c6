// What kind of model the equations make, and which expression stands in the way of a simpler kind.
import { memoized } from "../autodiff/index.js";
import { type Diagnostic, InputError, type Span } from "../diagnostics/index.js";
import type { Law } from "../distributions/index.js";
import { type Dependence, dependenceOf } from "./affinity.js";
import { type Bounds, findBounds } from "./bounds.js";
import type { Model, Rule, Series } from "./model.js";
import { probeIn } from "./probe.js";
import { startRules } from "./start-plan.js";

export type StructureName =
  "linear-gaussian" | "linear-skewed" | "linear-constrained" | "nonlinear-gaussian" | "general";

/** A feature that some methods cannot take. `what` completes "…, but". */
export interface Obstacle {
  readonly what: string;
  readonly span: Span;
}

/** The first obstacle of each kind in some equations. */
export interface Traits {
  readonly nonGaussian?: Obstacle;
  /** A law that is neither Gaussian nor skew-normal. */
  readonly nonSkewNormal?: Obstacle;
  readonly nonlinear?: Obstacle;
  readonly stateDependentNoise?: Obstacle;
  /** An equation with `=`, which has no density. */
  readonly exact?: Obstacle;
}

export interface Structure {
  readonly name: StructureName;
  readonly start: Traits;
  readonly transition: Traits;
  readonly observation: Traits;
  /** Over all three. */
  readonly whole: Traits;
  readonly angle?: Obstacle;
  readonly constraint?: Obstacle;
  /** Present with `constraint`. */
  readonly bounds?: Bounds;
  readonly diffuse?: Obstacle;
  /** Whether the effect of the diffuse states on the observations depends on parameters. */
  readonly diffuseEffectVaries: boolean;
}

type Unstructured = Omit<Model, "structure">;
type Watch = (series: Series) => boolean;

const isState: Watch = (series) => series.role === "state";

export function findStructure(model: Unstructured): Structure {
  const traits = new Map(model.equations.map((rule) => [rule, traitsOf(model, rule, isState)]));
  const traitsIn = (rules: readonly Rule[]) =>
    firstOfEach(rules.map((rule) => traits.get(rule) ?? traitsOf(model, rule, isState)));
  refuseIllFormed(model, traitsIn);

  const starts = [...new Set(startRules(model.start))];
  const start = traitsIn(starts);
  const transition = traitsIn(model.transitions);
  const observation = traitsIn(model.observations);
  const whole = firstOfEach([transition, observation, start]);
  const angle = model.series.find(({ kind, role }) => kind === "angle" && role !== "input");
  const diffuse = model.start.steps.find((step) => step.kind === "diffuse");
  const found = {
    start,
    transition,
    observation,
    whole,
    angle: angle && { what: `'${angle.name}' is an angle, which wraps round`, span: angle.span },
    constraint: model.constraints[0] && { what: "the model has a constraint", span: model.constraints[0].span },
    diffuse: diffuse && { what: `'${diffuse.place.series.name}' starts as diffuse`, span: diffuse.span },
    diffuseEffectVaries: diffuseEffectVaries(model),
  };
  const name = classify(found);
  const bounds = findBounds({ ...model, structure: { name, ...found } }, name === "linear-constrained");
  return { name: bounds?.notBox ? "general" : name, ...found, bounds };
}

function classify({ whole, angle, constraint }: Pick<Structure, "whole" | "angle" | "constraint">): StructureName {
  const linear = !whole.nonlinear && !angle;
  if (whole.stateDependentNoise || whole.nonSkewNormal) return "general";
  if (whole.nonGaussian) return linear && !constraint ? "linear-skewed" : "general";
  if (constraint) return linear ? "linear-constrained" : "general";
  return linear ? "linear-gaussian" : "nonlinear-gaussian";
}

/** Whether future rows are linear in Gaussian or skew-normal noise, where lagged observations are as unknown as the states. */
export const hasLinearFuture = memoized((model: Model): boolean => {
  const traits = firstOfEach(model.equations.map((rule) => traitsOf(model, rule, ({ role }) => role !== "input")));
  const { angle, constraint } = model.structure;
  return !(traits.nonSkewNormal ?? traits.nonlinear ?? traits.stateDependentNoise ?? angle ?? constraint);
});

/** Whether the states are linear in Gaussian noise, whatever the observations are. */
export function hasLinearDynamics({ structure: { start, transition, constraint }, series }: Model): boolean {
  const isCurved = [start, transition].some((one) => one.nonlinear ?? one.nonGaussian ?? one.stateDependentNoise);
  return !isCurved && !constraint && !series.some((one) => isState(one) && one.kind === "angle");
}

function firstOfEach(all: readonly Traits[]): Traits {
  return Object.assign(
    {},
    ...all.toReversed().map((traits) => Object.fromEntries(Object.entries(traits).filter(([, found]) => found))),
  );
}

/** Whether a law is Gaussian on the scale on which its targets are held. */
export function isGaussianFor(model: Pick<Model, "logged">, rule: Rule, law: Law): boolean {
  const scale = model.logged.has(rule.targets[0]) ? "log" : "linear";
  return rule.distribution === undefined || law.gaussian?.scale === scale;
}

/** How the centre and the spread of a rule's law depend on the watched series. */
function examine(model: Unstructured, rule: Rule, watches: Watch) {
  const probed = probeIn(model, rule.law, (law) => {
    if (law.gaussian) return [law.gaussian.mean, law.gaussian.covariance];
    if (law.skewed) {
      const { parent, selection } = law.skewed;
      return [parent.mean, parent.covariance, selection.mean, selection.covariance, selection.cross];
    }
    const { mean, variance } = law.moments();
    return [mean, variance];
  });
  const [centre, ...others]: Dependence[] = dependenceOf(probed, watches);
  return {
    gaussian: isGaussianFor(model, rule, probed.result),
    skewNormal: probed.result.skewed !== undefined && !model.logged.has(rule.targets[0]),
    centre,
    spread: others.find(({ on }) => on) ?? others[0],
  };
}

function traitsOf(model: Unstructured, rule: Rule, watches: Watch): Traits {
  const { distribution, span } = rule;
  const { gaussian, skewNormal, centre, spread } = examine(model, rule, watches);
  const subject = rule.targets.map(({ name }) => `'${name}'`).join(" with ");
  const nonGaussian = gaussian ? undefined : { what: `${subject} has a '${distribution}' distribution`, span };
  // An exact value of a series held as a logarithm passes through one more function.
  const logsExact = distribution === undefined && model.logged.has(rule.targets[0]);
  const bend = centre.bend ?? (logsExact && centre.on ? { on: centre.on, span } : undefined);
  return {
    nonGaussian,
    nonSkewNormal: skewNormal ? undefined : nonGaussian,
    nonlinear: bend && { what: `this is not linear in '${bend.on.name}'`, span: bend.span ?? span },
    stateDependentNoise: spread.on && { what: `the noise of ${subject} depends on '${spread.on.name}'`, span },
    exact: distribution === undefined ? { what: `${subject} has no noise`, span } : undefined,
  };
}

function refuseIllFormed(model: Unstructured, traitsIn: (rules: readonly Rule[]) => Traits): void {
  const faults: Diagnostic[] = [];
  for (const rule of model.observations) {
    const { exact, nonlinear } = traitsIn([rule]);
    if (!exact || !nonlinear) continue;
    faults.push({
      code: "exact-observation",
      message: `an observation without noise must be linear in the states, but ${nonlinear.what}`,
      span: nonlinear.span,
      hint: `give it some noise, as in '${rule.targets[0].name}[t] ~ normal(…, sd)'`,
    });
  }
  const block = traitsIn(model.start.stationary?.equations ?? []);
  const obstacle = block.nonGaussian ?? block.nonlinear ?? block.stateDependentNoise;
  if (obstacle && model.start.stationary) {
    faults.push({
      code: "not-stationary",
      message: `a stationary start needs linear equations with Gaussian noise, but ${obstacle.what}`,
      span: obstacle.span,
      related: [{ span: model.start.stationary.span, message: "the start is here" }],
      hint: "give the start as a distribution, such as normal(0, 1)",
    });
  }
  if (faults.length > 0) throw new InputError(faults);
}

/** The states that the diffuse values reach, and the equations and starts that read those. */
export function diffuseCarriers(model: Unstructured): { reached: Set<Series>; carriers: Set<Rule> } {
  const starts = startRules(model.start);
  const reached = new Set(model.start.steps.flatMap((step) => (step.kind === "diffuse" ? [step.place.series] : [])));
  const carriers = new Set<Rule>();
  // A set visits what is added to it during the loop.
  for (const source of reached) {
    for (const rule of [...starts, ...model.equations]) {
      if (!rule.needs.reads.some(({ series }) => series === source)) continue;
      carriers.add(rule);
      for (const target of rule.targets.filter(isState)) reached.add(target);
    }
  }
  return { reached, carriers };
}

function diffuseEffectVaries(model: Unstructured): boolean {
  const { reached, carriers } = diffuseCarriers(model);
  const watches: Watch = (series) => reached.has(series);
  // The mean of a censored law divides by its scale, though the states act only through its location.
  const actsBy = ({ args }: Rule) =>
    !args ||
    dependenceOf(
      probeIn(model, args, (all) => all),
      watches,
    ).some((one) => one.slopeOnParameters);
  return [...carriers].some((rule) => examine(model, rule, watches).centre.slopeOnParameters && actsBy(rule));
}

/** The traits of the other series' rules, were the states that `isKnown` picks recorded. By default, of all their rules. */
export function traitsGiven(
  model: Model,
  isKnown: Watch,
  among: readonly Rule[] = [...model.equations, ...startRules(model.start)],
): Traits {
  const rules = among.filter(({ targets }) => !targets.some(isKnown));
  return firstOfEach(rules.map((rule) => traitsOf(model, rule, (series) => isState(series) && !isKnown(series))));
}
