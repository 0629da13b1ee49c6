// What the command line needs beyond the public calls. The package does not export this module.
import { readMethodCall } from "../dsl/index.js";
import { methods } from "../inference/index.js";
import { checkedOf, type Model } from "./model.js";
import { type ParamsInput, readParams } from "./parameters/params.js";

export {
  binaryFormOf,
  csvLines,
  DATA_OPTIONS,
  decodeText,
  FILE_OPTIONS,
  keyOf,
  pickRows,
  type Sequence,
} from "../data/index.js";
export { isCountryCode } from "../data/index.js";
export { type PlainTable, plainTable, type Split, splitBy, tableFromPlain, toTable } from "../data/index.js";
export { Recent } from "../backend/index.js";
export { constantNames, readMethodCall } from "../dsl/index.js";
export { compileAgain, departures, type Origin, originOf } from "./model.js";
export { seedOf } from "./options.js";
export { drawnFromLaws } from "./parameters/own.js";
export { Pooled, pooledOf } from "./pooled.js";
export { wantsOf } from "./results/recorded.js";
export { componentName } from "./calls/anomalies.js";
export { isFit, isRecord, readStream } from "./saved.js";
export type { LazySeries } from "./results/series.js";
export { lazyStates, type LazyStatesResult } from "./calls/states.js";

/** Throws unless each value has its parameter's shape and range. */
export function checkParams(model: Model, params: ParamsInput): void {
  readParams(checkedOf(model), params);
}

/** Throws unless the method, written as after `infer`, can take the model. Returns its name. */
export function checkMethod(model: Model, method: string): string {
  return methods.choose(checkedOf(model), {}, readMethodCall(method, "--method")).entry.name;
}

/** The best method that can take one row at a time, as a backtest does, unless `method` can. */
export function filterInPlaceOf(model: Model, method: string): string | undefined {
  const names = methods
    .candidates(checkedOf(model), { operations: { filter: "filter" } })
    .map(({ entry }) => entry.name);
  return names.includes(method) ? undefined : names[0];
}
