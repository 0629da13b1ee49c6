// Skew-normal laws: a Gaussian value, given that some hidden Gaussian variables that covary with it are all positive.
import * as ad from "../autodiff/index.js";
import { add, div, matmul, mul, type Shape, sub, transpose, type Value } from "../autodiff/index.js";
import { describeShape, exactly, stretched } from "./arguments.js";
import { correlatedNormal, maskCovariance, validCovariance } from "./gaussian.js";
import { independent } from "./independent.js";
import type { Distribution, Law, Selection } from "./law.js";
import { closeLogOrthant, logOrthant, orthantSlope } from "./orthant.js";
import { drawOrthant } from "./orthant-draw.js";
import { inRange, POSITIVE } from "./ranges.js";
import { shiftedAndScaled } from "./real.js";
import { skewNormalLogDensity, skewNormalLogTail } from "./tails.js";

const HALF_NORMAL_MEAN = Math.sqrt(2 / Math.PI);

/** Between a skew-normal value and its hidden variable, before the selection. */
const correlationOf = (shape: Value) => div(shape, ad.sqrt(add(1, ad.square(shape))));

function standardSkewNormal(shape: Value) {
  const norm = ad.sqrt(add(1, ad.square(shape)));
  const mean = mul(HALF_NORMAL_MEAN, correlationOf(shape));
  return {
    logDensity: (z: Value) => skewNormalLogDensity(z, shape),
    draw: (z: Value, folded: Value) => div(add(z, mul(shape, ad.abs(folded))), norm),
    moments: () => ({ mean, variance: sub(1, ad.square(mean)) }),
    logTail: (side: number, z: Value) => skewNormalLogTail(side, z, shape),
  };
}

/** From the first two arguments and the shape to the location and the scale. */
type Placement = (centre: Value, width: Value, shape: Value) => [location: Value, scale: Value];

function skewNormalFamily(
  name: string,
  summary: string,
  [centreName, widthName]: string[],
  place: Placement,
): Distribution {
  const elementwise = independent({
    name,
    summary,
    parameters: [{ name: centreName }, { name: widthName, range: POSITIVE }, { name: "shape" }],
    noises: 2,
    formulas: (centre, width, shape) => shiftedAndScaled(standardSkewNormal(shape), ...place(centre, width, shape)),
  });
  return {
    ...elementwise,
    bind(args, shape) {
      const law = elementwise.bind(args, shape);
      const [centre, width, slant] = args.map((arg) => ad.flatten(stretched(arg, shape, name)));
      const { safe, guard } = inRange(width, POSITIVE, `the ${widthName} of '${name}'`);
      const [location, scale] = place(centre, add(safe, guard), slant);
      const size = ad.sizeOf(shape);
      const cross = ad.diagonalMatrix(mul(scale, correlationOf(slant)));
      return {
        ...law,
        skewed: {
          parent: { scale: "linear", mean: ad.reshape(location, shape), covariance: ad.square(scale) },
          selection: { mean: ad.zeros([size]), covariance: ad.eye(size), cross },
          written: { centre, variance: ad.square(width), slant },
        },
      };
    },
  };
}

export const skewNormal = skewNormalFamily(
  "skew_normal",
  "The density is 2 φ(z) Φ(`shape` z) / `scale`, with z = (x − `location`) / `scale`.",
  ["location", "scale"],
  (location, scale) => [location, scale],
);

export const centredSkewNormal = skewNormalFamily(
  "centred_skew_normal",
  "The `skew_normal` of that `shape` with this mean and standard deviation.",
  ["mean", "sd"],
  (mean, sd, shape) => {
    const standard = standardSkewNormal(shape).moments();
    const scale = div(sd, ad.sqrt(standard.variance));
    return [sub(mean, mul(scale, standard.mean)), scale];
  },
);

/** Gamma as a matrix, with a row for each hidden variable and a column for each element of the value. */
function gammaMatrix(gamma: Value, size: number, what: string): Value {
  const rows = size === 1 || gamma.shape.length === 2 ? (gamma.shape[0] ?? 1) : 1;
  if (ad.sizeOf(gamma.shape) === rows * size) return ad.reshape(gamma, [rows, size]);
  const found = describeShape(gamma.shape);
  throw new ad.ShapeError(`${what} is ${found}, but needs a column for each element of the value, which has ${size}`);
}

function validDelta(delta: Value, rows: number, what: string): Value {
  const matrix = delta.shape.length === 0 ? mul(delta, ad.eye(rows)) : exactly(delta, [rows, rows], what);
  const pivots = ad.diagonalOf(ad.cholesky(ad.stopGradient(matrix), { singular: true }));
  return ad.check(validCovariance(matrix, what), ad.not(ad.sum(ad.equal(pivots, 0))), () => ({
    code: "not-a-covariance",
    message: `${what} is singular, but must be positive definite`,
    hint: "the usual choice is 1, which stands for the identity",
  }));
}

/** How far the selection moves the mean. */
function meanShift(selection: Selection): Value {
  return matmul(orthantSlope(selection), selection.cross);
}

function bindClosed(name: string, centreName: string, args: readonly Value[], shape: Shape): Law {
  if (shape.length > 1) {
    throw new ad.ShapeError(`'${name}' gives a number or a vector, but ${describeShape(shape)} is needed`);
  }
  const size = ad.sizeOf(shape);
  const what = (argument: string) => `the ${argument} of '${name}'`;
  const centre = ad.flatten(stretched(args[0], shape, what(centreName)));
  const writtenSigma = exactly(args[1], [size, size], what("Sigma"));
  const sigma = validCovariance(writtenSigma, what("Sigma"));
  const gamma = gammaMatrix(args[2], size, what("Gamma"));
  const [rows] = gamma.shape;
  const delta = validDelta(args[4], rows, what("Delta"));

  const cross = matmul(gamma, sigma);
  const selection = {
    mean: ad.neg(stretched(args[3], [rows], what("nu"))),
    covariance: ad.mirrorLower(add(delta, matmul(cross, transpose(gamma)))),
    cross,
  };
  const location = centreName === "mean" ? sub(centre, meanShift(selection)) : centre;

  /** The hidden variables given the elements that are seen. */
  function given(error: Value, seen: Value | undefined) {
    if (!seen) return { mean: add(selection.mean, matmul(gamma, error)), covariance: delta };
    const root = ad.cholesky(maskCovariance(sigma, seen));
    const explained = ad.solveTriangular(root, ad.select(ad.asColumn(seen), sigma, 0));
    const expected = matmul(ad.solveTriangular(root, ad.select(seen, error, 0)), explained);
    const unseen = ad.not(seen);
    const left = ad.select(ad.outer(unseen, unseen), sub(sigma, ad.gram(transpose(explained))), 0);
    return {
      mean: add(selection.mean, matmul(gamma, expected)),
      covariance: add(delta, matmul(matmul(gamma, left), transpose(gamma))),
    };
  }

  return {
    shape,
    logDensity(value, seenInShape) {
      const [x, seen] = [ad.flatten(value), seenInShape && ad.flatten(seenInShape)];
      const tilt = sub(logOrthant(given(sub(x, location), seen)), closeLogOrthant(selection));
      return add(correlatedNormal(location, sigma).logDensity(x, seen), tilt);
    },
    noiseSize: size + 2 * rows,
    draw(noise) {
      // A free pair of the value and the hidden variables, moved along their regression to a selected draw of those.
      const [own, hidden, selected] = ad.split(noise, [size, rows, rows]);
      const free = matmul(ad.cholesky(sigma, { singular: true }), own);
      const freeHidden = add(selection.mean, add(matmul(gamma, free), matmul(ad.cholesky(delta), hidden)));
      const gain = transpose(ad.choleskySolve(ad.cholesky(selection.covariance), cross));
      const correction = matmul(gain, sub(drawOrthant(selection, selected), freeHidden));
      return ad.reshape(add(location, add(free, correction)), shape);
    },
    moments() {
      const shiftAt = (mean: Value) => meanShift({ ...selection, mean });
      const change = ad.jacobianTimes(shiftAt, selection.mean, cross);
      return {
        mean: ad.reshape(centreName === "mean" ? centre : add(location, meanShift(selection)), shape),
        variance: ad.reshape(ad.diagonalOf(add(sigma, change)), shape),
      };
    },
    skewed: {
      parent: { scale: "linear", mean: ad.reshape(location, shape), covariance: sigma },
      selection,
      written: { centre, variance: writtenSigma, slant: mul(gamma, ad.sqrt(ad.diagonalOf(writtenSigma))) },
    },
  };
}

function closedFamily(name: string, centreName: "mu" | "mean", summary: string): Distribution {
  return {
    summary,
    parameters: [centreName, "Sigma", "Gamma", "nu", "Delta"],
    coupled: true,
    bind: (args, shape) => bindClosed(name, centreName, args, shape),
  };
}

export const csn = closedFamily(
  "csn",
  "mu",
  "The closed skew-normal: w ~ N(`mu`, `Sigma`), given that `Gamma` (w − `mu`) − `nu` + N(0, `Delta`) ≥ 0.",
);
export const centredCsn = closedFamily("centred_csn", "mean", "`csn`, moved to have this mean.");
