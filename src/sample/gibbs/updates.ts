// The conjugate updates: each draws some parameters given a path of the states and all the other parameters.
import * as ad from "../../autodiff/index.js";
import { add, matmul, mul, select, sub, transpose, type Value } from "../../autodiff/index.js";
import { correlatedNormal, type Distribution, DISTRIBUTIONS, maskCovariance } from "../../distributions/index.js";
import { type Path, type TraceContext, whitening } from "../../inference/index.js";
import { asMatrix, gaussianOf, type Parameter, priorArguments } from "../../model/index.js";
import { priorLaw, projectorOf, type Ranks, type System } from "../../model/index.js";
import type { Target } from "./density.js";
import type { Update } from "./plan.js";
import { type Shock, sumOverPath } from "./shocks.js";

export interface Given extends Pick<Target, "scaleOf"> {
  readonly system: System;
  readonly rows: TraceContext["rows"];
  readonly path: Path;
  readonly ranks: Ranks;
  readonly key: Value;
}

/** A new value for each of the update's parameters. */
export function drawUpdate(update: Update, given: Given): Value[] {
  switch (update.kind) {
    case "normal":
      return drawCoefficients(update, given);
    case "matrix-normal":
      return [drawMatrix(update, update.noise, given)];
    case "inverse-gamma":
      return [drawVariances(update, given)];
    case "inverse-wishart":
      return [drawCovariance(update, update.rowCovarianceOf, given)];
  }
}

const valueOf = ({ system }: Given, { name }: Parameter) => system.parameters.get(name) as Value;

const argumentsOf = ({ system, ranks }: Given, parameter: Parameter) =>
  priorArguments(system.model, parameter, system.parameters, ranks);

function drawFrom(distribution: string, args: readonly Value[], shape: ad.Shape, key: Value): Value {
  const law = (DISTRIBUTIONS.get(distribution) as Distribution).bind(args, shape);
  return law.draw(ad.randomNormal(key, [law.noiseSize]));
}

/** Weighted least squares for the change from the present values, which keeps the sums small. */
function drawCoefficients({ parameters, rules }: Update, given: Given): Value[] {
  const { system, ranks, key } = given;
  const present = ad.concat(parameters.map((parameter) => ad.flatten(valueOf(given, parameter))));
  const [size] = present.shape;
  const sizes = parameters.map(({ shape }) => ad.sizeOf(shape));
  const unpack = (flat: Value) => ad.split(flat, sizes).map((part, i) => ad.reshape(part, parameters[i].shape));
  const named = (flat: Value) => new Map(unpack(flat).map((value, i) => [parameters[i].name, value]));

  const priors = parameters.map((one) => gaussianOf({ law: priorLaw(system.model, one, system.parameters, ranks) }));
  const priorPrecision = ad.blockDiagonal(
    priors.map(({ covariance }) => ad.choleskyInverse(ad.cholesky(asMatrix(covariance)))),
  );
  const priorPull = matmul(priorPrecision, sub(ad.concat(priors.map(({ mean }) => ad.flatten(mean))), present));
  const [precision, pull] = sumOverPath(given, rules, [priorPrecision, priorPull], (shockAt) => {
    const shock = shockAt();
    const { whiten } = whitening(shock.covariance, shock.seen);
    const slopes = whiten(ad.neg(ad.jacobian((flat) => shockAt(named(flat)).error)(present)));
    return [matmul(transpose(slopes), slopes), matmul(transpose(slopes), whiten(shock.error))];
  });
  const root = ad.cholesky(precision);
  const noisy = add(ad.solveTriangular(root, pull), ad.randomNormal(key, [size]));
  return unpack(add(present, ad.solveTriangular(root, noisy, { transpose: true })));
}

/** Where the noise is singular, the path fixes the matrix in the directions that have none, and only the rest moves. */
function drawMatrix({ parameters: [parameter], rules }: Update, noise: Parameter, given: Given): Value {
  const present = valueOf(given, parameter);
  const [height, width] = parameter.shape;
  const [centre, rowCovariance, columnCovariance] = argumentsOf(given, parameter);
  const priorPrecision = ad.choleskyInverse(ad.cholesky(columnCovariance));
  const priorPull = matmul(sub(centre, present), priorPrecision);
  const [precision, pull] = sumOverPath(given, rules, [priorPrecision, priorPull], (shockAt) => {
    const firstError = (matrix: Value) => ad.at(shockAt(new Map([[parameter.name, matrix]])).error, 0);
    const regressors = ad.neg(ad.at(ad.grad(firstError)(present), 0));
    return [ad.outer(regressors, regressors), ad.outer(shockAt().error, regressors)];
  });
  const root = ad.cholesky(precision);
  const spread = matmul(ad.randomNormal(given.key, [width, height]), transpose(ad.cholesky(rowCovariance)));
  const noisy = add(ad.solveTriangular(root, transpose(pull)), spread);
  const change = transpose(ad.solveTriangular(root, noisy, { transpose: true }));
  return add(present, matmul(projectorOf(noise, valueOf(given, noise), given.ranks), change));
}

function drawVariances({ parameters: [parameter], rules }: Update, given: Given): Value {
  const { name, shape } = parameter;
  const present = ad.flatten(valueOf(given, parameter));
  const none = ad.zeros(present.shape);
  const totals = sumOverPath(given, rules, [none, none], (shockAt) => {
    const { error, seen } = shockAt();
    const variances = (flat: Value) => shockAt(new Map([[name, ad.reshape(flat, shape)]])).covariance;
    // Each element of the shock has at most one factor that is not 0.
    const factors = ad.jacobian(variances)(present);
    const counts = ad.and(ad.asColumn(seen), ad.less(0, factors));
    return [ad.sum(counts, 0), ad.sum(select(counts, ad.div(ad.asColumn(ad.square(error)), factors), 0), 0)];
  });
  const args = argumentsOf(given, parameter).map((arg, i) => add(arg, mul(0.5, ad.reshape(totals[i], shape))));
  return drawFrom("inv_gamma", args, shape, given.key);
}

/** The shock with its gaps filled by a draw given the rest of it. */
function filledIn({ error, covariance, seen }: Shock, key: Value): Value {
  if (seen.fill === 1) return error;
  const fresh = correlatedNormal(ad.zeros(error.shape), covariance).draw(ad.randomNormal(key, error.shape));
  const root = ad.cholesky(maskCovariance(covariance, seen));
  return add(fresh, matmul(covariance, ad.choleskySolve(root, select(seen, sub(error, fresh), 0))));
}

/**
 * At rank r the range stays, and within it the prior is inverse-Wishart with n degrees of freedom and the scale
 * U′ΨU (Bunch et al. print r and (U′Ψ⁻¹U)⁻¹, which leave out the volume element). An r × r block of an n × n
 * inverse-Wishart matrix has n − r fewer degrees than the whole, so a projected draw needs no basis U.
 */
function drawCovariance(
  { parameters: [parameter], rules }: Update,
  children: readonly Parameter[],
  given: Given,
): Value {
  const [n] = parameter.shape;
  const carried = given.ranks.get(parameter.name);
  let [degrees, scale] = carried
    ? [
        sub(2 * n, carried.rank),
        mul(mul(mul(carried.rank, carried.level), given.scaleOf(parameter)), ad.outer(carried.units, carried.units)),
      ]
    : argumentsOf(given, parameter);
  for (const child of children) {
    const [centre, , columnCovariance] = argumentsOf(given, child);
    const deviations = ad.solveTriangular(ad.cholesky(columnCovariance), transpose(sub(valueOf(given, child), centre)));
    degrees = add(degrees, child.shape[1]);
    scale = add(scale, matmul(transpose(deviations), deviations));
  }
  const args = sumOverPath(given, rules, [degrees, scale], (shockAt, row, rule) => {
    const shock = shockAt();
    const error = filledIn(shock, ad.foldKey(ad.foldKey(given.key, 1 + rules.indexOf(rule)), row.t));
    const anySeen = ad.largest(shock.seen);
    return [anySeen, mul(anySeen, ad.outer(error, error))];
  });
  const drawn = drawFrom("inv_wishart", args, parameter.shape, ad.foldKey(given.key, 0));
  const projector = projectorOf(parameter, valueOf(given, parameter), given.ranks);
  return ad.mirrorLower(matmul(projector, matmul(drawn, transpose(projector))));
}
