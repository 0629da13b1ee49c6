// Fills a kernel with examples, and chooses its bandwidth by predicting each example from the others.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { grouped, InferenceError, InputError } from "../../diagnostics/index.js";
import type { Examples, LearnableFunction, Parameter } from "../../model/index.js";
import { kernelWeights, packExamples } from "../../model/index.js";
import { spreadOf } from "./parts.js";

/** In standard deviations of each input, from 0.01 to 10. */
const BANDWIDTHS = ad.range(31).map((i) => 10 ** (i / 10 - 2));
/** At most this many examples are predicted, so that the cost is linear in their number. */
const MOST_TRIALS = 500;

export function fitKernel({ name, span, type: { function: learnable } }: Parameter, examples: Examples): Float64Array {
  const { type, sizes } = learnable as LearnableFunction;
  const count = examples.inputs.length / sizes.inputs;
  if (count > sizes.points) {
    const message = `'${name}' has room for ${grouped(sizes.points)} examples, but the data gives it ${grouped(count)}`;
    throw new InputError({ code: "too-many-examples", message, span, hint: `declare it with 'points: ${count}'` });
  }
  if (![examples.inputs, examples.outputs].every((part) => part.every(Number.isFinite))) {
    throw new InferenceError({ code: "undefined", message: `an example for '${name}' is undefined`, span });
  }
  const [inputs, outputs] = [standardised(examples.inputs, count), standardised(examples.outputs, count)];
  const errors = program(
    [
      [count, sizes.inputs],
      [count, sizes.outputs],
    ],
    (x, y) => leaveOneOutErrors(x, type === "kernel_cov" ? outerProducts(y) : y),
  ).run([inputs.values, outputs.values]);
  const best = BANDWIDTHS[errors.indexOf(Math.min(...errors))];
  return packExamples(
    sizes,
    Float64Array.from(inputs.spreads, (spread) => best * spread),
    examples,
  );
}

/** Each column over its own spread, so that the choice does not depend on units. */
function standardised(values: Float64Array, count: number) {
  const width = values.length / count;
  const spreads = ad.range(width).map((j) => spreadOf(ad.range(count).map((i) => values[i * width + j])));
  return { spreads, values: values.map((value, at) => value / spreads[at % width]) };
}

function outerProducts(rows: Value): Value {
  const [count, width] = rows.shape;
  const products = ad.mul(ad.reshape(rows, [count, width, 1]), ad.reshape(rows, [count, 1, width]));
  return ad.reshape(products, [count, width * width]);
}

/** The sum of squared errors for each of the bandwidths. */
function leaveOneOutErrors(inputs: Value, outputs: Value): Value {
  const [count] = inputs.shape;
  const trials = Math.min(count, MOST_TRIALS);
  const chosen = ad.constant(ad.range(trials).map((i) => Math.floor((i * count) / trials)));
  const step = (totals: Value, [index, input, output]: Value[]) => {
    const isItself = ad.equal(ad.constant(ad.range(count)), index);
    const distances = ad.select(isItself, Infinity, ad.sum(ad.square(ad.sub(inputs, input)), 1));
    const errorAt = (bandwidth: Value) => {
      const weights = kernelWeights(ad.div(distances, ad.square(bandwidth)));
      return ad.sum(ad.square(ad.sub(ad.div(ad.matmul(weights, outputs), ad.sum(weights)), output)));
    };
    return { carry: ad.add(totals, ad.mapLast(errorAt, ad.constant(BANDWIDTHS))) };
  };
  const scanned = [chosen, ad.take(inputs, chosen), ad.take(outputs, chosen)];
  return ad.scan(step, ad.zeros([BANDWIDTHS.length]), scanned).carry;
}
