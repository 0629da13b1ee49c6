// Paths drawn from a guide, row by row, with the weights that make them draws from the model (Durbin and Koopman, 1997).
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { observationLogDensity, type Row } from "../../../model/index.js";
import type { BackwardRow } from "../../engine/contract.js";
import { mirroredNormals } from "../mirrored.js";
import { type Guide, type Kernel, noiseAt, NoiseForm } from "./guide.js";

const { add, div, mul, sub } = ad;

/** One path in each column, and the log of the model's density of its latest noise over the guide's. */
export interface Arrivals {
  readonly members: Value;
  readonly logRatios: Value;
}

/** `standard` holds standard normal numbers, with a column for each path. */
function noisesOf(root: Value, means: Value, standard: Value, precisions: Value) {
  const noises = add(means, ad.solveTriangular(root, standard, { transpose: true }));
  const squares = ad.sum(sub(ad.square(standard), mul(ad.asColumn(precisions), ad.square(noises))), 0);
  return { noises, logRatios: mul(0.5, sub(squares, ad.choleskyLogDet(root))) };
}

export function drawFirst(form: NoiseForm, { first, logVolume }: Guide, standard: Value): Arrivals {
  const mean = ad.asColumn(add(first.noise, first.step));
  const { noises, logRatios } = noisesOf(first.root, mean, mul(ad.asColumn(first.free), standard), form.precisions);
  return { members: ad.mapLast((noise) => form.first(noise), noises), logRatios: add(logRatios, logVolume) };
}

export function drawNext(
  form: NoiseForm,
  kernel: Kernel,
  at: Pick<BackwardRow, "row" | "ahead">,
  members: Value,
  standard: Value,
): Arrivals {
  const { point, reaction } = kernel;
  const move = (x: Value) => form.after(x, kernel.noise, at);
  // The feedback is linear. The noise also takes back what the curvature adds, or a precise reading would reject the path.
  const bend = (x: Value) => {
    const { value, tangent } = ad.jvp(move, point, sub(x, point));
    return sub(move(x), add(value, tangent));
  };
  const means = ad.mapLast((x) => add(noiseAt(kernel, x), reaction ? ad.matmul(reaction, bend(x)) : 0), members);
  const { noises, logRatios } = noisesOf(kernel.root, means, standard, ad.ones([form.noiseSize]));
  return { members: ad.mapLast(([x, noise]) => form.after(x, noise, at), [members, noises]), logRatios };
}

/** Draws `pairs` paths and then their mirror images. No path is stored: `visit` gives what is kept of each row. */
export function drawPaths<Kept>(
  form: NoiseForm,
  guide: Guide,
  key: Value,
  pairs: number,
  visit?: (members: Value) => Kept,
) {
  const mirrored = (label: ad.Operand, size: number) => mirroredNormals(ad.foldKey(key, label), [size, pairs]);
  const first = mirrored(0, form.precisions.shape[0]);
  return followStandards(form, guide, first, undefined, (row) => mirrored(row.t, form.noiseSize), visit);
}

/** The paths that standard normal numbers stand for. `standardAt` gives a row's, and is handed its row of `series`. */
export function followStandards<Series, Kept>(
  form: NoiseForm,
  guide: Guide,
  first: Value,
  series: Series,
  standardAt: (row: Row, beside: Series) => Value,
  visit?: (members: Value) => Kept,
) {
  const { system } = form.setup;
  const step = (
    { members, logRatios }: Arrivals,
    [kernel, packed, beside]: readonly [Kernel, readonly Value[], unknown],
  ) => {
    const at = form.stepAt(packed);
    const { row } = at;
    const logDensities = ad.mapLast((x) => observationLogDensity(system, x, row), members);
    const next = drawNext(form, kernel, at, members, standardAt(row, beside as Series));
    const carry = { members: next.members, logRatios: add(add(logRatios, logDensities), next.logRatios) };
    return { carry, output: visit?.(members) as Kept };
  };
  const scanned = [guide.kernels, form.steps, series as unknown] as const;
  const { carry, outputs } = ad.scan(step, drawFirst(form, guide, first), scanned);
  return { logWeights: carry.logRatios, kept: outputs };
}

/** The logarithm of the mean weight of mirrored paths, and its standard error. */
export function meanWeight(logWeights: Value): { logMean: Value; standardError: Value } {
  const pairs = logWeights.shape[0] / 2;
  const logMean = sub(ad.logSumExp(logWeights), Math.log(2 * pairs));
  // The pairs are independent, though the paths are not.
  const ofPairs = ad.mean(ad.reshape(ad.exp(sub(logWeights, logMean)), [2, pairs]), 0);
  const seen = div(ad.sum(ad.square(sub(ofPairs, 1))), pairs - 1);
  // A few weights understate their own variance. Their logarithms do not, and give it if they are normal.
  const logs = ad.log(ad.max(ofPairs, 1e-30));
  const implied = ad.expm1(ad.mean(ad.square(sub(logs, ad.mean(logs)))));
  return { logMean, standardError: ad.stopGradient(ad.sqrt(div(ad.max(seen, implied), pairs))) };
}
