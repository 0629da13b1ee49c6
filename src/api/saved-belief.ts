// Whether the numbers of a saved belief could be a filter's. Its parts go by their saved names, which never change.
import { CholeskyDecomposition, Matrix } from "ml-matrix";
import type { Shape } from "../autodiff/index.js";
import { sumOf } from "../plain/numbers.js";
import { refuseState } from "./saved.js";

interface Part {
  readonly numbers: Float64Array;
  readonly shape: Shape;
  /** The largest variance of an observation, by which rounding is judged where every state is all but known. */
  readonly unit: number;
}

type Rule = readonly [names: RegExp, expected: string, holds: (part: Part) => boolean];

const each = (holds: (x: number, count: number) => boolean) => (part: Part) =>
  part.numbers.every((x) => holds(x, part.numbers.length));

const ROUNDING = 1e-8;
/** Past this, factorising would take seconds, and only the variances are checked. */
const LARGEST_FACTORISED = 500;

/** Only the lower triangle counts. Any third axis runs over particles. */
function isCovariance({ numbers, shape: [size = 1, , count = 1], unit }: Part): boolean {
  for (let k = 0; k < count; k++) {
    const at = (i: number, j: number) => numbers[(Math.max(i, j) * size + Math.min(i, j)) * count + k];
    const variances = Array.from({ length: size }, (_, i) => at(i, i));
    const slack = ROUNDING * Math.max(unit, ...variances);
    if (variances.some((variance) => variance < -slack)) return false;
    if (size < 2 || size > LARGEST_FACTORISED) continue;
    const rows = variances.map((own, i) => variances.map((_, j) => (i === j ? own + size * slack : at(i, j))));
    if (!new CholeskyDecomposition(new Matrix(rows)).isPositiveDefinite()) return false;
  }
  return true;
}

const RULES: readonly Rule[] = [
  [/^/, "numbers, not NaN", each((x) => !Number.isNaN(x))],
  [/(^|\.)(|means?|members|state|covariance|position)$/, "finite", each(Number.isFinite)],
  [/covariance$/, "a covariance, with no negative variance and no correlation beyond 1", isCovariance],
  [/(pivots|squares|meanSquare)$/, "0 or more", each((x) => x >= 0)],
  [/scales$/, "above 0 and finite", each((x) => x > 0 && x < Infinity)],
  [/weights\.shares$/, "probabilities that sum to 1", ({ numbers }) => isDistribution(numbers)],
  [/weights\.logs$/, "the logs of probabilities that sum to 1", ({ numbers }) => isDistribution(numbers.map(Math.exp))],
  [/(ancestors|older|younger)$/, "particles' numbers", each((x, count) => Number.isInteger(x) && x >= 0 && x < count)],
];

function isDistribution(shares: Float64Array): boolean {
  return shares.every((share) => share >= 0) && Math.abs(sumOf(shares) - 1) < 1e-6;
}

/** Gives the numbers back. Without its `shape`, a covariance is only checked to be finite. */
export function checkPart(name: string, numbers: Float64Array, shape: Shape = [0], unit = 1): Float64Array {
  const broken = RULES.find(([names, , holds]) => names.test(name) && !holds({ numbers, shape, unit }));
  if (!broken) return numbers;
  const hint = "use an earlier copy of the state, or filter the earlier rows again";
  return refuseState(`the saved state's '${name}' is damaged: it must be ${broken[1]}`, hint);
}
