// Conditioning a Gaussian on linear observations with Gaussian noise, some of which may be missing.
import * as ad from "../../../autodiff/index.js";
import { add, div, matmul, mul, select, sub, transpose, type Value } from "../../../autodiff/index.js";
import { LOG_2PI, maskCovariance } from "../../../distributions/index.js";
import { asMatrix } from "../../../model/index.js";

/** p observations of n states, for c right-hand sides at once. */
export interface Measurement {
  /** p × n. */
  readonly loadings: Value;
  /** p variances, or a p × p covariance. */
  readonly noise: Value;
  /** p × c: what was recorded, less what was predicted. */
  readonly innovations: Value;
  readonly seen: Value;
  /** Whether a variance may be negative, as that of a site which widens the belief is. */
  readonly signed?: boolean;
  /** Where readings may be exact: the size of each one's terms. One that only repeats what is known is then passed over. */
  readonly sizes?: Value;
}

/** Observations taken together, after whitening: b blocks of k each, in order. The smoother retraces them. */
export interface Blocks {
  /** b × k × n. */
  readonly loadings: Value;
  /** b × k × n: the transposed gain. */
  readonly gains: Value;
}

export interface Conditioned {
  /** n × c: what to add to the means. */
  readonly shift: Value;
  /** Only its lower triangle is computed. */
  readonly covariance: Value;
  /** p × c innovations made independent, and the precision of each row (0 for a gap). */
  readonly innovations: Value;
  readonly precisions: Value;
  /** −2 times the log density of a zero innovation. */
  readonly logScale: Value;
  readonly blocks: Blocks;
}

/** Up to this many states, scalar updates unroll into less work than matrix kernels take. */
const SMALL_STATE = 16;
/** Up to this many readings that may be exact are taken in turn too, which can tell a repeat from a contradiction. */
const FEW_EXACT = 4;
/** An exact reading may differ by this share from the value that is already known. */
const REPEATS = 1e-9;
/** Roughly the most operations that are worth writing out for one row. */
const UNROLLED_WORK = 1500;
/** A variance below this share of the terms that made it is rounding error. */
const ROUNDING = 1e-13;

export const determined = () => ({
  code: "determined-observation",
  message: "an observation has no variance left, given the start and the observations before it",
  hint: "if it contradicts those, correct the data; otherwise give it, or a state that it reads, some noise",
});

export function condition(covariance: Value, measurement: Measurement): Conditioned {
  const [count, size] = measurement.loadings.shape;
  const independent = measurement.noise.shape.length === 1;
  const oneByOne =
    independent &&
    (measurement.signed || size <= SMALL_STATE || count <= (measurement.sizes ? FEW_EXACT : 1) || count > 2 * size);
  return oneByOne ? conditionInTurn(covariance, measurement) : conditionJointly(covariance, measurement);
}

/**
 * Joseph's form, (I − KZ) P (I − KZ)′ + K H K′, as P₁ = P − K (PZ′)′ less a second correction. That one is zero in
 * exact arithmetic, so it has no derivative; it restores what the subtraction lost when H is tiny beside P.
 */
function joseph(covariance: Value, gain: Value, cross: Value, loadings: Value, noise: Value): Value {
  const subtracted = sub(covariance, matmul(gain, transpose(cross)));
  const lost = sub(matmul(subtracted, transpose(loadings)), matmul(gain, noise));
  return sub(subtracted, ad.stopGradient(matmul(lost, transpose(gain))));
}

function conditionInTurn(prior: Value, measurement: Measurement): Conditioned {
  const [count, size] = measurement.loadings.shape;
  const priorVariances = ad.diagonalOf(prior);
  const start = {
    shift: ad.zeros([size, measurement.innovations.shape[1]]),
    covariance: ad.tril(prior),
    logScale: ad.lift(0),
  };
  const step = (carry: typeof start, { loadings: z, noise, innovations, seen: recorded, sizes }: Measurement) => {
    const covariance = ad.mirrorLower(carry.covariance);
    const cross = matmul(covariance, z);
    const variance = add(ad.dot(z, cross), noise);
    const magnitude = measurement.signed ? ad.abs(variance) : variance;
    const floor = select(noise, 0, mul(ROUNDING, ad.dot(ad.square(z), priorVariances)));
    const innovation = sub(innovations, matmul(z, carry.shift));
    const repeats =
      sizes &&
      ad.and(
        ad.lessEqual(magnitude, floor),
        ad.lessEqual(ad.abs(ad.at(innovation, innovation.shape[0] - 1)), mul(REPEATS, sizes)),
      );
    const seen = repeats ? ad.and(recorded, ad.not(repeats)) : recorded;
    // An infinite variance for a gap makes its gain zero.
    const divisor = select(seen, variance, Infinity);
    const gain = div(cross, divisor);
    const [gainColumn, crossColumn, row] = [ad.asColumn(gain), ad.asColumn(cross), ad.reshape(z, [1, size])];
    // Kept apart from the variance, so that the reverse pass need not repeat the test.
    // A variance that is NaN passes, so that its own cause is the one reported.
    const constant = ad.check(mul(seen, LOG_2PI), ad.not(ad.and(ad.lessEqual(magnitude, floor), seen)), determined);
    return {
      carry: {
        shift: add(carry.shift, ad.outer(gain, innovation)),
        covariance: ad.tril(joseph(covariance, gainColumn, crossColumn, row, ad.reshape(noise, [1, 1]))),
        logScale: add(carry.logScale, add(constant, ad.log(select(seen, magnitude, 1)))),
      },
      output: { innovation, precision: div(1, divisor), gain },
    };
  };
  const unroll = count === 1 || count * (size * size + 10) <= UNROLLED_WORK;
  const { carry, outputs } = ad.scan(step, start, { ...measurement, signed: undefined }, { unroll });
  const asBlocks = (rows: Value) => ad.reshape(rows, [count, 1, size]);
  const blocks = { loadings: asBlocks(measurement.loadings), gains: asBlocks(outputs.gain) };
  return { ...carry, innovations: outputs.innovation, precisions: outputs.precision, blocks };
}

/**
 * With L L′ = `variance` and W = L⁻¹ Z P, the mean gains W′ L⁻¹ `errors` and the covariance loses W′ W. `cross` is Z P.
 * With `mayIdle`, a reading that has neither noise nor slope says nothing.
 */
export function correction(cross: Value, variance: Value, errors: Value, mayIdle = false) {
  const root = ad.cholesky(variance, { singular: true });
  // An infinite pivot gives no weight.
  const factor = mayIdle ? select(ad.and(ad.eye(root.shape[0]), ad.not(root)), Infinity, root) : root;
  const [whiteGains, innovations] = [cross, errors].map((part) => ad.solveTriangular(factor, part));
  return { factor, whiteGains, innovations, shift: matmul(transpose(whiteGains), innovations) };
}

function conditionJointly(covariance: Value, measurement: Measurement): Conditioned {
  const { seen } = measurement;
  const [count, size] = measurement.loadings.shape;
  const hideGaps = (rows: Value) => select(ad.asColumn(seen), rows, 0);
  const loadings = hideGaps(measurement.loadings);
  const noise = maskCovariance(asMatrix(measurement.noise), seen);
  const cross = matmul(covariance, transpose(loadings));
  const variance = add(matmul(loadings, cross), noise);
  const { factor, whiteGains, innovations, shift } = correction(
    transpose(cross),
    variance,
    hideGaps(measurement.innovations),
  );
  const pivots = ad.diagonalOf(factor);
  const valid = ad.check(pivots, ad.less(mul(ROUNDING, ad.diagonalOf(variance)), ad.square(pivots)), determined);
  const gain = transpose(ad.solveTriangular(factor, whiteGains, { transpose: true }));
  const asBlock = (rows: Value) => ad.reshape(rows, [1, count, size]);
  return {
    shift,
    covariance: ad.tril(joseph(covariance, gain, cross, loadings, noise)),
    innovations,
    precisions: seen,
    logScale: add(mul(2, ad.sum(ad.log(valid))), mul(ad.sum(seen), LOG_2PI)),
    blocks: { loadings: asBlock(ad.solveTriangular(factor, loadings)), gains: asBlock(whiteGains) },
  };
}

/** Past this ratio of a start variance to an innovation variance, under five digits of the covariance are left. */
export const MOST_DILUTION = 1e11;

/** The largest such ratio in a row. */
export function dilutionOf(startVariances: Value, update: Pick<Conditioned, "blocks" | "precisions">): Value {
  const loadings = ad.reshape(update.blocks.loadings, [update.precisions.shape[0], startVariances.shape[0]]);
  return ad.largest(mul(matmul(ad.square(loadings), startVariances), update.precisions));
}

/** 1 past `MOST_DILUTION`, where five digits are left, and 2 where fewer than three are. */
export function dilutionGrade(dilution: Value): Value {
  return add(ad.less(MOST_DILUTION, dilution), ad.less(100 * MOST_DILUTION, dilution));
}
