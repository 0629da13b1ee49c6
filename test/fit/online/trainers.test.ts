// The extended Kalman trainers, against dense matrices and an LSTM written out by hand.
import { inverse, Matrix, solve } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { stream } from "../../../src/api/index.js";
import { modelOf } from "../../support/inline.js";
import { expectClose, flat, generator } from "../../support/numbers.js";
import { loadModel } from "../../support/references.js";
import { after, column, dot, learner, lstmStep, regression, slopesOf, square, stateOf } from "./support.js";

const random = generator(11);

describe("an LSTM of two cells", () => {
  const model = modelOf(`input x\nobserve y\nuse net = lstm(x, size: 2)\nparam readout: vector[3]
    net[0] = 0\ny[t] ~ normal(tanh(dot(readout, concat(net[t], 1))), 1)`);
  const params = { "net.weights": random.matrix(8, 4), readout: random.vector(3).map((z) => z / 2) };
  const rows = Array.from({ length: 12 }, () => ({ x: random.normal(), y: random.uniform() - 0.5 }));
  const names = model.parameters.map(({ name }) => name);
  const listOf = (named) => flat(names.map((name) => named[name]));
  const [weightsAt, readoutAt] = names[0] === "readout" ? [3, 0] : [0, 32];
  const AT_REST = { output: [0, 0], cell: [0, 0] };
  const neurons = (all) => Matrix.from1DArray(8, 4, all.slice(weightsAt, weightsAt + 32)).to2DArray();
  const run = (all, from, inputs) => inputs.reduce((state, { x }) => lstmStep(neurons(all), state, [x]), from);
  const output = (all, state) => Math.tanh(dot(all.slice(readoutAt, readoutAt + 3), [...state.output, 1]));

  test("is differentiated through a replay of its window, from the state kept before it", () => {
    const running = stream(model, { optimizer: "online(updater: ekf(noise: 3, drift: 0.01), window: 4)", params });
    let [weights, covariance, anchor] = [listOf(params), Matrix.eye(35), AT_REST];
    rows.forEach((row, i) => {
      const window = rows.slice(Math.max(0, i - 3), i + 1);
      const predict = (all) => [output(all, run(all, anchor, window))];
      const [[predicted], slopes] = [predict(weights), slopesOf(predict, weights)];
      const cross = covariance.mmul(slopes.transpose());
      const gain = Matrix.div(cross, slopes.mmul(cross).get(0, 0) + 3);
      if (window.length === 4) anchor = run(weights, anchor, window.slice(0, 1));
      weights = weights.map((w, j) => w + gain.get(j, 0) * (row.y - predicted));
      covariance = Matrix.sub(covariance, gain.mmul(cross.transpose())).add(Matrix.eye(35, 35, 0.01));
      running.push(row);
      expectClose([running.predicted().y.mean, listOf(running.params)], [predicted, weights], 1e-8);
    });
  });

  test("predicts as a plain forward run does while its weights are frozen", () => {
    const found = stream(model, { optimizer: "online(updater: sgd(rate: 0), window: 4)", params }).extend(rows);
    const all = listOf(params);
    const plain = rows.map((_, i) => output(all, run(all, AT_REST, rows.slice(0, i + 1))));
    expectClose(found.predicted.y.mean, plain, 1e-12);
  });

  test("keeps its weights and covariances bit for bit under the threshold, while its state moves on", () => {
    const running = learner(model, "thresholded_ekf(threshold: 0.3, drift: 0.1)", { params });
    running.push({ x: 1, y: 2 });
    const [before, hidden] = [stateOf(running), running.states().net.mean];
    expect(listOf(running.params)).not.toEqual(listOf(params));
    const predicted = running.forecast({ future: { x: [-1] } }).observed.y.mean[0];
    running.push({ x: -1, y: predicted + 0.05 });
    expect(Math.abs(predicted + 0.05 - running.predicted().y.mean)).toBeLessThan(0.6);
    expect(stateOf(running)).toEqual(before);
    expect(running.states().net.mean).not.toEqual(hidden);
  });
});

test("the adder has 781 weights in 49 blocks", () => {
  const state = stateOf(learner(loadModel("binary_addition"), "decoupled_ekf"));
  expect(state.position).toHaveLength(781);
  expect(state.covariance).toHaveLength(48 * 16 ** 2 + 13 ** 2);
});

test.each(["ekf", "decoupled_ekf", "independent_ekf"])("%s on one linear block is ridge regression", (name) => {
  const [start, X, y] = [[1, -2, 0.5], random.matrix(30, 3), random.vector(30)];
  const running = learner(regression(3), `${name}(variance: 10, noise: 3, drift: 0)`, { params: { w: start } });
  const design = new Matrix(X);
  const normal = design
    .transpose()
    .mmul(design)
    .add(Matrix.eye(3, 3, 0.3));
  const ridge = solve(normal, design.transpose().mmul(column(y)).add(column(start).mul(0.3)));
  expectClose(
    after(
      running,
      X.map((x, i) => ({ x, y: y[i] })),
    ),
    ridge.to1DArray(),
    1e-9,
  );
});

describe("with blocks of two sizes and two outputs", () => {
  const model = modelOf(`param A: matrix[2, 2]\nparam b: vector[3]\ninput x: vector[2]\nobserve y: vector[2]
    y[t] ~ normal(tanh(A * x[t]) * b[1] + sum(A * x[t]) * b[2:3], [1, 2])`);
  const params = { A: random.matrix(2, 2), b: random.vector(3) };
  const BLOCKS = [
    [0, 1],
    [2, 3],
    [4, 5, 6],
  ];
  const rows = Array.from({ length: 6 }, (_, i) => ({
    x: random.vector(2),
    y: [i === 3 ? null : random.normal(), random.normal()],
  }));
  function meanAt(w, x) {
    const sums = [dot(w.slice(0, 2), x), dot(w.slice(2, 4), x)];
    return sums.map((sum, k) => Math.tanh(sum) * w[4] + (sums[0] + sums[1]) * w[5 + k]);
  }

  /** `totalOf` gives the covariance of the errors from a block's spread, all the spreads and the model's noise. */
  function textbook(blocks, totalOf) {
    let weights = flat([params.A, params.b]);
    let covariances = blocks.map(({ length }) => Matrix.eye(length, length, 2));
    rows.forEach(({ x, y }, index) => {
      const seen = [0, 1].filter((k) => y[k] !== null);
      const errors = column(seen.map((k) => y[k] - meanAt(weights, x)[k]));
      const all = slopesOf((w) => meanAt(w, x), weights);
      const slopes = blocks.map((block) => all.selection(seen, block));
      const spreads = slopes.map((H, i) => H.mmul(covariances[i]).mmul(H.transpose()));
      const drift = 0.1 - 0.08 * Math.min(1, index / 4);
      weights = weights.slice();
      covariances = covariances.map((P, i) => {
        const total = totalOf(spreads[i], spreads, Matrix.diag(seen.map((k) => [1, 4][k])));
        const gain = P.mmul(slopes[i].transpose()).mmul(inverse(total));
        blocks[i].forEach((at, j) => (weights[at] += gain.mmul(errors).get(j, 0)));
        return Matrix.sub(P, gain.mmul(slopes[i]).mmul(P)).add(Matrix.eye(P.rows, P.rows, drift));
      });
    });
    return weights;
  }

  const shared = (_, spreads, noise) => spreads.reduce((sum, spread) => Matrix.add(sum, spread), noise);
  const proportional = (own) => Matrix.eye(own.rows, own.rows, (3 * own.trace()) / own.rows + 0.5).add(own);
  test.each([
    ["ekf(", [BLOCKS.flat()], shared],
    ["decoupled_ekf(", BLOCKS, shared],
    ["independent_ekf(", BLOCKS, (own, _, noise) => Matrix.add(own, noise)],
    ["thresholded_ekf(threshold: 0, ", BLOCKS, proportional],
  ])("%s…) follows its equations, through a gap and with an annealed drift", (opening, blocks, totalOf) => {
    const updater = `${opening}variance: 2, drift: anneal(first: 0.1, last: 0.02, rows: 4))`;
    expectClose(after(learner(model, updater, { params }), rows), textbook(blocks, totalOf), 1e-7);
  });

  test("the decoupled trainer's first update is the full one's, and its second is not", () => {
    const [full, decoupled] = ["ekf", "decoupled_ekf"].map((name) => learner(model, name, { params }));
    expectClose(after(decoupled, rows.slice(0, 1)), after(full, rows.slice(0, 1)), 1e-12);
    expect(after(decoupled, rows.slice(1, 2))[0]).not.toBeCloseTo(after(full, rows.slice(1, 2))[0], 4);
  });
});

describe("each block of the thresholded trainer", () => {
  const model = modelOf(`param a: vector[2] = 0\nparam b: vector[3] = 0\ninput x: vector[5]\nobserve y
    y[t] ~ normal(dot(concat(a, b), x[t]), 1)`);
  const x = random.vector(5);
  const slopes = [x.slice(0, 2), x.slice(2)];
  const blocksOf = ({ covariance }) => [square(covariance.slice(0, 4)), square(covariance.slice(4))];
  const spreadOf = (P, H) => dot(H, P.mmul(column(H)).to1DArray());

  test.each([0, 0.5])("with the floor %d removes s / (4s + floor) of the error", (floor) => {
    const running = learner(model, `thresholded_ekf(floor: ${floor}, drift: 0)`);
    running.push({ x, y: 0.8 });
    blocksOf(stateOf(running)).forEach((P, i) => {
      const spread = 10 * dot(slopes[i], slopes[i]);
      expectClose(dot(slopes[i], Object.values(running.params)[i]), (0.8 * spread) / (4 * spread + floor), 1e-12);
      if (floor === 0) expectClose(spreadOf(P, slopes[i]), 0.75 * spread, 1e-12);
    });
  });

  test("adds H′H / r to its precision", () => {
    const running = learner(model, "thresholded_ekf(drift: 0.01)");
    running.push({ x: random.vector(5), y: 1 });
    const before = blocksOf(stateOf(running));
    running.push({ x, y: 3 });
    blocksOf(stateOf(running)).forEach((P, i) => {
      const information = column(slopes[i]).mmul(Matrix.rowVector(slopes[i]));
      const expected = inverse(before[i]).add(information.div(3 * spreadOf(before[i], slopes[i]) + 0.5));
      expectClose(inverse(P.sub(Matrix.eye(P.rows, P.rows, 0.01))).to1DArray(), expected.to1DArray(), 1e-9, 0.01);
    });
  });

  test("stays put where it has neither slope nor floor", () => {
    const running = learner(model, "thresholded_ekf(floor: 0)");
    expectClose(after(running, [{ x: [0, 0, 1, 0, 0], y: 1 }]), [0, 0, 0.25, 0, 0], 1e-12);
  });
});

describe("the mixture", () => {
  const model = modelOf(`param w: vector[2] = [-2, 1]\ninput x: vector[2]\nobserve y
    y[t] ~ normal(tanh(dot(w, x[t])), 1)`);
  const rows = random.matrix(600, 2).map((x) => ({ x, y: Math.tanh(2 * x[0] - x[1] + 0.1 * random.normal()) }));
  const lossOf = (means) => means.reduce((sum, mean, i) => sum + (rows[i].y - mean) ** 2, 0);

  test("weights eight thresholded trainers by their errors, and is within 8 log 8 of the best", () => {
    const copies = Array.from({ length: 8 }, (_, j) =>
      learner(model, `thresholded_ekf(threshold: ${0.01 ** (j / 7)})`).extend(rows),
    );
    const means = copies.map(({ predicted }) => predicted.y.mean);
    let weights = means.map(() => 1);
    const expected = rows.map(({ y }, i) => {
      const mean =
        dot(
          weights,
          means.map((own) => own[i]),
        ) / weights.reduce((a, b) => a + b);
      weights = weights.map((weight, j) => weight * Math.exp(-((y - means[j][i]) ** 2) / 8));
      return mean;
    });
    const found = learner(model, "mixture_ekf").extend(rows);
    expectClose(found.predicted.y.mean, expected, 1e-10);
    expectClose(found.params.w, copies[weights.indexOf(Math.max(...weights))].params.w, 1e-10);

    const [best, bound] = [Math.min(...means.map(lossOf)), 8 * Math.log(8)];
    expect(lossOf(found.predicted.y.mean)).toBeLessThanOrEqual(best + bound);
    // Equal weights would break the bound on this data.
    const unweighted = rows.map((_, i) => means.reduce((sum, own) => sum + own[i] / 8, 0));
    expect(lossOf(unweighted)).toBeGreaterThan(best + bound);
  });

  test("refuses a value outside −1 to 1", () => {
    expect(() => learner(model, "mixture_ekf").push({ x: [1, 1], y: 1.5 })).toThrow(
      "at row 1, 'y' is 1.5, but 'mixture_ekf' takes values from −1 to 1",
    );
  });
});
