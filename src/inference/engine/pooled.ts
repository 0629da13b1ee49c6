// Several data sets that share their parameters. Each starts from its own start, and their log-likelihoods add up.
import { foldKey, refill, type Shape, tensorOf, type Value } from "../../autodiff/index.js";
import type { CompileOptions } from "../../backend/index.js";
import { InferenceError, InputError, SsmError } from "../../diagnostics/index.js";
import type { Dataset } from "../panel/dataset.js";
import type { Choice } from "../methods/index.js";
import { type Compiled, Problem, type TraceContext } from "./problem.js";

export interface Labelled<T> {
  /** Completes "in". */
  readonly label: string;
  readonly data: T;
}

export interface Part {
  readonly problem: Problem;
  /** Absent where the data is not pooled. */
  readonly label?: string;
  /** Each part has its own random numbers. */
  seedFor(seed: number): number;
}

/** Its `data` has the parts' records end to end, for counts and typical sizes. Only its parts can be run. */
export class PooledProblem extends Problem {
  readonly parts: readonly Part[];

  constructor(
    private readonly sets: readonly Labelled<Dataset>[],
    choice: Choice,
    seed: number,
  ) {
    // In an order of their own, so that the order given changes neither the random numbers nor the rounding.
    const sorted = sets.toSorted((a, b) => compareNumbers(a.data.packed, b.data.packed));
    super(endToEnd(sorted), choice, seed);
    const filled = sorted.filter(({ data }) => data.rows > 0);
    this.parts = (filled.length > 0 ? filled : sorted).map(({ label, data }, i) => ({
      problem: new Problem(data, choice, seed),
      label,
      seedFor: (whole) => (i === 0 ? whole : tensorOf(foldKey(whole, i)).data[0]),
    }));
  }

  override withSettings(changes: object): Problem {
    return new PooledProblem(this.sets, super.withSettings(changes).choice, this.seed);
  }

  override compile(): never {
    throw pooledRefusal();
  }
}

export function pooledRefusal(): InputError {
  const hint = "pooled data serves 'loglik', 'likelihood' and fitting by gradients; pass each data set by itself";
  return new InputError({ code: "pooled", message: "this takes one data set, not several pooled ones", hint });
}

function compareNumbers(a: Float64Array, b: Float64Array): number {
  if (a.length !== b.length) return b.length - a.length;
  const at = a.findIndex((x, i) => x !== b[i]);
  return at < 0 ? 0 : a[at] - b[at];
}

function endToEnd(sets: readonly Labelled<Dataset>[]): Dataset {
  const [{ data: first }] = sets;
  const total = (count: (data: Dataset) => number) => sets.reduce((sum, { data }) => sum + count(data), 0);
  const rows = total((data) => data.rows);
  const series = [...first.series].map(([one, { columns }]) => {
    const values = new Float64Array(rows * columns.length);
    let offset = 0;
    for (const { data } of sets) {
      values.set(data.series.get(one)?.values ?? [], offset);
      offset += data.rows * columns.length;
    }
    return [one, { values, columns }] as const;
  });
  return {
    ...first,
    rows,
    series: new Map(series),
    observations: total((data) => data.observations),
    warnings: labelledWarnings(sets.map(({ label, data }) => ({ label, data: data.warnings }))),
  };
}

/** A warning that every part gives is given once. */
export function labelledWarnings(parts: readonly Partial<Labelled<readonly string[]>>[]): string[] {
  const labelled = parts.flatMap(({ label, data = [] }) =>
    data.map((warning) => (parts.every((part) => part.data?.includes(warning)) ? warning : `in ${label}, ${warning}`)),
  );
  return [...new Set(labelled)];
}

export function partsOf(problem: Problem): readonly Part[] {
  return problem instanceof PooledProblem ? problem.parts : [{ problem, seedFor: (seed) => seed }];
}

/** The error, saying which data set it is about. */
export function labelledError<Fault extends SsmError>(label: string | undefined, error: Fault): Fault {
  if (label === undefined) return error;
  const diagnostics = error.diagnostics.map((one) => ({ ...one, message: `in ${label}, ${one.message}` }));
  return (error instanceof InputError ? new InputError(diagnostics) : new InferenceError(diagnostics)) as Fault;
}

export function labelling<T>(label: string | undefined, run: () => T): T {
  try {
    return run();
  } catch (error) {
    throw error instanceof SsmError ? labelledError(label, error) : error;
  }
}

/** As `problem.compile`, for a program whose results add up over pooled data sets. */
export function compileSum<Result>(
  problem: Problem,
  name: string,
  extras: readonly Shape[],
  build: (stage: TraceContext, ...extras: Value[]) => Result,
  options?: CompileOptions,
): Compiled<Result> {
  if (!(problem instanceof PooledProblem)) return problem.compile(name, extras, build, options);
  const parts = problem.parts.map((part) => ({
    ...part,
    compiled: part.problem.compile(name, extras, build, options),
  }));
  const { result } = parts[0].compiled;
  const runFlat: Compiled<Result>["runFlat"] = (values, more, seed = problem.seed) =>
    parts.map((part) => part.compiled.runFlat(values, more, part.seedFor(seed))).reduce(addParts);
  return {
    result,
    runFlat,
    run: (...args) => refill(result, runFlat(...args)),
    failure(values, more, seed = problem.seed) {
      const failed = parts.find((part) => Number.isNaN(part.compiled.runFlat(values, more, part.seedFor(seed))[0][0]));
      const part = failed ?? parts[0];
      return labelledError(part.label, part.compiled.failure(values, more, part.seedFor(seed)));
    },
  };
}

export function addParts(totals: readonly Float64Array[], terms: readonly Float64Array[]): Float64Array[] {
  return totals.map((total, i) => total.map((x, j) => x + terms[i][j]));
}
