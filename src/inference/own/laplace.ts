// The integral over one series' own values, by Laplace's approximation or by quadrature about the same peak, and its gradient in
// the shared ones (Skaug and Fournier, 2006). It always starts from the same places in their laws, so it is a function of the parameters alone.
import * as ad from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { LOG_2PI } from "../../distributions/gaussian.js";
import { hasRegimes } from "../../model/index.js";
import { addScaled, dot, largest } from "../../optim/vector.js";
import { cachedProgram } from "../engine/programs.js";
import type { ParameterValues } from "../engine/series-problem.js";
import { GRADIENT, type JointDensity, LOG_DENSITY, MARGINAL_TERM } from "./density.js";
import { aboutPeak } from "./quadrature.js";

export interface Mode {
  readonly scores: Float64Array;
  /** Steps of one standard deviation, along which the posterior is uncorrelated. The k-th moves only the first k scores. */
  readonly steps: readonly Float64Array[];
}

export interface Integral extends Mode {
  /** With any marginal term of a diffuse start, which `loglik` leaves out. */
  readonly value: number;
  readonly loglik: number;
  /** Of `value`, in all the parameters, end to end. */
  readonly gradient: Float64Array;
}

const MOST_ITERATIONS = 200;
const MOST_TRIALS = 40;
/** Squared lengths of a Newton step, in standard deviations: one that is negligible, and one too short for values to judge. */
const [SETTLED, NEAR] = [1e-13, 1e-5];

/** In standard deviations of an own value's law. */
const OTHER_STARTS = [-3, -1.5, 1.5, 3];

/**
 * Absent where the density has no smooth peak that Newton's method finds. With regimes there may be a peak for each way
 * to match them to a series' levels. The one with the most mass is taken, so that the integral has no jump between them.
 */
function modeOf(density: JointDensity, values: ParameterValues): Mode | undefined {
  const middle = new Float64Array(density.size);
  if (!hasRegimes(density.part.problem.model)) return climb(density, values, middle);
  const others = ad.range(density.size).flatMap((k) => OTHER_STARTS.map((score) => middle.with(k, score)));
  const modes = [middle, ...others].flatMap((start) => climb(density, values, start) ?? []);
  const masses = modes.map(({ scores, steps }) =>
    steps.reduce((sum, step, k) => sum + Math.log(step[k]), density.along(values, scores, steps[0], 1)[0][LOG_DENSITY]),
  );
  return modes[masses.indexOf(Math.max(...masses))];
}

function climb(density: JointDensity, values: ParameterValues, start: Float64Array): Mode | undefined {
  const { size } = density;
  let scores = start;
  let steps: Float64Array[] = ad.range(size).map((k) => new Float64Array(size).with(k, 1));
  const probe = (at: Float64Array, k = 0) => density.along(values, at, steps[k], 1);
  let here = probe(scores);
  let before = Infinity;
  for (let iteration = 0; iteration < MOST_ITERATIONS; iteration++) {
    const [row] = here;
    const changes = steps.map((_, k) => inScores((k === 0 ? here : probe(scores, k))[1], size));
    const found = Number.isFinite(row[LOG_DENSITY]) ? whitened(density, steps, changes) : undefined;
    if (!found) return undefined;
    steps = found.steps;
    const slopes = Float64Array.from(steps, (step) => dot(step, inScores(row, size)));
    const move = steps.reduce((sum, step, k) => addScaled(sum, slopes[k], step), new Float64Array(size));
    const length = dot(slopes, slopes);
    const isNear = found.isPeak && length < NEAR;
    // Steps that no longer shrink are rounding error.
    if (isNear && (length < SETTLED || length > before / 4)) return { scores: addScaled(scores, 1, move), steps };
    before = isNear ? length : Infinity;

    const from = scores;
    const tried = (share: number) => {
      const at = addScaled(from, share, move);
      const rows = probe(at);
      const isSound = rows.every((one) => inScores(one, size).every(Number.isFinite));
      return { at, rows, share, gain: isSound ? rows[0][LOG_DENSITY] - row[LOG_DENSITY] : -Infinity };
    };
    let best = tried(1);
    for (let trial = 0; !(best.gain > (isNear ? -Infinity : 0.1 * best.share * length)); trial++) {
      if (trial === MOST_TRIALS) return undefined;
      best = tried(best.share / 4);
    }
    // Far from the peak, as where a noise is much too small, Newton's steps fall short.
    for (let trial = 0; trial < MOST_TRIALS && !isNear && best.share >= 1 && best.gain > 0.6 * length; trial++) {
      const further = tried(2 * best.share);
      if (!(further.gain > best.gain)) break;
      best = further;
    }
    [scores, here] = [best.at, best.rows];
  }
  return undefined;
}

const inScores = (row: Float64Array, size: number) => row.subarray(GRADIENT, GRADIENT + size);

/** Steps along which the curvature is 1, from the slope's `changes` along the old ones. Away from a peak it is first raised. */
function whitened({ part, size }: JointDensity, steps: readonly Float64Array[], changes: readonly Float64Array[]) {
  const compiled = cachedProgram(part.problem.model, `whitened ${size}`, () =>
    program([[size, size], [size, size], []], (basis, information, ridge) => {
      const raised = ad.add(ad.symmetrize(information), ad.mul(ridge, ad.eye(size)));
      return [ad.solveTriangular(ad.cholesky(raised), basis)];
    }),
  );
  const [basis, information] = [new Float64Array(size * size), new Float64Array(size * size)];
  steps.forEach((step, j) => {
    basis.set(step, j * size);
    changes.forEach((change, k) => (information[j * size + k] = -dot(step, change)));
  });
  for (const ridge of [0, 1 + 2 * size * largest(information)]) {
    const [found] = compiled.runFlat([basis, information, [ridge]], 0);
    if (!found.every(Number.isFinite)) continue;
    return { steps: steps.map((_, k) => found.subarray(k * size, (k + 1) * size)), isPeak: ridge === 0 };
  }
  return undefined;
}

/** The log density at the mode, less half the log determinant of the curvature there. Both move with the mode. */
export function integralOf(density: JointDensity, values: ParameterValues): Integral | undefined {
  const mode = modeOf(density, values);
  if (!mode) return undefined;
  const { size } = density;
  const { scores, steps } = mode;
  const along = steps.map((step) => density.along(values, scores, step, 2));
  const [[row]] = along;
  const curvatures = along.map(([, first], k) => -dot(steps[k], inScores(first, size)));
  const { logRatio, mean, stretches } = aboutPeak(density, values, mode, row);
  let value = row[LOG_DENSITY] + logRatio + (size * LOG_2PI) / 2;
  // The gradient of the whole, were the mode to stay where it is. The steps whiten, so they move with the curvature along each pair.
  let direct = mean;
  along.forEach(([, , second], k) => {
    value += Math.log(steps[k][k]) - Math.log(curvatures[k]) / 2;
    direct = addScaled(direct, (0.5 * (stretches?.[k][k] ?? 1)) / curvatures[k], second);
    for (let j = 0; stretches && j < k; j++) {
      const [, , both] = density.along(values, scores, addScaled(steps[k], 1, steps[j]), 2);
      const mixed = both.map((x, i) => (x - second[i] - along[j][2][i]) / 2);
      direct = addScaled(direct, stretches[k][j], mixed);
    }
  });
  const total = along.reduce(
    (sum, [, first], k) => addScaled(sum, dot(steps[k], inScores(direct, size)), first),
    direct,
  );
  if (!Number.isFinite(value)) return undefined;
  return { scores, steps, value, loglik: value - mean[MARGINAL_TERM], gradient: total.subarray(GRADIENT + size) };
}
