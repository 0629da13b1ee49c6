// A model, a panel of one or more series and a method. Each series has its own start, and their log-likelihoods add up.
import { foldKey, refill, type Shape, tensorOf, Value } from "../../autodiff/index.js";
import type { CompileOptions } from "../../backend/executable.js";
import { InputError, labelledError } from "../../diagnostics/index.js";
import type { Model, Parameter } from "../../model/index.js";
import type { Dataset } from "../panel/dataset.js";
import { endToEnd, inOwnOrder, type Labelled } from "../panel/panel.js";
import type { Choice } from "./needs.js";
import type { Refusal } from "./refusals.js";
import {
  type Compiled,
  DEFAULT_SEED,
  type ParameterValues,
  SeriesProblem,
  type TraceContext,
} from "./series-problem.js";

export interface Part {
  readonly problem: SeriesProblem;
  readonly label?: string;
  /** Each series has its own random numbers. */
  seedFor(seed: number): number;
}

/** Other threads that hold the same series. */
export interface Crew {
  /** What `job.fill` writes for all the series. It is good until the next call, and absent if they could not do it. */
  fill(job: SharedJob, values: ParameterValues): Float64Array | undefined;
}

export interface SharedJob {
  readonly problem: Problem;
  readonly own: readonly Parameter[];
  /** How many numbers each parameter has, and each series' result. */
  readonly sizes: readonly number[];
  readonly width: number;
  fill(table: Float64Array, values: ParameterValues, first: number, end: number): void;
}

export class Problem {
  readonly model: Model;
  /** All the series' records, end to end. */
  readonly data: Dataset;
  readonly parts: readonly Part[];

  constructor(
    readonly sets: readonly Labelled<Dataset>[],
    readonly choice: Choice,
    readonly seed = DEFAULT_SEED,
    readonly crew?: Crew,
  ) {
    const ordered = inOwnOrder(sets);
    this.data = endToEnd(ordered);
    this.model = this.data.model;
    this.parts = ordered.map(({ label, data }, i) => ({
      problem: new SeriesProblem(data, choice, seed),
      label,
      seedFor: (whole) => (i === 0 ? whole : tensorOf(foldKey(whole, i)).data[0]),
    }));
  }

  static of({ data, choice, seed }: Pick<SeriesProblem, "data" | "choice" | "seed">): Problem {
    return new Problem([{ data }], choice, seed);
  }

  /** Absent where several are pooled. */
  get onlySeries(): SeriesProblem | undefined {
    return this.parts[0].label === undefined ? this.parts[0].problem : undefined;
  }

  withChoice(choice: Choice): Problem {
    return new Problem(this.sets, choice, this.seed, this.crew);
  }

  /** As a series' `compile`, for a program whose results add up over the series. */
  compileSum<Result>(
    name: string,
    extras: readonly Shape[],
    build: (stage: TraceContext, ...extras: Value[]) => Result,
    options?: CompileOptions,
  ): Compiled<Result> {
    const parts = this.parts.map((part) => ({ compiled: part.problem.compile(name, extras, build, options), ...part }));
    const { result } = parts[0].compiled;
    const runFlat: Compiled<Result>["runFlat"] = (values, more, seed = this.seed) =>
      parts.length === 1
        ? parts[0].compiled.runFlat(values, more, seed)
        : parts.map((part) => part.compiled.runFlat(values, more, part.seedFor(seed))).reduce(addParts);
    return {
      result,
      runFlat,
      run: (...args) => refill(result, runFlat(...args)),
      failure: (values, more, seed = this.seed) => {
        const failed = parts.find((part) =>
          Number.isNaN(part.compiled.runFlat(values, more, part.seedFor(seed))[0][0]),
        );
        const part = failed ?? parts[0];
        return labelledError(part.label, part.compiled.failure(values, more, part.seedFor(seed)));
      },
    };
  }
}

export function addParts(totals: readonly Float64Array[], terms: readonly Float64Array[]): Float64Array[] {
  return totals.map((total, i) => total.map((x, j) => x + terms[i][j]));
}

/** For what is about the rows of one series. */
export function onlySeriesOf({ onlySeries }: Problem): SeriesProblem {
  if (onlySeries) return onlySeries;
  const hint = "pooled data serves 'loglik', 'likelihood' and fitting by gradients; pass each data set by itself";
  throw new InputError({ code: "pooled", message: "this takes one data set, not several pooled ones", hint });
}

export function refusePooled({ onlySeries, model }: Problem, hint?: string): Refusal | undefined {
  return onlySeries ? undefined : { needs: "one data set", what: "several are pooled", span: model.span, hint };
}
