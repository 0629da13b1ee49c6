// The particle filter's draws under constraints.
import { add, foldKey, mapLast, sub, type Value, zeros } from "../../../autodiff/index.js";
import { type Bounds, type Model, slacksAt } from "../../../model/index.js";
import { type Refusal, refuse } from "../../engine/refusals.js";
import { noSlopeIn } from "../../numerics/truncation/box.js";
import { type Arrival, invertedNoise, screenedNoise } from "../../numerics/truncation/noise.js";
import { type Drawn, drawParticle, type GradientForm } from "./draw.js";

/** The pathwise form draws by inversion, and the score form by trying. */
export function drawBounded(arrival: Arrival, form: GradientForm, key: Value): Drawn & { logWeights: Value } {
  const { system, row, parents, chainOf } = arrival;
  const drawWith = (noise: Value) =>
    mapLast(([parent, own]) => drawParticle(chainOf(parent), own, form), [parents, noise]);
  const { noise, logWeights = zeros([parents.shape[1]]) } = (form === "pathwise" ? invertedNoise : screenedNoise)(
    arrival,
    key,
  );
  const { state, score } = drawWith(noise);
  if (form === "pathwise") return { state, score, logWeights };

  // The slope of the log of a truncated transition's divisor is the mean score under it, which a second draw estimates.
  const isConditioned = system.model.structure.bounds?.conditioned;
  const divisorScore = isConditioned ? 0 : drawWith(screenedNoise(arrival, foldKey(key, -1)).noise).score;
  const movingEdge = noSlopeIn(mapLast((x) => slacksAt(system, x, row).slacks, state));
  // A second draw that failed has no value to spoil, but its NaN reaches the gradient.
  return { state, score: add(sub(score, divisorScore), movingEdge), logWeights };
}

export function refuseBounds(model: Model, bounds: Bounds, form: GradientForm): Refusal | undefined {
  const obstacle = bounds.notBox ?? bounds.curved ?? bounds.entangled;
  if (form === "pathwise") {
    return refuse("a box of bounds on Gaussian draws for the pathwise form", obstacle, 'use gradientForm: "score"');
  }
  const needs = `a region that stays put as the parameters move${obstacle ? ` (since ${obstacle.what.replace(/^this/, "a constraint")})` : " for the score form"}`;
  const hint = obstacle
    ? "make the bound a constant or an input, and put it on the states that are drawn"
    : 'use gradientForm: "pathwise"';
  return refuse(needs, movingRegion(model), hint);
}

/** What could move the edge of the region among the draws: a parameter, or a state that has no density to hold it by. */
function movingRegion({ constraints, transitions }: Model) {
  for (const { needs, span } of constraints) {
    const [parameter] = needs.parameters;
    if (parameter !== undefined) return { what: `this constraint reads '${parameter}'`, span };
    for (const read of needs.reads) {
      const rule = transitions.find(({ targets }) => targets.includes(read.series));
      if (rule && rule.distribution === undefined) {
        return { what: `'${read.series.name}' has no noise of its own`, span: read.span };
      }
    }
  }
  return undefined;
}
