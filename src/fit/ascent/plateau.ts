// Near a bound the loss is level in the logarithm, whether or not the best value is there. Slopes cannot tell.
import { quoted } from "../../diagnostics/index.js";
import { type Coordinate, elementName } from "../../model/index.js";
import { addScaled, dot, largest } from "../../optim/vector.js";
import type { Frame } from "./frame.js";
import { type GradientSample, sampleGradients, type StochasticObjective } from "./stochastic-objective.js";

/** The bounded coordinates that their spans hold in place more than the data does. */
export function levelCoordinates({ spans, inward }: StochasticObjective, frame: Frame): number[] {
  return [...inward.keys()].filter((i) => {
    if (Number.isNaN(inward[i])) return false;
    const row = frame.slopes(spans.map((_, k) => (k === i ? 1 : 0)));
    return dot(row, row) > 0.45 * spans[i] ** 2;
  });
}

export function levelWarnings(level: readonly Coordinate[]): string[] {
  const names = quoted(level.map(({ parameter, element }) => elementName(parameter, element)));
  const state = level.length === 1 ? "its bound, so it has" : "their bounds, so they have";
  return level.length > 0 ? [`${names} cannot be told from ${state} no standard error`] : [];
}

const MOST_TRIALS = 12;

/** A point that costs no more than this much loss is still on the plateau. */
const AFFORDABLE = 1;

/** Moves the level coordinates towards their usual values: to the lowest point on the way, or as far as costs little. */
export function plateauEdge(
  target: StochasticObjective,
  here: GradientSample,
  frame: Frame,
): GradientSample | undefined {
  const level = levelCoordinates(target, frame);
  // One may matter only once another has moved, as a state's persistence does once it has some noise.
  const together = edgeAlong(target, here, level);
  const alone = level.length > 1 ? level.map((i) => edgeAlong(target, here, [i])) : [];
  const edges = [together, ...alone].filter((edge) => edge !== undefined);
  return edges.reduce((best, edge) => (edge.value < best.value - AFFORDABLE ? edge : best), edges[0]);
}

function edgeAlong(
  target: StochasticObjective,
  here: GradientSample,
  moving: readonly number[],
): GradientSample | undefined {
  const { inward, spans } = target;
  const gap = here.position.map((value, i) => (moving.includes(i) ? inward[i] - value : 0));
  const trials = Math.min(MOST_TRIALS, Math.ceil(2 * largest(gap.map((value, i) => value / spans[i]))));
  let edge: GradientSample | undefined;
  for (let trial = 0; trial < trials; trial++) {
    // They run from the inner end, and are closest together there, where the loss starts to change.
    const there = sampleGradients(target, addScaled(here.position, 1 - (trial / trials) ** 1.5, gap));
    const bar = edge ? edge.value - AFFORDABLE : here.value + AFFORDABLE + here.noise;
    if (there && there.value < bar) edge = there;
    else if (edge) break;
  }
  return edge;
}
