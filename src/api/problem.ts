// From a call's model, data and options to the problem that inference works on.
import { type DataInput, toTable } from "../data/index.js";
import { didYouMean, InputError } from "../diagnostics/index.js";
import { readMethodCall } from "../dsl/index.js";
import {
  chooseMethod,
  defaultCall,
  type Findings,
  labelling,
  METHODS,
  PooledProblem,
  Problem,
  readRecords,
  toDataset,
} from "../inference/index.js";
import type { MethodCall, Model as CheckedModel, Setting } from "../model/index.js";
import type { Options } from "../schema/index.js";
import { checkedOf, type Model } from "./model.js";
import { METHOD_OPTIONS, type MethodOptions, seedOf } from "./options.js";
import { Pooled } from "./pooled.js";

/** `own` holds the options that belong to the call. The rest are the method's settings. */
export function problemOf(model: Model, data: DataInput | Pooled, options: MethodOptions, own: Options): Problem {
  const checked = checkedOf(model);
  const choice = chooseMethod(checked, methodCallOf(checked, options, own));
  const read = (one: DataInput) => toDataset(readRecords(checked, toTable(one), options));
  if (!(data instanceof Pooled)) return new Problem(read(data), choice, seedOf(options));
  const sets = data.sets.map(({ label, data: one }) => ({ label, data: labelling(label, () => read(one)) }));
  return new PooledProblem(sets, choice, seedOf(options));
}

export function methodCallOf(model: CheckedModel, options: MethodOptions, table: Options): MethodCall {
  const own = Object.keys({ ...METHOD_OPTIONS, ...table });
  const { method } = options;
  const asked = method === undefined ? defaultCall(model) : readMethodCall(method, "method");
  // Naming the model's own method again keeps the settings that the model gives it.
  const inherited = model.infer?.name === asked.name ? model.infer.settings : {};
  const extra = Object.entries(options).filter(([name, value]) => value !== undefined && !own.includes(name));
  for (const [name] of extra) {
    if (METHODS.some(({ settings }) => Object.hasOwn(settings as object, name))) continue;
    const settings = Object.keys(METHODS.find((one) => one.name === asked.name)?.settings ?? {});
    throw new InputError({
      code: "unknown-option",
      message: `there is no option '${name}' here`,
      hint: didYouMean(name, [...own, ...settings]),
    });
  }
  const settings = { ...inherited, ...asked.settings, ...(Object.fromEntries(extra) as Record<string, Setting>) };
  return { name: asked.name, settings, span: method === undefined && extra.length === 0 ? asked.span : undefined };
}

export function refuseNoRows({ data }: Problem): void {
  if (data.rows > 0) return;
  throw new InputError({ code: "no-rows", message: "the data has no rows" });
}

/** The fields that every result has. */
export interface Result {
  readonly method: string;
  /** Present where the result depends on it. */
  readonly seed?: number;
  /** What the method saw of its own accuracy. */
  readonly diagnostics?: Findings["diagnostics"];
  readonly warnings: string[];
}

export function resultOf(
  problem: Problem,
  { warnings = [], diagnostics, random }: Findings & { readonly random?: boolean },
): Result {
  return {
    method: problem.method.name,
    ...((random ?? problem.method.stochastic) && { seed: problem.seed }),
    ...(diagnostics && { diagnostics }),
    warnings: [...problem.data.warnings, ...warnings],
  };
}
