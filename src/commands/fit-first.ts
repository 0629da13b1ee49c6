// Fitting the parameters that were not given, where the command's own call cannot: before a stream, or to pooled series.
import { type Declaration, methodOptionsOf, settle } from "../api/command.js";
import { FIT } from "../api/fit.js";
import type { StatesOptions } from "../api/index.js";
import { performed } from "./command.js";
import type { Inputs } from "./inputs.js";

/** The options with every parameter in place. */
export function fittedFirst<Options extends StatesOptions>(declared: Declaration, inputs: Inputs<Options>, how = "") {
  const { model, options } = inputs;
  const { params: fixed = {} } = settle(declared, model, options).options;
  if (model.parameters.every(({ name }) => Object.hasOwn(fixed, name))) return { options, warnings: [] };
  const shared = methodOptionsOf(declared, model, options);
  const asked = { ...shared, fixed, optimizer: options.optimizer, residualTests: false };
  const params = performed(FIT, { ...inputs, options: asked });
  const { converged, warnings } = params;
  return {
    options: { ...options, ...shared, params },
    converged,
    warnings: [`the parameters that were not given were fitted first${how}`, ...warnings],
  };
}
