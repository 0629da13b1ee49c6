// Compiled programs: keeping them for reuse, and explaining their failures.
import { type Engine, type Program, Recent } from "../../backend/index.js";
import { InferenceError } from "../../diagnostics/index.js";
import type { Model } from "../../model/index.js";

/** For each model. */
const MOST_PROGRAMS = 16;

const caches = new WeakMap<Model, Recent<Program<unknown>>>();

/** `key` must tell apart everything that `make` depends on, other than the model. */
export function cachedProgram<Result>(model: Model, key: string, make: () => Program<Result>): Program<Result> {
  const cache = caches.get(model) ?? new Recent<Program<unknown>>(MOST_PROGRAMS);
  caches.set(model, cache);
  const engine = (model as OnEngine)[ENGINE];
  return cache.get(key, () => {
    const made = make();
    if (engine) made.runOn(engine);
    return made;
  }) as Program<Result>;
}

/** A key of the model itself, so that the variants which are made of it keep its engine. */
const ENGINE = Symbol("engine");
type OnEngine = Model & { readonly [ENGINE]?: Engine };

/** A copy whose programs run on `engine`. */
export function onEngine(model: Model, engine: Engine): Model {
  const copy: OnEngine = { ...model, [ENGINE]: engine };
  return copy;
}

export function cachedPrograms(model: Model): Program<unknown>[] {
  return caches.get(model)?.values() ?? [];
}

export interface Run {
  readonly args: readonly ArrayLike<number>[];
  readonly rows: number;
  /** The number in the file of the row that a step of the loop, counted from 0, failed at. */
  rowNumber(step: number): number;
}

/** The error for a run that gave NaN, naming the expression, the row and the value. */
export function failureOf(program: Program<unknown>, run: Run, fallback: string): InferenceError {
  const fault = program.blame(run.args, run.rows);
  if (!fault) return new InferenceError({ code: "not-a-number", message: fallback });
  const where = fault.row === undefined ? "" : `at row ${run.rowNumber(fault.row)}, `;
  return new InferenceError({ ...fault.diagnostic, message: where + fault.diagnostic.message });
}
