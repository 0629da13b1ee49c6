// The posterior with the states integrated out, at a point reached by a step from the present one.
import * as ad from "../../autodiff/index.js";
import { add, matmul, mul, sub, transpose, type Value } from "../../autodiff/index.js";
import { logLikelihoodOf, parameterMap, type TraceContext } from "../../inference/index.js";
import { constrain, logPrior, type Model, type Parameter, rangeProjector } from "../../model/index.js";
import { type Carried, type Ranks, reducedPrior, withLivePriors } from "../../model/index.js";
import { whereDefined } from "../posterior.js";
import type { GibbsPlan } from "./plan.js";

/** A covariance that a conjugate update reshapes within its range needs only to be turned. */
const onlyTurns = ({ updates }: GibbsPlan, parameter: Parameter) =>
  updates.some(({ parameters }) => parameters.includes(parameter));

/** How many numbers make a step of each covariance of reduced rank. */
export function turnSizes(plan: GibbsPlan): number[] {
  return plan.reduced.map((one) =>
    onlyTurns(plan, one) ? (one.shape[0] * (one.shape[0] - 1)) / 2 : one.shape[0] ** 2,
  );
}

function skewSymmetric(numbers: Value, n: number): Value {
  const sources = ad.range(n).flatMap((i) => ad.range(n).map((j) => (j < i ? 1 + (i * (i - 1)) / 2 + j : 0)));
  const lower = ad.reshape(ad.take(ad.concat([ad.zeros([1]), numbers]), ad.constant(sources)), [n, n]);
  return sub(lower, transpose(lower));
}

/** A Q A′ for the Cayley transform A of `generator`. Its negative undoes the move, and a skew one gives a rotation. */
function turned(matrix: Value, rank: Value, generator: Value, scale: Value) {
  const [n] = matrix.shape;
  const map = ad.solve(sub(ad.eye(n), generator), add(ad.eye(n), generator));
  const moved = matmul(map, matmul(matrix, transpose(map)));
  // Otherwise rounding errors outside the range could grow from step to step.
  const projector = rangeProjector(moved, rank);
  const value = ad.mirrorLower(matmul(projector, matmul(moved, projector)));
  const prior = reducedPrior(value, rank, scale);
  // On matrices of rank r the Jacobian is |A|^r times the ratio of the eigenvalues' products to the power (n + 1 − r)/2.
  const growth = sub(prior.logDet, reducedPrior(matrix, rank, scale).logDet);
  const logSquaredDet = ad.choleskyLogDet(ad.cholesky(matmul(map, transpose(map))));
  return { value, prior, logJacobian: mul(0.5, add(mul(rank, logSquaredDet), mul(sub(n + 1, rank), growth))) };
}

export interface Step {
  readonly ranks: Ranks;
  /** Of the walked parameters, as `constrain` takes them. */
  readonly coordinates: Value;
  /** Laid out by `turnSizes`. */
  readonly turns: Value;
}

export interface Target {
  readonly model: Model;
  readonly plan: GibbsPlan;
  readonly held: { has(name: string): boolean };
  /** That of the prior of a covariance of reduced rank. */
  scaleOf(parameter: Parameter): Value;
}

/** The log density, the log Jacobian of the step, the misfit of each default prior and a 0, and then the parameters. */
export function densityAfter(stage: TraceContext, target: Target, { ranks, coordinates, turns }: Step): Value[] {
  const { model, plan, held } = target;
  const others = parameterMap(model, stage.parameters);
  for (const { name } of plan.walked) others.delete(name);
  let [total, logJacobian] = [ad.lift(0), ad.lift(0)];
  const misfits: Value[] = [];
  const sizes = turnSizes(plan);
  let used = 0;
  plan.reduced.forEach((parameter, i) => {
    const [n] = parameter.shape;
    const { rank, units, level } = ranks.get(parameter.name) as Carried;
    const sizing = ad.outer(units, units);
    // A single variance cannot turn.
    const numbers = sizes[i] > 0 ? ad.slice(turns, used, (used += sizes[i])) : ad.zeros([1]);
    const generator = onlyTurns(plan, parameter) ? skewSymmetric(numbers, n) : ad.reshape(numbers, [n, n]);
    const standard = ad.div(others.get(parameter.name) as Value, sizing);
    const moved = turned(standard, rank, generator, mul(level, target.scaleOf(parameter)));
    others.set(parameter.name, mul(moved.value, sizing));
    total = add(total, moved.prior.logDensity);
    logJacobian = add(logJacobian, moved.logJacobian);
    misfits.push(ad.div(moved.prior.misfit, mul(n, rank)));
  });
  const { parameters, allowed, ...transform } = constrain(model, coordinates, others);
  const { value, marginalTerm } = logLikelihoodOf(stage, parameters);
  const prior = logPrior(model, withLivePriors(model, held), parameterMap(model, parameters), ranks);
  total = add(add(total, transform.logJacobian), add(prior, add(value, marginalTerm ?? 0)));
  return [whereDefined(total, { parameters, allowed }), logJacobian, ad.stack([...misfits, ad.lift(0)]), ...parameters];
}
