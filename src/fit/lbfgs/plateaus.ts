// A search stops where the likelihood is level: with a cap above all the data, or with degrees of freedom that ran off
// while the mean was still wrong. That looks like a parameter that is not identified, but a plateau has an edge.
import { addScaled, largest } from "../../optim/vector.js";
import type { Evaluation, Objective } from "../objective.js";
import { type ConfirmedOptimum, confirmOptimum } from "./confirm.js";
import { approach, maximise, type OptimizerRun } from "./maximise.js";

/** More flat directions than this are a symmetry of the model. */
const MOST_FLAT = 4;
const MOST_ROUNDS = 3;
/** The objective has left its level once it has changed by this. */
const LEVEL = 0.01;
/** In large steps. */
const FURTHEST = 2 ** 12;
const HALVINGS = 12;
const BEYOND = [0.03, 0.3, 1, 3];

export function beyondPlateaus(runUntil: () => OptimizerRun, first: ConfirmedOptimum): ConfirmedOptimum {
  const { objective } = runUntil();
  let optimum = first;
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const { point, curvature } = optimum;
    const flat = curvature?.directions.filter(({ kind }) => kind === "flat") ?? [];
    if (flat.length > MOST_FLAT) break;
    const steps = flat.flatMap(({ step }) => [1, -1].map((side) => step.map((x) => (side * x) / largest(step))));
    const best = steps
      .flatMap((step) => startsBeyond(objective, point, step))
      .map((start) => approach(runUntil(), start).point)
      .reduce((a, b) => (b.value > a.value ? b : a), point);
    if (best.value < point.value + LEVEL) break;
    const higher = confirmOptimum(runUntil(), maximise(runUntil(), best));
    // A spike that has no top is no better answer.
    if (higher.runaways.length > 0) break;
    optimum = higher;
  }
  return optimum;
}

function startsBeyond(objective: Objective, from: Evaluation, step: Float64Array): Evaluation[] {
  const at = (length: number) => objective.at(addScaled(from.position, length, step));
  const isLevel = (length: number) => Math.abs(at(length).value - from.value) < LEVEL;
  let [on, off] = [0, 1];
  for (; isLevel(off); [on, off] = [off, 2 * off]) if (off >= FURTHEST) return [];
  for (let halving = 0; halving < HALVINGS; halving++) {
    const middle = (on + off) / 2;
    [on, off] = isLevel(middle) ? [middle, off] : [on, middle];
  }
  return BEYOND.map((further) => at(off + further)).filter(({ value }) => value > -Infinity);
}
