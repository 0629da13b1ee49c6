// The normal family, and the law of an exact value, which is its limit.
import * as ad from "../autodiff/index.js";
import { add, isCall, mul, select, type Shape, sub, type Value } from "../autodiff/index.js";
import { describeShape, exactly, requiring, stretched } from "./arguments.js";
import { type Invertible, logMassOf } from "./formulas.js";
import { LOG_2PI } from "./host/normal.js";
import type { Distribution, Law } from "./law.js";
import { inRange, logOfSafe, POSITIVE } from "./ranges.js";
import { logNormalCdf, logNormalDensity } from "./special.js";

export { LOG_2PI };

/** The square of a deviation, cancelling any square roots in it, so that a variance of zero keeps its derivative. */
function squared(value: Value): Value {
  const { node } = value;
  if (!node) return ad.square(value);
  const { primitive, inputs, attrs } = node;
  if (primitive === ad.sqrt.primitive) return inputs[0];
  if (!hidesRoot(value)) return ad.square(value);
  if (isCall(node, ad.condOp)) {
    const index = node.outputs.indexOf(value);
    return ad.condFlat(inputs[0], (side) => {
      const branch = node.attrs[side];
      return [squared(ad.inline(branch, branch.captures)[index])];
    })[0];
  }
  const squares = inputs.map((input, i) => (isFactor(node, i) ? squared(input) : input));
  return ad.apply(primitive, squares, attrs)[0];
}

/** Whether the square of the result is the same operation on the square of this input. */
function isFactor({ primitive }: ad.Node, position: number): boolean {
  if (primitive === ad.takeOp) return position === 0;
  return primitive.movesData === true || primitive === ad.mul.primitive || primitive === ad.div.primitive;
}

function hidesRoot(value: Value): boolean {
  const { node } = value;
  if (!node) return false;
  if (isCall(node, ad.condOp)) return node.attrs.some(({ results }) => hidesRoot(results[node.outputs.indexOf(value)]));
  return node.primitive === ad.sqrt.primitive || node.inputs.some((input, i) => isFactor(node, i) && hidesRoot(input));
}

const HAS_DENSITY = { ...POSITIVE, words: "above 0 for the value to have a density" };

function withElement(element: Invertible): Pick<Law, "element" | "logMass"> {
  return { element, logMass: (lower, upper) => ad.sum(add(logMassOf(element, { lower, upper }), element.guard)) };
}

function independentNormal(location: Value, deviation: Value, shape: Shape, name: string) {
  const what = `the standard deviation of '${name}'`;
  const mean = stretched(location, shape, `the mean of '${name}'`);
  const valid = (result: Value) =>
    stretched(requiring(result, ad.lessEqual(0, deviation), deviation, what, "at least 0"), shape, what);
  const variance = valid(squared(deviation));
  const { safe, guard } = inRange(deviation, HAS_DENSITY, what);
  const standardised = (error: Value) => ad.div(error, stretched(safe, shape, what));

  const logScale = stretched(add(logOfSafe(deviation, safe), guard), shape, what);
  const quantile = (z: Value) => add(mean, mul(stretched(safe, shape, what), z));
  const element: Invertible = {
    guard: stretched(guard, shape, what),
    logDensity: (x) => sub(logNormalDensity(standardised(sub(x, mean))), logScale),
    draw: quantile,
    quantile,
    moments: () => ({ mean, variance }),
    logTail: (side, x) => logNormalCdf(mul(-side, standardised(sub(x, mean)))),
  };

  const law: Law = {
    shape,
    logDensity(x, seen) {
      const z = standardised(seen ? select(seen, sub(x, mean), 0) : sub(x, mean));
      const terms = sub(logNormalDensity(z), logScale);
      return ad.sum(seen ? select(seen, terms, 0) : terms);
    },
    noiseSize: ad.sizeOf(shape),
    draw: (noise) => add(mean, mul(valid(deviation), ad.reshape(noise, shape))),
    moments: () => ({ mean, variance }),
    ...withElement(element),
    gaussian: { scale: "linear", mean, covariance: ad.flatten(variance) },
  };
  return { law, element };
}

export const normal: Distribution = {
  summary: "`sd` is a standard deviation. It may be 0 unless the method needs a density.",
  parameters: ["mean", "sd"],
  gaussianScale: "linear",
  bind: ([mean, sd], shape) => independentNormal(mean, sd, shape, "normal").law,
};

export const lognormal: Distribution = {
  summary: "`mean` and `sd` are those of the logarithm.",
  parameters: ["mean", "sd"],
  gaussianScale: "log",
  bind([location, sd], shape) {
    const { law: logs, element } = independentNormal(location, sd, shape, "lognormal");
    const quantile = (z: Value) => ad.exp(element.quantile(z));
    return {
      shape,
      logDensity(x, seen) {
        const outside = ad.lessEqual(x, 0);
        const logX = ad.log(select(outside, 1, x));
        const jacobian = select(outside, -Infinity, ad.neg(logX));
        return add(logs.logDensity(logX, seen), ad.sum(seen ? select(seen, jacobian, 0) : jacobian));
      },
      noiseSize: logs.noiseSize,
      draw: (noise) => ad.exp(logs.draw(noise)),
      moments: () => lognormalMoments(logs.moments()),
      support: { lower: ad.zeros(shape) },
      ...withElement({
        guard: element.guard,
        support: { lower: 0 },
        logDensity(x) {
          const logX = ad.log(select(x, x, 1));
          return select(x, sub(element.logDensity(logX), logX), -Infinity);
        },
        draw: quantile,
        quantile,
        moments: () => lognormalMoments(logs.moments()),
        logTail: (side, x) => element.logTail(side, ad.log(x)),
      }),
      gaussian: logs.gaussian && { ...logs.gaussian, scale: "log" },
    };
  },
};

/** From the moments of the logarithm. */
export function lognormalMoments(logs: { mean: Value; variance: Value }): { mean: Value; variance: Value } {
  const mean = ad.exp(add(logs.mean, mul(0.5, logs.variance)));
  return { mean, variance: mul(ad.square(mean), ad.expm1(logs.variance)) };
}

/** The covariance of the seen elements, with the identity in place of the rest. */
export function maskCovariance(covariance: Value, seen: Value): Value {
  return select(ad.outer(seen, seen), covariance, ad.eye(seen.shape[0]));
}

/** The law of a vector whose covariance is known to be symmetric and positive semi-definite. */
export function correlatedNormal(mean: Value, covariance: Value): Law {
  const { shape } = mean;
  return {
    shape,
    logDensity(x, seen) {
      const root = ad.cholesky(seen ? maskCovariance(covariance, seen) : covariance);
      const z = ad.solveTriangular(root, seen ? select(seen, sub(x, mean), 0) : sub(x, mean));
      const constants = mul(LOG_2PI, seen ? ad.sum(seen) : shape[0]);
      return mul(-0.5, add(add(ad.dot(z, z), ad.choleskyLogDet(root)), constants));
    },
    noiseSize: shape[0],
    draw: (noise) => add(mean, ad.matmul(ad.cholesky(covariance, { singular: true }), noise)),
    moments: () => ({ mean, variance: ad.diagonalOf(covariance) }),
    gaussian: { scale: "linear", mean, covariance },
  };
}

/** Mirror entries may differ by this share of their deviations' product, which allows for rounding. */
const ASYMMETRY = 1e-9;

export function isSymmetric(matrix: Value): Value {
  const variances = ad.abs(ad.diagonalOf(matrix));
  const allowed = mul(ASYMMETRY ** 2, ad.outer(variances, variances));
  return ad.not(ad.sum(ad.less(allowed, ad.square(sub(matrix, ad.transpose(matrix))))));
}

/** The matrix made exactly symmetric. The run fails unless it is a covariance. */
export function validCovariance(matrix: Value, what: string): Value {
  const rootTotal = ad.sum(ad.cholesky(ad.stopGradient(matrix), { singular: true }));
  const hint = "declare it as 'cov[n]', or build it as L * L'";
  const complaint = (fault: string) => () => ({ code: "not-a-covariance", message: `${what} is not ${fault}`, hint });
  const symmetric = ad.check(ad.symmetrize(matrix), isSymmetric(matrix), complaint("symmetric"));
  return ad.check(symmetric, ad.equal(rootTotal, rootTotal), complaint("positive semi-definite"));
}

export const mvnormal: Distribution = {
  summary: "A Gaussian vector. `cov` may be singular unless the method needs a density.",
  parameters: ["mean", "cov"],
  coupled: true,
  gaussianScale: "linear",
  bind([mean, cov], shape) {
    if (shape.length !== 1) throw new ad.ShapeError(`'mvnormal' gives a vector, but ${describeShape(shape)} is needed`);
    const what = "the covariance of 'mvnormal'";
    const covariance = validCovariance(exactly(cov, [shape[0], shape[0]], what), what);
    return correlatedNormal(stretched(mean, shape, "the mean of 'mvnormal'"), covariance);
  },
};

/** The law of `x = value`. It has no density. */
export function exact(value: Value): Law {
  const { shape } = value;
  const message = "an exact equation has no density, which this method needs";
  return {
    shape,
    logDensity: () => ad.check(ad.sum(value), 0, () => ({ code: "no-density", message })),
    noiseSize: 0,
    draw: () => value,
    moments: () => ({ mean: value, variance: ad.zeros(shape) }),
    gaussian: { scale: "linear", mean: value, covariance: ad.zeros([ad.sizeOf(shape)]) },
  };
}
