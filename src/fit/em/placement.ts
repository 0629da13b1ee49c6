// Starting the features of 'ridges' and 'radial' functions where their arguments lie, whatever the data's units.
import { type Node, range, ROWS, slice, type Value } from "../../autodiff/index.js";
import { type FeatureCall, featureCallAt, gaussianOf, type Parameter, System } from "../../model/index.js";
import type { FitTask } from "../learner.js";
import type { Axis } from "../space.js";
import { type EmSteps, runEm } from "./driver.js";
import { type Moments, pairedLayout } from "./expectation.js";
import { maximiser } from "./maximisation.js";
import type { Surrogate } from "./surrogate.js";

const WARM_UP_STEPS = 5;
/** The size of the first linear part, in the position. At zero, a state that nothing observes is at a saddle point. */
const NUDGE = 0.1;

/** Features can only be put among the states once those are roughly known, so the rest of the model is fitted first. */
export function warmedUp(
  task: FitTask,
  surrogate: Surrogate,
  expect: EmSteps<readonly Moments[]>["expect"],
  start: Float64Array,
): Float64Array {
  const functions = unplaced(task);
  if (functions.length === 0) return start;
  const roleOf = ({ parameter, element }: Axis) =>
    functions.includes(parameter) ? parameter.type.function?.features?.roleOf(element) : undefined;
  const { axes } = surrogate.objective.space;
  const nudged = start.map((x, i) => (roleOf(axes[i]) === "linear" ? NUDGE * Math.sin((i + 1) ** 2) : x));
  const isHeld = (axis: Axis) => roleOf(axis) === "height" || roleOf(axis) === "shape";
  const steps = { expect, maximise: maximiser(surrogate, { ridge: 0, isHeld }) };
  const { position } = runEm(steps, expect(nudged) ? nudged : start, {
    steps: WARM_UP_STEPS,
    tolerance: 0,
    mayFall: true,
  });
  const placed = placeFeatures(surrogate, position, functions);
  return expect(placed) ? placed : position;
}

/** The free functions with features whose start neither the model nor the caller gives. */
function unplaced({ problem, fixed, start }: FitTask): Parameter[] {
  const isGiven = ({ name, start: declared }: Parameter) => declared || fixed.has(name) || start.has(name);
  return problem.model.parameters.filter((parameter) => parameter.type.function?.features && !isGiven(parameter));
}

/** The position with the features of `parameters` spread over their arguments at the smoothed states. */
function placeFeatures(surrogate: Surrogate, position: Float64Array, parameters: readonly Parameter[]) {
  const { problem, space } = surrogate.objective;
  const { model } = problem;
  const values = space.values(position);
  const moments = surrogate.expect(position);
  const layout = pairedLayout(model);
  const width = layout.size * (layout.size + 1);

  const placed = model.parameters.map((parameter, p) => {
    if (!parameters.includes(parameter)) return values[p];
    const points = problem.parts.flatMap((part, i) => {
      const compiled = part.problem.compile(
        `arguments of ${parameter.name}`,
        [[ROWS, width]],
        (stage, series) => {
          const system = System.of(model, stage.parameters, layout);
          return stage.rows.map((row, packed) => {
            const context = system.contextAt(slice(packed, 0, layout.size), row);
            const calls = callsBehind(model.equations.map(({ law }) => gaussianOf({ law: law(context) }).mean));
            return calls.flatMap((call) => (call.parameter === stage.parameters[p] ? call.argument : []));
          }, series);
        },
        { everyStep: true },
      );
      const { steps } = part.problem.data;
      // Under the anchor 1, no transition leads to the first row.
      const rows = range(steps).slice(model.start.anchor);
      return compiled.runFlat(values, [moments[i]]).flatMap((series) => {
        const inputs = series.length / steps;
        return rows.map((row) => series.subarray(row * inputs, (row + 1) * inputs));
      });
    });
    const features = parameter.type.function?.features;
    return features && points.length > 0 ? features.spreadOver(values[p], points) : values[p];
  });
  return space.position(placed);
}

function callsBehind(values: readonly Value[]): FeatureCall[] {
  const nodes = new Set<Node>(values.flatMap(({ node }) => node ?? []));
  // A set visits what is added to it during the loop.
  for (const { inputs } of nodes) {
    for (const { node } of inputs) if (node) nodes.add(node);
  }
  return [...nodes].flatMap((node) => featureCallAt(node) ?? []);
}
