// Two cheap moves before the climb. Far from the top, dynamics would otherwise bend to cover for means and noises.
import { lbfgs } from "../../optim/lbfgs.js";
import { addScaled, largest, zerosLike } from "../../optim/vector.js";
import type { Landscape } from "./landscape.js";
import { isDefined, type Survey, survey } from "./terrain.js";

export function opening(landscape: Landscape, start: Survey): Survey {
  return withNoisesRaised(landscape, withLocationsFitted(landscape, start));
}

/** A rough answer will do for means and regression coefficients, so one seed and a few steps are enough. */
function withLocationsFitted(landscape: Landscape, start: Survey): Survey {
  const { axes, sizes } = landscape;
  const units = sizes.map((size, i) => (axes[i].use === "location" ? size : 0));
  const seed = landscape.freshSeed();
  const placeOf = (move: Float64Array) => start.position.map((value, i) => value + units[i] * move[i]);
  const loss = (move: Float64Array) => {
    const { value, gradient } = landscape.loss(placeOf(move), seed);
    return { value, gradient: gradient.map((slope, i) => slope * units[i]) };
  };
  if (largest(units) === 0 || !isDefined(landscape.loss(start.position, seed))) return start;
  const { position } = lbfgs(loss, zerosLike(units), { maxIterations: 10, gradientTolerance: 1 });
  return survey(landscape, placeOf(position)) ?? start;
}

const RAISES = 4;
/** A gain that only a start far from the top can offer. Nearer starts are left as they were given. */
const LARGE_GAIN = 50;

/** Tries noises that start below the data's guess at several points up to it. */
function withNoisesRaised(landscape: Landscape, start: Survey): Survey {
  const { axes, inward } = landscape;
  const isNoise = (i: number) => axes[i].use === "noise" && axes[i].kind === "log";
  const gap = start.position.map((value, i) => (isNoise(i) ? Math.max(0, inward[i] - value) : 0));
  if (largest(gap) < 1) return start;
  let best = start;
  for (let raise = 1; raise <= RAISES; raise++) {
    const there = survey(landscape, addScaled(start.position, raise / RAISES, gap));
    if (there && there.value < best.value - LARGE_GAIN) best = there;
  }
  return best;
}
