// The 1/f Kalman learner and the component that it assumes.
import { inverse, Matrix } from "ml-matrix";
import { describe, expect, test } from "vitest";
import { filter } from "../../../src/api/index.js";
import { modelOf } from "../../support/inline.js";
import { expectClose, generator } from "../../support/numbers.js";
import { loadModel } from "../../support/references.js";
import { after, column, dot, learner, regression, stateOf } from "./support.js";

const random = generator(5);
const TIMESCALES = [2, 20, 200];
const DECAYS = TIMESCALES.map((tau) => Math.exp(-1 / tau));
const SCALES = "shortest: 2, longest: 200, count: 3";
const updater = (form, more = "", amplitude = 0.5) =>
  `multiscale_kalman(form: ${form}, amplitude: ${amplitude}, ${SCALES}${more})`;
const EXACT = ", noise: 0";

const MODEL = regression(2, 2);
const ROWS = Array.from({ length: 100 }, (_, i) => ({
  x: [1, Math.cos(i + 1)],
  y: Math.sin((i + 1) / 5) + 0.5 * Math.cos(i + 1),
}));
const courseOf = (asked, rows = ROWS, model = MODEL) => learner(model, asked).extend(rows).learned.w;

test.each([
  [
    "full",
    EXACT,
    [
      0.308787430327, 0.166838560629, 0.241397898013, 0.186876810527, 0.692533236677, 0.316399149737, 0.564610249107,
      0.601812483531,
    ],
  ],
  [
    "variational",
    EXACT,
    [
      0.308787430327, 0.166838560629, 0.235549997531, 0.170954550285, 0.699476572421, 0.314074252037, 0.628592513444,
      0.513822328596,
    ],
  ],
  [
    "extended",
    "",
    [
      0.132976896447, 0.0779830245271, 0.138938841029, 0.0589125777965, 0.592078817662, 0.233394740311, 0.248223133752,
      0.444372704631,
    ],
  ],
])("the %s form has the golden weights after 1, 2, 10 and 100 rows", (form, noise, golden) => {
  const optimizerRun = courseOf(updater(form, noise));
  expectClose([optimizerRun[0], optimizerRun[1], optimizerRun[9], optimizerRun[99]], golden, 1e-10);
});

test("the full form is the Kalman filter on the component, gaps included", () => {
  const rows = ROWS.slice(0, 30).map((row, i) => (i % 7 === 4 ? { ...row, y: null } : row));
  const drifting = modelOf(`input x: vector[2]\nobserve y\nuse w = pink(size: 2, amplitude: 0.5, ${SCALES})
    y[t] ~ normal(dot(w[t], x[t]), 2)`);
  const expected = filter(drifting, rows, { residuals: true }).predicted.y.mean;
  expectClose(learner(MODEL, updater("full")).extend(rows).predicted.y.mean, expected, 1e-10);
});

describe.each(["full", "variational"])("without noise, the %s form", (form) => {
  test("fits each row exactly before the decay", () => {
    const running = learner(MODEL, updater(form, EXACT));
    for (const row of ROWS.slice(0, 10)) {
      running.push(row);
      const corrected = stateOf(running).parts.map((part, i) => part / DECAYS[Math.floor(i / 2)]);
      expectClose(dot(corrected, [...row.x, ...row.x, ...row.x]), row.y, 1e-10);
    }
  });

  test("does not depend on the amplitude", () => {
    expectClose(courseOf(updater(form, EXACT, 7)), courseOf(updater(form, EXACT)), 1e-10);
  });

  test("only decays in a row with no slope", () => {
    const running = learner(MODEL, updater(form, EXACT));
    running.push(ROWS[0]);
    const decayed = stateOf(running).parts.map((part, i) => part * DECAYS[Math.floor(i / 2)]);
    running.push({ x: [0, 0], y: 1 });
    expectClose(stateOf(running).parts, decayed, 1e-14);
    expect(after(running, ROWS.slice(1, 3)).every(Number.isFinite)).toBe(true);
  });
});

test("the variational form keeps the diagonal of the precision", () => {
  const running = learner(MODEL, updater("variational", EXACT));
  after(running, ROWS.slice(0, 3));
  const before = stateOf(running).variances;
  running.push(ROWS[3]);
  const [x, decays] = [before.map((_, i) => ROWS[3].x[i % 2]), before.map((_, i) => DECAYS[Math.floor(i / 2)])];
  const a = before.map((s, i) => decays[i] ** 2 * s + 0.5 * (1 - decays[i] ** 2));
  const b = column(before.map((s, i) => decays[i] * x[i] * s));
  const c = dot(
    before,
    x.map((value) => value ** 2),
  );
  const precision = inverse(Matrix.diag(a).sub(b.mmul(b.transpose()).div(c)));
  expectClose(
    stateOf(running).variances,
    precision.diag().map((entry) => 1 / entry),
    1e-10,
  );
});

describe("for one weight", () => {
  const model = regression(1, 2);

  test("and one timescale, the three forms coincide", () => {
    const rows = ROWS.slice(0, 20).map(({ x, y }) => ({ x: [x[1]], y }));
    const [full, ...others] = ["full", "variational", "extended"].map((form) =>
      courseOf(`multiscale_kalman(form: ${form}, amplitude: 0.5, count: 1, shortest: 9)`, rows, model),
    );
    for (const other of others) expectClose(other, full, 1e-10);
  });

  test("the variational variances settle at the golden values", () => {
    const running = learner(model, updater("variational", EXACT));
    after(running, new Array(3000).fill({ x: [1], y: 0 }));
    expectClose(stateOf(running).variances, [0.3294852345, 0.1203813062, 0.0381093367], 1e-10);
  });
});

describe("the extended form", () => {
  const ONE_SCALE = "count: 1, shortest: 10, amplitude: 0.5";
  const decay = Math.exp(-0.1);

  test("learns a noise scale, by the Fisher information of a Gaussian", () => {
    const model = modelOf("param mean = 1\nparam sd > 0 = 2\nobserve y\ny[t] ~ normal(mean, sd)");
    const found = after(learner(model, `multiscale_kalman(form: extended, ${ONE_SCALE})`), [{ y: 4 }]);
    const [forMean, forLogSd] = [3 / 4 / (2 + 1 / 4), (9 / 4 - 1) / (2 + 2)];
    expectClose(found, [1 + decay * forMean, 2 * Math.exp(decay * forLogSd)], 1e-12);
  });

  test("warns once it overshoots", () => {
    const warningsAt = (amplitude) => learner(MODEL, updater("extended", "", amplitude)).extend(ROWS).warnings;
    expect(warningsAt(0.5)).toEqual([]);
    expect(warningsAt(2)).toEqual([expect.stringContaining("overshot")]);
  });

  describe("and the full one, on a softmax written as counts", () => {
    const model = loadModel("drifting_classes", { constants: { classes: 3, features: 2 } });
    const [weights, x, label] = [random.matrix(3, 2), random.vector(2), [0, 1, 0]];
    const odds = weights.map((row) => Math.exp(dot(row, x)));
    const chances = odds.map((one) => one / (odds[0] + odds[1] + odds[2]));
    const learnt = (form) =>
      after(learner(model, `multiscale_kalman(form: ${form}, ${ONE_SCALE})`, { params: { weights } }), [{ x, label }]);

    test("have the information x² q (1 − q)", () => {
      const expected = weights.map((row, k) =>
        row.map(
          (w, j) => w + (decay * x[j] * (label[k] - chances[k])) / (2 + x[j] ** 2 * chances[k] * (1 - chances[k])),
        ),
      );
      expectClose(learnt("extended"), expected, 1e-10);
    });

    test("have the multinomial covariance without its last class", () => {
      const kept = chances.slice(0, 2);
      const noise = Matrix.diag(kept).sub(column(kept).mmul(Matrix.rowVector(kept)));
      const slopes = new Matrix(
        kept.map((q, k) => chances.flatMap((other, c) => x.map((u) => q * (Number(k === c) - other) * u))),
      );
      const cross = slopes.transpose().mul(0.5);
      const move = cross.mmul(inverse(slopes.mmul(cross).add(noise))).mmul(column(kept.map((q, k) => label[k] - q)));
      expectClose(
        learnt("full"),
        weights.flat().map((w, i) => w + decay * move.get(i, 0)),
        1e-10,
      );
    });
  });
});
