// Two cheap moves before the ascent. Far from the top, dynamics would otherwise bend to cover for means and noises.
import { lbfgs } from "../../optim/lbfgs.js";
import { addScaled, largest, zerosLike } from "../../optim/vector.js";
import type { FitObjective } from "./fit-objective.js";
import { isDefined, type GradientSample, sampleGradients } from "./stochastic-objective.js";

export function opening(fitObjective: FitObjective, start: GradientSample): GradientSample {
  return withNoisesRaised(fitObjective, withLocationsFitted(fitObjective, start));
}

/** A rough answer will do for means and regression coefficients, so one seed and a few steps are enough. */
function withLocationsFitted(fitObjective: FitObjective, start: GradientSample): GradientSample {
  const { axes, sizes } = fitObjective;
  const units = sizes.map((size, i) => (axes[i].use === "location" ? size : 0));
  const seed = fitObjective.freshSeed();
  const placeOf = (move: Float64Array) => start.position.map((value, i) => value + units[i] * move[i]);
  const loss = (move: Float64Array) => {
    const { value, gradient } = fitObjective.loss(placeOf(move), seed);
    return { value, gradient: gradient.map((slope, i) => slope * units[i]) };
  };
  if (largest(units) === 0 || !isDefined(fitObjective.loss(start.position, seed))) return start;
  const { position } = lbfgs(loss, zerosLike(units), { maxIterations: 10, gradientTolerance: 1 });
  return sampleGradients(fitObjective, placeOf(position)) ?? start;
}

const RAISES = 4;
/** A gain that only a start far from the top can offer. Nearer starts are left as they were given. */
const LARGE_GAIN = 50;

/** Tries noises that start below the data's guess at several points up to it. */
function withNoisesRaised(fitObjective: FitObjective, start: GradientSample): GradientSample {
  const { axes, inward } = fitObjective;
  const isNoise = (i: number) => axes[i].use === "noise" && axes[i].kind === "log";
  const gap = start.position.map((value, i) => (isNoise(i) ? Math.max(0, inward[i] - value) : 0));
  if (largest(gap) < 1) return start;
  let best = start;
  for (let raise = 1; raise <= RAISES; raise++) {
    const there = sampleGradients(fitObjective, addScaled(start.position, raise / RAISES, gap));
    if (there && there.value < best.value - LARGE_GAIN) best = there;
  }
  return best;
}
