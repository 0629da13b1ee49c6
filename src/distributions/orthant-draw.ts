// Exact draws of a Gaussian vector given that every element is at least 0.
import * as ad from "../autodiff/index.js";
import { add, div, mul, neg, type Primitive, sub, type Value } from "../autodiff/index.js";
import * as host from "./host/normal.js";
import { logOrthant, type Normal, part } from "./orthant.js";
import { normalCdf, normalQuantile } from "./special.js";

const MOST_TRIES = 100_000;
/** Φ underflows a little further out. */
const LOWEST_MARGIN = -35;

const tooRare = () => ({
  code: "rare-selection",
  message: "'csn' cannot be drawn from, as its hidden variables are almost never all positive",
  hint: "make nu smaller, or give Gamma fewer rows",
});

/** A standard normal number given that it exceeds −`margin`, as a rising function of the standard normal `noise`. */
export function drawExceeding(margin: Value, noise: Value): Value {
  const drawn = neg(normalQuantile(mul(normalCdf(neg(noise)), normalCdf(margin))));
  return ad.check(drawn, ad.not(ad.less(margin, LOWEST_MARGIN)), tooRare);
}

/** Further standard normal numbers, as a function of the bits of the given ones. */
function noiseAfter(noise: Float64Array): () => number {
  const words = new Int32Array(noise.slice().buffer);
  // Doty-Humphrey's small fast counting generator.
  let [a, b, c, counter] = [words[0], words[1], words.reduce((all, word) => all ^ word), 1];
  const uniform = () => {
    const result = (a + b + counter++) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + result) | 0;
    return ((result >>> 0) + 0.5) / 2 ** 32;
  };
  for (let i = 0; i < 12; i++) uniform();
  return () => Math.sqrt(-2 * Math.log(uniform())) * Math.cos(2 * Math.PI * uniform());
}

// Rejection, from the mean and a Cholesky factor. An element that is independent of those before it is drawn within
// its range at once, so independent elements need a single try.
const rejectionOp: Primitive<undefined> = {
  name: "orthantDraw",
  costly: true,
  shapes: ([mean]) => [mean],
  influence: (flags, _, flow) => [flow === "value" && flags.includes(true)],
  evaluate([{ data: mean }, { data: root }, { data: noise }], [{ data: z }]) {
    const size = mean.length;
    const standard = new Float64Array(size);
    const later = noiseAfter(noise);
    const attempt = (next: (element: number) => number) => {
      for (let i = 0; i < size; i++) {
        let [centre, isFree] = [mean[i], true];
        for (let j = 0; j < i; j++) {
          centre += root[i * size + j] * standard[j];
          isFree &&= root[i * size + j] === 0;
        }
        const deviation = root[i * size + i];
        standard[i] = isFree
          ? -host.standardNormalQuantile(host.normalCdf(-next(i)) * host.normalCdf(centre / deviation))
          : next(i);
        z[i] = centre + deviation * standard[i];
        if (!isFree && z[i] < 0) return false;
      }
      return true;
    };
    let accepted = attempt((element) => noise[element]);
    for (let tries = 1; !accepted && tries < MOST_TRIES; tries++) accepted = attempt(later);
    if (!accepted || !z.every(Number.isFinite)) z.fill(Number.NaN);
  },
  explain: tooRare,
};

/**
 * Gives a draw the derivative that keeps each element's probability of being exceeded, given the elements before it
 * (Figurnov, Mohamed and Mnih, 2018). Rejection itself has none.
 */
function withDerivative(z: Normal, drawn: Value): Value[] {
  const [size] = drawn.shape;
  const first = ad.at(drawn, 0);
  const logBeyond = (end: Value) => logOrthant({ ...z, mean: sub(z.mean, mul(end, ad.at(ad.eye(size), 0))) });
  const { value, tangent: slope } = ad.jvp(logBeyond, first, ad.lift(1));
  const moved = sub(first, ad.derivativeOnly(div(sub(value, logOrthant(z)), ad.stopGradient(slope))));
  if (size === 1) return [moved];

  const column = ad.at(z.covariance, 0, 1);
  const cross = ad.slice(column, 1, size);
  const gain = div(cross, ad.at(column, 0));
  const rest = part(z, 1, size);
  const given = {
    mean: add(rest.mean, mul(gain, sub(moved, ad.at(z.mean, 0)))),
    covariance: sub(rest.covariance, ad.outer(gain, cross)),
  };
  return [moved, ...withDerivative(given, ad.slice(drawn, 1, size))];
}

/** z given z ≥ 0, from as many standard normal numbers. */
export function drawOrthant(z: Normal, noise: Value): Value {
  if (z.mean.shape[0] === 1) {
    const deviation = ad.sqrt(ad.flatten(z.covariance));
    const standard = z.mean.fill === 0 ? ad.abs(noise) : drawExceeding(div(z.mean, deviation), noise);
    return add(z.mean, mul(deviation, standard));
  }
  const [drawn] = ad.apply(rejectionOp, [z.mean, ad.cholesky(z.covariance), noise], undefined);
  return ad.stack(withDerivative(z, drawn));
}
