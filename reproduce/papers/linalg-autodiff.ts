// Seeger, Hetzel, Dai, Meissner and Lawrence, "Auto-Differentiating Linear Algebra" (2017): the criteria of its
// section 3. Its own experiments are timings on other hardware, so the marks are agreement with independent values.
import { readFileSync } from "node:fs";
import * as ad from "../../src/api/autodiff.js";
import { compile, likelihood } from "../../src/api/index.js";
import { kalmanCase, regressionCases } from "../../test/autodiff/criteria.js";
import type { Experiment, Figure } from "../experiment.js";

type Criterion = (args: ad.Value[]) => ad.Value;

function flat(nested: ad.Nested): number[] {
  return typeof nested === "number" ? [nested] : nested.flatMap(flat);
}

function agreement(name: string, found: ad.Nested, expected: ad.Nested, tolerance: number): Figure {
  const ours = flat(found);
  const error = Math.max(...flat(expected).map((x, i) => Math.abs(ours[i] - x)));
  return {
    name,
    ours: `${typeof found === "number" ? `${found.toFixed(12)}, ` : ""}off by ${error.toExponential(1)}`,
    guard: { needs: `at most ${tolerance}`, passed: error <= tolerance },
  };
}

function differentiate(criterion: Criterion, point: readonly ad.Nested[]) {
  const { value, grad } = ad.jit(ad.valueAndGrad(criterion))(point.map((part) => ad.array(part)));
  return { value: flat(ad.toNested(value))[0], gradient: grad.map((part) => ad.toNested(part)) };
}

function centralDifferences(criterion: Criterion, point: readonly ad.Nested[]): number[] {
  const step = 1e-6;
  const compiled = ad.jit(criterion);
  const args = point.map((part) => ad.array(part));
  return point.flatMap((part, position) =>
    flat(part).map((_, element, all) => {
      const axis = ad.reshape(ad.at(ad.eye(all.length), element), args[position].shape);
      const at = (change: number) => compiled(args.with(position, ad.add(args[position], ad.mul(change, axis))));
      return flat(ad.toNested(ad.sub(at(step), at(-step))))[0] / (2 * step);
    }),
  );
}

function kalmanFigures({ value, gradient }: { value: number; gradient: ad.Nested }): Figure[] {
  return [
    agreement("negative log-likelihood", value, kalmanCase.value, 1e-9),
    agreement("its 22 derivatives", gradient, kalmanCase.gradient, 1e-9),
  ];
}

function kalmanFromModel(): Figure[] {
  const model = compile(readFileSync(new URL("../../models/linear_system.ssm", import.meta.url), "utf8"));
  const names = model.parameters.map(({ name }) => name);
  const params = Object.fromEntries(names.map((name, i) => [name, kalmanCase.point[i]]));
  const { value, grad } = likelihood(model, { v: kalmanCase.rows }).valueAndGrad(params);
  return kalmanFigures({ value: -value, gradient: names.flatMap((name) => flat(grad[name])).map((x) => -x) });
}

function regressionFigures({ criterion, point, expected, exceeds }: (typeof regressionCases)[number]): Figure[] {
  const ofList: Criterion = (args) => criterion(...args);
  const { value, gradient } = differentiate(ofList, point);
  const bound = { needs: `above ${expected.toFixed(6)}`, passed: value > expected };
  return [
    exceeds
      ? { name: "negative bound", ours: value.toFixed(6), guard: bound }
      : agreement("negative log-likelihood", value, expected, 1e-10),
    agreement("gradient against central differences", gradient, centralDifferences(ofList, point), 1e-7),
  ];
}

export const experiments: Experiment[] = [
  { title: "the Kalman filter, from a model", run: kalmanFromModel },
  {
    title: "the Kalman filter, from the operators",
    run: () => kalmanFigures(differentiate((args) => kalmanCase.criterion(args), kalmanCase.point)),
  },
  ...regressionCases.map((example) => ({ title: example.name, run: () => regressionFigures(example) })),
];
