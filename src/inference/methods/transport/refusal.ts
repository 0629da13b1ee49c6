// The models that have the densities which the maps need, and the sizes that can be fitted.
import { grouped } from "../../../diagnostics/index.js";
import {
  atLag,
  type Model,
  type Obstacle,
  type Rule,
  startRules,
  stateLayout,
  withRole,
} from "../../../model/index.js";
import { lawThat, type Refusal, refuse, refuseConstraints, refuseDiffuse, roughLaw } from "../../engine/refusals.js";
import { Composition } from "./composition.js";
import { TriangularMap } from "./map.js";
import { keepsValue, type Variables } from "./variables.js";

const MOST_STATES = 24;
const MOST_COEFFICIENTS = 1500;
/** The most points in a rule that a user asks for. */
const MOST_ASKED_POINTS = 100_000;

function firstDeepLag(readers: readonly Pick<Rule, "needs">[]): Obstacle | undefined {
  const read = readers.flatMap(({ needs }) => needs.reads).find((one) => one.series.role === "state" && one.oldest > 1);
  return read && { what: `this reads '${atLag(read.series, read.oldest)}'`, span: read.span };
}

export function refuseModel(model: Model): Refusal | undefined {
  const { structure, transitions, equations, span } = model;
  const drawn = [...transitions, ...startRules(model.start)];
  const exact = transitions.find((rule) => rule.distribution === undefined && !keepsValue(model, rule));
  const angle = withRole(model, "state").find(({ kind }) => kind === "angle");
  const moves = transitions.some(({ distribution }) => distribution !== undefined);
  const { size } = stateLayout(model);
  return (
    refuseDiffuse(model) ??
    refuseConstraints(model) ??
    refuse("states on a line", angle && { what: `'${angle.name}' is an angle, which wraps round`, span: angle.span }) ??
    refuse("observations that have a density", structure.observation.exact) ??
    refuse(
      "states that either have noise or stay constant",
      exact && { what: `'${exact.targets[0].name}' changes without noise`, span: exact.span },
      "make it a 'let' series, or give it some noise",
    ) ??
    refuse("a state that has noise", moves ? undefined : { what: "the model has none", span }) ??
    refuse("states that are read at most one row back", firstDeepLag([...equations, ...model.derived])) ??
    refuse(
      "continuous states",
      lawThat(drawn, ({ discrete }) => discrete, "gives whole numbers") ??
        lawThat(drawn, ({ atoms }) => atoms, "gives some values a probability of their own") ??
        lawThat(drawn, ({ symmetric }) => symmetric, "gives only symmetric matrices"),
    ) ??
    refuse("smooth densities", roughLaw(equations) ?? lawThat(drawn, ({ corner }) => corner, "has a corner")) ??
    refuse(
      `at most ${MOST_STATES} elements in the state`,
      size > MOST_STATES ? { what: `it has ${grouped(size)}`, span } : undefined,
    )
  );
}

export function refuseSize({ span }: Model, variables: Variables, degree: number, nodes?: number): Refusal | undefined {
  const { pattern, factors, lasting } = variables;
  const pieces = new Composition(pattern, factors, degree).pieces.map(({ map }) => map);
  const running = new TriangularMap(pattern.slice(0, lasting), degree);
  const large = [...pieces, running].find(({ size }) => size > MOST_COEFFICIENTS);
  if (large) {
    const what = `one of degree ${degree} in ${large.dimension} variables has ${grouped(large.size)}`;
    const hint = degree > 1 ? "lower 'degree', as in 'transport(degree: 1)'" : undefined;
    return { needs: `maps of at most ${grouped(MOST_COEFFICIENTS)} coefficients`, what, span, hint };
  }
  if (nodes === undefined) return undefined;
  if (nodes <= degree) {
    const what = `'nodes' is ${nodes} and 'degree' is ${degree}`;
    return { needs: "more nodes than its degree", what, span, hint: "raise 'nodes', or leave it out" };
  }
  const dimension = Math.max(...pieces.map((map) => map.dimension));
  if (nodes ** dimension <= MOST_ASKED_POINTS) return undefined;
  const what = `${nodes} nodes on each of ${dimension} axes are more`;
  return { needs: `at most ${grouped(MOST_ASKED_POINTS)} points`, what, span, hint: "lower 'nodes', or leave it out" };
}
