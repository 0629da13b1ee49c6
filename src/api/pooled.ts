// Several data sets that share one set of parameters.
import type { DataInput } from "../data/index.js";
import { InputError } from "../diagnostics/index.js";
import type { Labelled } from "../inference/index.js";

// A class, so that it cannot be confused with data that has a column of the same name.
/** Data sets that share their parameters, as `pooled` makes them. */
export class Pooled {
  constructor(readonly sets: readonly Labelled<DataInput>[]) {}
}

/**
 * Data for `fit`, `loglik` and `likelihood`. Each set starts from its own start, the log-likelihood is their sum, and
 * their order changes nothing.
 */
export function pooled(sets: readonly DataInput[]): Pooled {
  if (!Array.isArray(sets) || sets.length === 0) {
    const hint = "as in 'pooled([{ y: [1, 2] }, { y: [3] }])'";
    throw new InputError({ code: "data-form", message: "'pooled' takes an array of one or more data sets", hint });
  }
  return new Pooled(Array.from(sets, (data: DataInput, i) => ({ label: `data set ${i + 1}`, data })));
}
