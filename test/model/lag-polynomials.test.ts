import { determinant, EigenvalueDecomposition, Matrix } from "ml-matrix";
import { expect, test } from "vitest";
import * as ad from "../../src/autodiff/index.js";
import { fromPartials, toPartials } from "../../src/model/parameter-types/lag-polynomial.js";
import { run } from "../support/backends.js";
import { expectClose, generator } from "../support/numbers.js";

test.each([1, 2, 3, 6])("%i partial autocorrelations give a stable polynomial, and come back from it", (order) => {
  const partials = generator(order).vector(order).map(Math.tanh);
  const map = (x) => fromPartials("stable", x);
  const [{ value, logJacobian }, slopes] = run((x) => [map(x), ad.jacobian((at) => map(at).value)(x)], [partials]);
  const companion = new Matrix([value, ...Matrix.eye(order).to2DArray().slice(0, -1)]);
  const { realEigenvalues, imaginaryEigenvalues } = new EigenvalueDecomposition(companion);
  expect(Math.max(...realEigenvalues.map((real, i) => Math.hypot(real, imaginaryEigenvalues[i])))).toBeLessThan(1);
  expectClose(logJacobian, Math.log(Math.abs(determinant(new Matrix(slopes)))), 1e-10);
  expectClose(toPartials("stable", Float64Array.from(value)), partials, 1e-10);
  expectClose(
    toPartials(
      "invertible",
      Float64Array.from(value, (entry) => -Number(entry)),
    ),
    partials,
    1e-10,
  );
});
