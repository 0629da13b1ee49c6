// A sample's draws as a model's parameters.
import { InputError, quoted } from "../../diagnostics/index.js";
import { type Model, ownParameters, type Parameter } from "../../model/index.js";
import type { Draws } from "../../sample/index.js";
import { completeParams, type ParamsInput } from "./params.js";
import type { SampleResult } from "../calls/sample.js";

/** The parameters `per series` that have no values, as for a series that the sample has not seen. */
export function ownLacking(model: Model, sample: SampleResult | undefined, params: ParamsInput = {}): Parameter[] {
  const covered = { ...sample?.fixed, ...sample?.draws, ...params };
  return ownParameters(model, { has: (name) => Object.hasOwn(covered, name) });
}

/** Its draws, chain after chain, with `params` in place of the sample's own values. Those `open` are for the caller to fill. */
export function drawsOf(
  model: Model,
  sample: SampleResult,
  params: ParamsInput = {},
  open: readonly Parameter[] = [],
): Draws & { warnings: string[] } {
  const columns = Object.entries(sample.draws)
    .filter(([name]) => !sample.derived?.includes(name))
    .map(([name, chains]) => [name, chains.flat()] as const);
  const covered = { ...sample.fixed, ...sample.draws, ...params };
  const lacking = model.parameters.filter((one) => !Object.hasOwn(covered, one.name) && !open.includes(one));
  if (lacking.length > 0) {
    const message = `the sample has no draws of ${quoted(
      lacking.map(({ name }) => name),
      "or",
    )}`;
    const hint = lacking.every(({ perSeries }) => perSeries)
      ? "it has them only for the series that it was made from, which --by names"
      : "sample this model again";
    throw new InputError({ code: "missing-parameters", message, hint });
  }
  const replaced = Object.keys(params).filter((name) => Object.hasOwn({ ...sample.fixed, ...sample.draws }, name));
  const changed = [...model.constants]
    .filter(
      ([name, value]) => Object.hasOwn(sample.constants, name) && String(value) !== String(sample.constants[name]),
    )
    .map(([name]) => name);
  const differing = [...replaced, ...changed];
  return {
    count: columns[0][1].length,
    at(index) {
      const drawn = Object.fromEntries(columns.map(([name, column]) => [name, column[index]]));
      return completeParams(model, { ...sample.fixed, ...drawn, ...params }, open);
    },
    warnings: [
      ...(sample.converged ? [] : ["the draws come from chains that did not converge"]),
      ...(differing.length > 0 ? [`the draws were not made with the values given here for ${quoted(differing)}`] : []),
    ],
  };
}
