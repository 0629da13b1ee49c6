import { describe, expect, test } from "vitest";
import { compile, loglik, simulate } from "../../../src/api/index.js";
import { modelOf } from "../../support/inline.js";
import { expectClose } from "../../support/numbers.js";
import { denseCase, rowsFrom } from "./dense.js";
import { combine } from "../../support/joint-gaussian.js";
import { PARAMS, randomModel } from "./random-model.js";
import { sourceOf } from "./source.js";

const DRAWS = 400;
/** Standard errors. With a few hundred comparisons, chance exceeds this about once in a thousand seeds. */
const ALLOWED = 4.8;

describe("simulations have the moments of the dense joint Gaussian", () => {
  test.each(rowsFrom(1, Number(process.env.SSM_RANDOM_MODELS ?? 3)))("model %d", (seed) => {
    const model = randomModel(seed, { starts: ["known", "exact", "stationary", "white"], rows: 5, gaps: 0 });
    const [dense, compiled] = [denseCase(model), compile(sourceOf(model))];
    const draws = rowsFrom(1, DRAWS).map((i) => simulate(compiled, dense.data, { params: PARAMS, seed: i }).series);
    const cells = [dense.skipped + 1, model.rows].flatMap((t) =>
      [...model.states, ...model.observed].flatMap((series) =>
        dense.valueOf(series, t).map((form, element) => {
          const values = draws.map((drawn) => [drawn[series.name][t - 1]].flat()[element]);
          return { form, values: series.logged ? values.map(Math.log) : values };
        }),
      ),
    );
    // Sums of far-apart cells show the covariances, across series and across rows.
    const sums = cells.map((cell, i) => {
      const other = cells.at(-1 - i);
      const form = combine([cell, other].map((part) => [1, part.form]));
      return { form, values: cell.values.map((value, k) => value + other.values[k]) };
    });
    const prior = dense.givenRows(0);
    for (const { form, values } of [...cells, ...sums]) {
      const [{ mean, sd }] = prior.moments([form]);
      const average = (power) => values.reduce((total, value) => total + (value - mean) ** power, 0) / DRAWS;
      expect(Math.abs(average(1))).toBeLessThan((ALLOWED * sd) / Math.sqrt(DRAWS) + 1e-10);
      expect(Math.abs(Math.sqrt(average(2)) - sd)).toBeLessThan((ALLOWED * sd) / Math.sqrt(2 * DRAWS) + 1e-10);
    }
  });
});

describe("a simulation", () => {
  const model = modelOf(`
    state week
    observe y: matrix[2, 2]
    week[t] ~ normal(0, 1)
    y[t] ~ normal(week[t], 1)`);

  test("can be fed back, with a matrix series and a state that is named like a time column", () => {
    const { series } = simulate(model, { steps: 6 });
    // Four values with the covariance I + 11′, whose determinant is 5.
    const terms = series.y.map((matrix) => {
      const [sum, squares] = [1, 2].map((power) => matrix.flat().reduce((total, value) => total + value ** power, 0));
      return -2 * Math.log(2 * Math.PI) - Math.log(5) / 2 - (squares - sum ** 2 / 5) / 2;
    });
    expectClose(
      loglik(model, series).loglik,
      terms.reduce((a, b) => a + b),
      1e-13,
    );
  });

  test("depends only on its seed, and a longer one begins with the shorter", () => {
    const draw = (steps, seed) => simulate(model, { steps, seed }).series.week;
    expect(draw(5, 7).slice(0, 3)).toEqual(draw(3, 7));
    expect(draw(3, 8)).not.toEqual(draw(3, 7));
  });

  test("says what it lacks", () => {
    expect(() => simulate(model, { seed: 3 })).toThrow("the number of steps is not given");
    const anchored = modelOf("state x\nobserve y\nx[1] ~ normal(y[1], 1)\nx[t] = x[t-1]\ny[t] ~ normal(x[t], 1)");
    expect(() => simulate(anchored, { steps: 3 })).toThrow("the start needs the first value of 'y'");
  });
});
