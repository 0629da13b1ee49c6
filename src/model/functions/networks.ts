// Neural networks as learnable functions. A layer is a matrix with a row for each output: its bias, then its weights.
import * as ad from "../../autodiff/index.js";
import { ShapeError, sizeOf, type Value } from "../../autodiff/index.js";
import { describeShape } from "../../distributions/index.js";
import { sumOf } from "../../plain/numbers.js";
import type { FunctionType } from "./type.js";
import { joinedArguments } from "./polynomial.js";

const MOST_LAYERS = 100;

/** `x` is a vector, or a matrix with an input in each column. */
function applyLayer(layer: Value, x: Value): Value {
  const [bias, weights] = ad.split(layer, [1, x.shape[0]], 1);
  const product = ad.matmul(weights, x);
  return ad.add(product, x.shape.length === 1 ? ad.flatten(bias) : bias);
}

/**
 * Equal weights would get equal gradients and stay equal, so they start scattered: uniformly, with the variance
 * `gain² / inputs`. They are the same in every run, and the biases are zero.
 */
function scatteredLayer([outputs, columns]: ad.Shape, gain: number, label: number): Float64Array {
  const uniform = ad.randomNumbers("uniform", label, outputs * columns);
  const reach = gain * Math.sqrt(3 / (columns - 1));
  return uniform.map((u, i) => (i % columns === 0 ? 0 : reach * (2 * u - 1)));
}

/** Dense, with `layers` hidden layers of `hidden` tanh units. Its value is the layers' rows, one after another. */
export const network: FunctionType = {
  summary: "A dense network with tanh units.",
  parameters: ["inputs", "outputs", "hidden", "layers"],
  defaults: { hidden: 16, layers: 1 },
  make(sizes) {
    const { inputs, outputs, hidden, layers } = sizes;
    if (layers > MOST_LAYERS) throw new ShapeError(`a network can have at most ${MOST_LAYERS} layers`);
    const shapes = ad.range(layers + 1).map((i) => [i < layers ? hidden : outputs, 1 + (i > 0 ? hidden : inputs)]);
    const counts = shapes.map(sizeOf);
    const total = sumOf(counts);
    return {
      type: "network",
      sizes,
      shape: [total],
      call(value, args) {
        let x = joinedArguments(args, inputs);
        ad.split(value, counts).forEach((layer, i) => {
          x = applyLayer(ad.reshape(layer, shapes[i]), i > 0 ? ad.tanh(x) : x);
        });
        return outputs === 1 ? ad.reshape(x, []) : x;
      },
      // The last layer stays zero, so that a network added to a formula starts by changing nothing.
      initial() {
        const values = new Float64Array(total);
        let offset = 0;
        for (let i = 0; i < layers; offset += counts[i++]) values.set(scatteredLayer(shapes[i], 1, i), offset);
        return values;
      },
    };
  },
};

/** The arguments as one matrix with a row for each channel. A vector is one channel. */
function joinedChannels(args: readonly Value[], inputs: number): Value {
  if (args.length === 0) throw new ShapeError("the function needs an argument");
  const length = args[0].shape.at(-1);
  const pieces = args.map((arg) => {
    if (arg.shape.length === 0) throw new ShapeError("a convolution takes vectors or matrices, not a number");
    if (arg.shape.at(-1) !== length) {
      const found = `${describeShape(args[0].shape)} and ${describeShape(arg.shape)}`;
      throw new ShapeError(`the channels of a convolution must be equally long, but it is given ${found}`);
    }
    return arg.shape.length === 1 ? ad.reshape(arg, [1, length as number]) : arg;
  });
  const channels = ad.concat(pieces);
  if (channels.shape[0] === inputs) return channels;
  throw new ShapeError(
    `the convolution takes ${inputs} channels (vectors, or rows of a matrix), but is given ${channels.shape[0]}`,
  );
}

/** Stacks of convolutions are usually fed states far larger than 1, so they start smaller than a tanh layer. */
const CONVOLUTION_GAIN = Math.sqrt(1 / 3);

/** One linear layer that slides round a ring. Its weights go by input channel, and then from the lowest neighbour up. */
export const convolution: FunctionType = {
  summary: "One linear layer that slides round a ring, from `inputs` channels to `outputs`. `width` is odd.",
  parameters: ["inputs", "outputs", "width"],
  make(sizes) {
    const { inputs, outputs, width } = sizes;
    if (width % 2 === 0) throw new ShapeError(`the width of a convolution must be odd, to have a centre, not ${width}`);
    const shape = [outputs, 1 + inputs * width];
    return {
      type: "convolution",
      sizes,
      shape,
      call(layer, args) {
        const channels = joinedChannels(args, inputs);
        const [, length] = channels.shape;
        if (width > length) throw new ShapeError(`the convolution is ${width} wide, but its ring has ${length} places`);
        const reach = (width - 1) / 2;
        const before = reach > 0 ? [ad.slice(channels, length - reach, length, 1)] : [];
        const after = reach > 0 ? [ad.slice(channels, 0, reach, 1)] : [];
        const padded = ad.concat([...before, channels, ...after], 1);
        const windows = ad.range(width).map((offset) => ad.slice(padded, offset, offset + length, 1));
        const result = applyLayer(layer, ad.reshape(ad.concat(windows, 1), [inputs * width, length]));
        return outputs === 1 ? ad.flatten(result) : result;
      },
      initial: () => scatteredLayer(shape, CONVOLUTION_GAIN, sizeOf(shape)),
    };
  },
};
