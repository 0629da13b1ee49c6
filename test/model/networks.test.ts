import { expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { compile } from "../../src/api/index.js";
import { convolution, network } from "../../src/model/functions/networks.js";
import { expectClose, generator } from "../support/numbers.js";

const random = generator(1);
const called = (f, value, ...args) => ad.toNested(f.call(ad.array(value), args.map(ad.array)));
const layer = (rows, x) => rows.map(([bias, ...weights]) => weights.reduce((sum, w, i) => sum + w * x[i], bias));

test("a network is its layers in order, with tanh between them", () => {
  const f = network.make({ inputs: 3, outputs: 2, hidden: 4, layers: 2 });
  const layers = [random.matrix(4, 4), random.matrix(4, 5), random.matrix(2, 5)];
  const expected = layer(layers[2], layer(layers[1], layer(layers[0], [1, -2, 0.5]).map(Math.tanh)).map(Math.tanh));
  expectClose(called(f, layers.flat(2), [1, -2], 0.5), expected, 1e-14);
});

test("a network starts as zero, with hidden units that differ", () => {
  const f = network.make({ inputs: 2, outputs: 1, hidden: 5, layers: 1 });
  const start = f.initial();
  expect(called(f, start, [1, 2])).toBe(0);
  expect(new Set(start).size).toBe(1 + 5 * 2);
  expect(f.initial()).toEqual(start);
});

test("a convolution wraps round, and its weights go by channel and then by neighbour", () => {
  const f = convolution.make({ inputs: 3, outputs: 2, width: 3 });
  const [weights, channels] = [random.matrix(2, 10), random.matrix(3, 5)];
  const around = (i) => channels.flatMap((channel) => [-1, 0, 1].map((step) => channel[(i + step + 5) % 5]));
  const expected = [0, 1].map((output) => [0, 1, 2, 3, 4].map((i) => layer(weights, around(i))[output]));
  expectClose(called(f, weights, channels.slice(0, 2), channels[2]), expected, 1e-14);
  expect(new Set(f.initial()).size).toBe(1 + 2 * 9);
});

test.for([
  ["convolution[1, 1, width: 4]", "f(x[t-1])", "must be odd"],
  ["convolution[1, 1, width: 5]", "f(x[t-1])", "is 5 wide, but its ring has 3 places"],
  ["convolution[2, 1, width: 3]", "f(x[t-1])", "takes 2 channels"],
  ["convolution[2, 1, width: 3]", "f(x[t-1], [1, 2])", "must be equally long"],
  ["convolution[1, 1, width: 1]", "f(1)", "not a number"],
  ["network[2, 3]", "f(x[t-1])", "the function's argument"],
])("%s as %s is refused", ([type, call, message]) => {
  const source = `model M {
    param f: ${type}
    state x: vector[3]
    observe y: vector[3]
    x[0] ~ normal(0, 1)
    x[t] ~ normal(${call}, 1)
    y[t] ~ normal(x[t], 1)
  }`;
  expect(() => compile(source)).toThrow(message);
});
