// Nadaraya-Watson averages as learnable functions. The value holds examples, and those near the argument count most.
import * as ad from "../../autodiff/index.js";
import { sumOf } from "../../plain/numbers.js";
import type { FunctionType, LearnableFunction } from "./type.js";
import { joinedArguments } from "./polynomial.js";

type Sizes = LearnableFunction["sizes"];

/** The covariance of all the examples counts this much beside the nearest one, so that a lone example gives full rank. */
const POOLED_WEIGHT = 0.01;

/** The value is the number of examples, a bandwidth for each input, and then the inputs and the outputs, example by example. */
function partSizes({ inputs, outputs, points }: Sizes): number[] {
  return [1, inputs, points * inputs, points * outputs];
}

/** Each holds example after example. */
export type Examples = Readonly<Record<"inputs" | "outputs", Float64Array>>;

export function packExamples(sizes: Sizes, bandwidths: Float64Array, examples: Examples): Float64Array {
  const [one, widths, centres, values] = partSizes(sizes);
  const packed = new Float64Array(one + widths + centres + values);
  packed[0] = examples.inputs.length / sizes.inputs;
  packed.set(bandwidths, one);
  packed.set(examples.inputs, one + widths);
  packed.set(examples.outputs, one + widths + centres);
  return packed;
}

/** Gaussian weights from squared distances in bandwidths. The nearest has weight 1, so that they cannot all underflow. */
export function kernelWeights(squaredDistances: ad.Value): ad.Value {
  const exponents = ad.mul(-0.5, squaredDistances);
  return ad.exp(ad.sub(exponents, ad.stopGradient(ad.largest(exponents))));
}

const noExamples = () => ({
  code: "no-examples",
  message: "this function holds no examples",
  hint: "fit the model to rows in which the state was recorded, with the optimizer 'supervised'",
});

/** `values` has a row for each place, and `used` marks the places that hold an example. */
function neighbourhood(sizes: Sizes, value: ad.Value, args: readonly ad.Value[]) {
  const { inputs, outputs, points } = sizes;
  const [stored, bandwidths, centres, values] = ad.split(value, partSizes(sizes));
  const count = ad.reshape(stored, []);
  const used = ad.less(ad.constant(ad.range(points)), ad.check(count, ad.less(0, count), noExamples));
  const offsets = ad.div(ad.sub(ad.reshape(centres, [points, inputs]), joinedArguments(args, inputs)), bandwidths);
  const weights = kernelWeights(ad.select(used, ad.sum(ad.square(offsets), 1), Infinity));
  return { weights, used, count, values: ad.reshape(values, [points, outputs]) };
}

function kernelType(
  type: string,
  moment: string,
  average: (near: ReturnType<typeof neighbourhood>) => ad.Value,
): FunctionType {
  return {
    summary: `The ${moment} of the stored examples that lie near its argument.`,
    parameters: ["inputs", "outputs", "points"],
    make: (sizes) => ({
      type,
      sizes,
      shape: [sumOf(partSizes(sizes))],
      call: (value, args) => average(neighbourhood(sizes, value, args)),
    }),
  };
}

export const kernelMean = kernelType("kernel_mean", "mean", ({ weights, values }) => {
  const mean = ad.div(ad.matmul(weights, values), ad.sum(weights));
  return mean.shape[0] === 1 ? ad.reshape(mean, []) : mean;
});

/** The average outer product of the examples' outputs, which are residuals. */
export const kernelCovariance = kernelType("kernel_cov", "covariance", ({ weights, used, count, values }) => {
  const shares = ad.add(weights, ad.mul(used, ad.div(POOLED_WEIGHT, count)));
  return ad.div(ad.matmul(ad.mul(ad.transpose(values), shares), values), ad.sum(shares));
});
