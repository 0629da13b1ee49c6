// The generalised conditional gradient method of Karami, White, Schuurmans and Szepesvári, "Multi-view matrix
// factorization for linear dynamical system estimation" (2017), as a graph. It minimises
//   loss(loadings′ · paths + the regressors' effects) + penalty · Σ |loading|₂ᵥ |path|,
// which is convex in the product, by adding the most useful factor and then improving all of them.
import * as ad from "../../autodiff/index.js";
import { add, matmul, mul, sub, type Value } from "../../autodiff/index.js";
import { byFamily, type Cells, type Widths } from "./families.js";
import { type Composite, fista } from "./fista.js";
import { lengthsOf, type Polar, polarOf, ratio, scaleRows, twoViewNorms, twoViewProx } from "./two-view-norm.js";

/** Each matrix has a column for each pair of rows. The cells hold the earlier row above the later one. */
export interface Task extends Cells {
  readonly widths: Widths;
  /** What the effects multiply in each view. Side by side, the two have orthonormal rows. */
  readonly regressors: readonly Value[];
}

export interface Factors {
  /** A row for each factor. One that is not in use is all zeros. */
  readonly loadings: Value;
  readonly paths: Value;
  /** A row for each observed column. They carry no penalty. */
  readonly effects: Value;
}

const SWEEPS = 2;
const BLOCK_STEPS = 8;
const OPENING_STEPS = 200;

const productOf = ({ loadings, paths }: Factors) => matmul(ad.transpose(loadings), paths);
const sizeOf = ({ loadings, paths }: Factors) => ad.dot(twoViewNorms(loadings), lengthsOf(paths));
const offsetOf = ({ regressors }: Task, effects: Value) => ad.concat(regressors.map((view) => matmul(effects, view)));
const naturalOf = (task: Task, factors: Factors) => add(productOf(factors), offsetOf(task, factors.effects));
const lossOf = (task: Task, natural: Value) => ad.sum(byFamily("loss", task.widths, natural, task));

function squaredSpectralNorm(matrix: Value): Value {
  const [rows, columns] = matrix.shape;
  const { values } = ad.symmetricEigen(ad.gram(rows <= columns ? matrix : ad.transpose(matrix)));
  return ad.largest(values);
}

/** Some of the unknowns. The natural parameters are affine in them, and `gain` bounds that map's squared norm. */
interface Block extends Pick<Composite, "prox"> {
  natural(x: Value): Value;
  readonly gain: ad.Operand;
}

function improve(task: Task, { natural, prox, gain }: Block, start: Value, steps = BLOCK_STEPS): Value {
  const curvature = mul(gain, ad.largest(byFamily("curvature", task.widths, natural(start), task)));
  const loss = (x: Value) => lossOf(task, natural(x));
  return fista({ loss, prox, curvature, backtracks: task.widths.count > 0 }, start, steps);
}

function withBetterEffects(task: Task, factors: Factors, steps?: number): Factors {
  const natural = (effects: Value) => naturalOf(task, { ...factors, effects });
  return { ...factors, effects: improve(task, { natural, prox: (x) => x, gain: 1 }, factors.effects, steps) };
}

function withBetterLoadings(task: Task, factors: Factors, penalty: Value): Factors {
  const lengths = lengthsOf(factors.paths);
  const paths = scaleRows(factors.paths, ratio(1, lengths));
  const block: Block = {
    natural: (loadings) => naturalOf(task, { ...factors, loadings, paths }),
    prox: (loadings, step) => twoViewProx(loadings, mul(step, penalty)),
    gain: squaredSpectralNorm(paths),
  };
  return { ...factors, paths, loadings: improve(task, block, scaleRows(factors.loadings, lengths)) };
}

function withBetterPaths(task: Task, factors: Factors, penalty: Value): Factors {
  const norms = twoViewNorms(factors.loadings);
  const loadings = scaleRows(factors.loadings, ratio(1, norms));
  const block: Block = {
    natural: (paths) => naturalOf(task, { ...factors, loadings, paths }),
    prox: (paths, step) => scaleRows(paths, ad.max(0, sub(1, ratio(mul(step, penalty), lengthsOf(paths))))),
    gain: squaredSpectralNorm(loadings),
  };
  return { ...factors, loadings, paths: improve(task, block, scaleRows(factors.paths, norms)) };
}

/** Puts the polar's factor in an unused row, at the best weight, and shrinks the others as far as that pays. */
function withFactor(task: Task, factors: Factors, polar: Polar, penalty: Value, row: Value): Factors {
  const product = productOf(factors);
  const length = lengthsOf(ad.flatten(product));
  // The unknowns are the length left to the old product and the new factor's weight, which have like curvatures.
  const [old, added] = [mul(product, ratio(1, length)), ad.outer(polar.loading, polar.path)];
  const prices = mul(penalty, ad.stack([ratio(sizeOf(factors), length), 1]));
  const block: Block = {
    natural: (x) => add(offsetOf(task, factors.effects), add(mul(ad.at(x, 0), old), mul(ad.at(x, 1), added))),
    prox: (x, step) => ad.min(ad.max(sub(x, mul(step, prices)), 0), ad.stack([length, Infinity])),
    gain: add(1, ad.sum(ad.square(polar.loading))),
  };
  const weights = improve(task, block, ad.stack([length, 0]));
  const isRow = ad.equal(ad.constant(ad.range(factors.paths.shape[0])), row);
  return {
    effects: factors.effects,
    loadings: add(factors.loadings, ad.outer(isRow, polar.loading)),
    paths: add(
      mul(ratio(ad.at(weights, 0), length), factors.paths),
      ad.outer(isRow, mul(ad.at(weights, 1), polar.path)),
    ),
  };
}

function pullOn(task: Task, factors: Factors): { loss: Value; pull: Value } {
  const { value, grad } = ad.valueAndGrad((natural: Value) => lossOf(task, natural))(naturalOf(task, factors));
  return { loss: value, pull: ad.neg(grad) };
}

/** The objective, the most useful new factor, and a bound below which no factors can go with these effects. */
function assess(task: Task, factors: Factors, penalty: Value) {
  const { loss, pull } = pullOn(task, factors);
  const polar = polarOf(pull);
  const feasible = mul(pull, ad.min(1, ratio(penalty, polar.ceiling)));
  const terms = sub(byFamily("dual", task.widths, feasible, task), mul(feasible, offsetOf(task, factors.effects)));
  return { factors, polar, objective: add(loss, mul(penalty, sizeOf(factors))), bound: ad.sum(terms) };
}

export interface Search {
  /** The penalty, as a share of the least one that would leave no factors. */
  readonly share: Value;
  /** It stops once the objective is within this share of its bound. */
  readonly tolerance: Value;
  /** Each takes one of the last rows of the start, which must be unused. */
  readonly rounds: number;
}

export function conditionalGradient(task: Task, start: Factors, { share, tolerance, rounds }: Search) {
  const bare = withBetterEffects(task, { ...start, paths: ad.zeros(start.paths.shape) }, OPENING_STEPS);
  const penalty = mul(share, polarOf(pullOn(task, bare).pull).ceiling);
  const first = {
    ...assess(task, { ...start, effects: bare.effects }, penalty),
    row: ad.lift(start.paths.shape[0] - rounds),
  };
  const sweep = (factors: Factors) => ({
    carry: withBetterEffects(task, withBetterPaths(task, withBetterLoadings(task, factors, penalty), penalty)),
  });
  function round({ factors, polar, row }: typeof first) {
    const grown = withFactor(task, factors, polar, penalty, row);
    return { ...assess(task, ad.scan(sweep, grown, undefined, { length: SWEEPS }).carry, penalty), row: add(row, 1) };
  }
  const isOpen = ({ objective, bound }: typeof first) => ad.less(mul(tolerance, objective), sub(objective, bound));
  const { factors, objective, bound } = ad.whileLoop(isOpen, round, first, rounds);
  return { product: productOf(factors), effects: factors.effects, penalty, objective, bound };
}
