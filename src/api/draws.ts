// A sample's draws as a model's parameters.
import { InputError, quoted } from "../diagnostics/index.js";
import type { Model } from "../model/index.js";
import type { Draws } from "../sample/index.js";
import { completeParams, type ParamsInput } from "./params.js";
import type { SampleResult } from "./sample.js";

/** Its draws, chain after chain, with `params` in place of the sample's own values. */
export function drawsOf(model: Model, sample: SampleResult, params: ParamsInput = {}): Draws & { warnings: string[] } {
  const columns = Object.entries(sample.draws)
    .filter(([name]) => !sample.derived?.includes(name))
    .map(([name, chains]) => [name, chains.flat()] as const);
  const covered = { ...sample.fixed, ...sample.draws, ...params };
  const lacking = model.parameters.map(({ name }) => name).filter((name) => !Object.hasOwn(covered, name));
  if (lacking.length > 0) {
    const message = `the sample has no draws of ${quoted(lacking, "or")}`;
    throw new InputError({ code: "missing-parameters", message, hint: "sample this model again" });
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
      return completeParams(model, { ...sample.fixed, ...drawn, ...params });
    },
    warnings: [
      ...(sample.converged ? [] : ["the draws come from chains that did not converge"]),
      ...(differing.length > 0 ? [`the draws were not made with the values given here for ${quoted(differing)}`] : []),
    ],
  };
}
