// Fitting the parameters that were not given, where a command's own call cannot: before a stream, or to many series.
import { type Declaration, methodOptionsOf, settle } from "../command.js";
import type { FitResult } from "../calls/fit.js";
import type { Model } from "../model.js";
import type { MethodOptions } from "../options.js";

export interface FittedFirst<Options = MethodOptions> {
  /** The command's, with every parameter in place. */
  readonly options: Options;
  readonly converged?: boolean;
  readonly warnings: string[];
}

/** The options of that fit, and what the command goes on with after it. `rows` says what is fitted, for the notice. */
export function firstFit<Options extends MethodOptions & { readonly optimizer?: string }>(
  declared: Declaration,
  model: Model,
  options: Options,
  rows?: string,
) {
  const shared = methodOptionsOf(declared, model, options);
  const fixed = settle(declared, model, options).options.params;
  const notice = `the parameters that were not given were fitted first${rows ? `, to ${rows}` : ""}`;
  return {
    options: { ...shared, fixed, optimizer: options.optimizer, residualTests: false },
    after: (params: FitResult): FittedFirst<Options> => ({
      options: { ...options, ...shared, params },
      converged: params.converged,
      warnings: [notice, ...params.warnings],
    }),
  };
}
