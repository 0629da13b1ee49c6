import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import { describe, expect, it } from "vitest";
import { adadelta, adagrad, adam, multiscale, novograd, rmsprop, sgd } from "../../src/optim/index.js";
import { softThreshold } from "../../src/optim/proximal.js";
import { expectClose } from "../support/numbers.js";
import { feed, GRADIENTS, path, run } from "./runs.js";

const moves = (steps) => steps.map(({ move }) => move);

describe("the classic optimisers, against steps worked by hand", () => {
  it("sgd", () => {
    expectClose(moves(feed(sgd({ rate: 0.1, momentum: 0.5 }), [[2], [4]])), [-0.2, -0.5], 1e-15);
  });

  it("adam", () => {
    const steps = run(adam({ rate: 0.1, beta2: 0.9 }), ([x]) => [((x ** 2 / 20 - 1) * x) / 10], [2], 3);
    expectClose(steps[2].position, [2.299979], 1e-6);
  });

  it("novograd, which normalises each group by one number", () => {
    const gradients = [
      [3, 4, -2],
      [0, 5, 2],
    ];
    const optimizer = novograd({ rate: 1, epsilon: 0 });
    expectClose(moves(feed(optimizer, gradients, [2, 1])), [-0.6, -0.8, 1, -0.54, -1.72, -0.1], 1e-15);
    expectClose(moves(feed(optimizer, [[2], [4]])), [-1, -0.9 - 4 / Math.sqrt(13)], 1e-15);
    expect(() => feed(optimizer, gradients, [2, 2])).toThrow("add up to the 3 coordinates");
  });

  it("adagrad, rmsprop and adadelta", () => {
    expectClose(moves(feed(adagrad({ rate: 1, epsilon: 0 }), [[3], [4]])), [-1, -0.8], 1e-15);
    expectClose(moves(feed(rmsprop({ rate: 1, beta: 0.75, epsilon: 3 }), [[2], [0], [0]])), [-1, 0, 0], 1e-15);
    expectClose(moves(feed(rmsprop({ rate: 1, beta: 0.75, epsilon: 0 }), [[2], [1]])), [-2, -1], 1e-15);
    // The first step is 4 √(1/9). Then the mean squared step is 8/9, and the mean squared gradient 6.
    const second = 2 * Math.sqrt((8 / 9 + 1) / 7);
    expectClose(moves(feed(adadelta({ beta: 0.5, epsilon: 1 }), [[4], [2]])), [-4 / 3, -second], 1e-15);
  });

  it("the soft threshold", () => {
    expect([softThreshold(0.3, 0.5), softThreshold(-2, 0.5)]).toEqual([0, -1.5]);
  });
});

describe("multiscale", () => {
  it("is momentum with a negative fast weight", () => {
    const twoScales = multiscale({ rate: 0.3, decays: [1, 0.8], weights: [1, -0.8] });
    expectClose(
      path(feed(twoScales, GRADIENTS)),
      path(feed(sgd({ rate: 0.3 * 0.2, momentum: 0.8 }), GRADIENTS)),
      1e-12,
    );
  });

  it("is the Benna-Fusi chain, in the chain's eigenvectors", () => {
    const sizes = [1, 2, 4, 8];
    const pipes = [0, 1 / 8, 1 / 16, 1 / 32, 0];
    const entry = (j, k) => {
      if (j === k) return 1 - (pipes[k] + pipes[k + 1]) / sizes[k];
      return Math.abs(j - k) === 1 ? pipes[Math.max(j, k)] / Math.sqrt(sizes[j] * sizes[k]) : 0;
    };
    const modes = new EigenvalueDecomposition(new Matrix(sizes.map((_, j) => sizes.map((__, k) => entry(j, k)))));
    const decays = modes.realEigenvalues.map((value) => Math.min(1, value));
    const weights = modes.eigenvectorMatrix.getRow(0).map((value) => value ** 2 / sizes[0]);
    expectClose(decays, [0.79971467, 0.9616391369, 0.9925524432, 1], 1e-10);
    expectClose(weights, [0.5757568438, 0.2271280601, 0.1304484294, 1 / 15], 1e-10);

    const gradients = GRADIENTS.map(([first]) => [first]);
    let levels = [0, 0, 0, 0];
    const chain = gradients.map(([gradient]) => {
      levels = levels.map((level, k, old) => {
        const inflow = pipes[k] * ((old[k - 1] ?? 0) - level) + pipes[k + 1] * ((old[k + 1] ?? 0) - level);
        return level + (inflow - (k === 0 ? gradient : 0)) / sizes[k];
      });
      return levels[0];
    });
    expectClose(path(feed(multiscale({ rate: 1, decays, weights }), gradients)), chain, 1e-10);
  });

  it("refuses lists that do not match", () => {
    expect(() => multiscale({ decays: [1, 0.5] })).toThrow("'decays' has 2 numbers and 'weights' has 3");
    expect(() => multiscale({ decays: [1.5] })).toThrow("a list of numbers from 0 to 1");
  });
});
