// A model, one series of data and a method together: what every query builds its programs from.
import * as ad from "../../autodiff/index.js";
import type { Shape, Value } from "../../autodiff/index.js";
import { type CompileOptions, type Numbers, program } from "../../backend/index.js";
import type { InferenceError } from "../../diagnostics/index.js";
import { Layout, type Model, stateLayout, System } from "../../model/index.js";
import type { Dataset } from "../panel/dataset.js";
import { pickSteps, rowOfStep, stepsAtRows } from "../panel/substeps.js";
import type { OperationName, Operations, Setup } from "./contract.js";
import { type Choice, operationOf } from "./needs.js";
import { cachedProgram, failureOf } from "./programs.js";
import { Rows } from "./sweep.js";

/** Each parameter's numbers, flat, in the order in which the model declares them. */
export type ParameterValues = readonly Float64Array[];

export const DEFAULT_SEED = 1;

/** Labels that keep apart the uses of one seed. */
export const RANDOM_STREAMS = {
  filter: 1,
  summary: 2,
  future: 3,
  gaps: 21,
  chains: 11,
  paths: 12,
  priors: 13,
  mixture: 14,
  weights: 15,
};

export function parameterMap(model: Model, values: readonly Value[]): Map<string, Value> {
  return new Map(model.parameters.map(({ name }, i) => [name, values[i]]));
}

/** The inputs of a program while it is traced. */
export interface TraceContext {
  /** In the order declared, on the scale declared. */
  readonly parameters: readonly Value[];
  readonly rows: Rows;
  readonly seed: Value;
  /** What an operation is built on. With `derived`, the state also holds the lags that only `let` series read. */
  setup(parameters?: readonly Value[], derived?: boolean | Layout): Setup;
  operation<Name extends OperationName>(name: Name): Operations[Name];
}

type Arguments = [values: ParameterValues, extras?: readonly ArrayLike<number>[], seed?: number];

export interface Compiled<Result> {
  readonly result: Result;
  run(...args: Arguments): Numbers<Result>;
  /** The same, as the list of the result's leaves. */
  runFlat(...args: Arguments): Float64Array[];
  /** The error for a run with these arguments that gave NaN. The result's first leaf must be the log-likelihood. */
  failure(...args: Arguments): InferenceError;
}

export interface RunOptions extends CompileOptions {
  /** Series among the results keep the steps between the rows too. Those among the arguments always have them. */
  readonly everyStep?: boolean;
}

interface Replayable<Result> extends Compiled<Result> {
  /** As `failure`, but from a replay of this very program, even where the method has a quicker way. */
  blame(...args: Arguments): InferenceError;
}

export class SeriesProblem {
  readonly model: Model;
  readonly settings: unknown;
  private readonly allRows: readonly Float64Array[];
  /** Absent where every step is a row. */
  private readonly atRows: readonly number[] | undefined;

  constructor(
    readonly data: Dataset,
    readonly choice: Choice,
    readonly seed = DEFAULT_SEED,
  ) {
    this.model = data.model;
    this.settings = choice.plan.adapt?.(data) ?? choice.settings;
    this.allRows = rowArguments(data, data.steps);
    this.atRows = data.steps > data.kept ? stepsAtRows(data.packed, data.format.width) : undefined;
  }

  withChoice(choice: Choice): SeriesProblem {
    return new SeriesProblem(this.data, choice, this.seed);
  }

  /**
   * The program that `build` traces, with further arguments of the shapes `extras`. It is shared with other data for
   * the same model and method, so `name` must tell apart anything else that `build` depends on.
   */
  compile<Result>(
    name: string,
    extras: readonly Shape[],
    build: (stage: TraceContext, ...extras: Value[]) => Result,
    { everyStep, ...options }: RunOptions = {},
  ): Replayable<Result> {
    const { model, data, choice, settings } = this;
    const { format } = data;
    const key = JSON.stringify([name, choice.entry.name, settings, format.width, options]);
    const shapes = () => [
      ...model.parameters.map(({ shape }) => shape),
      ...Rows.shapes(format),
      [data.scales.length],
      [],
      ...extras,
    ];
    const trace = (...args: Value[]) => {
      const [parameters, packed, [scales, seed], rest] = ad.partition(args, model.parameters.length, 4, 2);
      const rows = new Rows(format, model, packed);
      const setup: TraceContext["setup"] = (values = parameters, derived) => {
        const layout = derived instanceof Layout ? derived : stateLayout(model, derived);
        const system = new System(model, layout, parameterMap(model, values));
        return { system, settings, rows, scales, key: ad.foldKey(seed, RANDOM_STREAMS.filter) };
      };
      return build({ parameters, rows, seed, setup, operation: (wanted) => operationOf(choice, wanted) }, ...rest);
    };
    const compiled = cachedProgram(model, key, () => program(shapes(), trace, options));
    const argumentsFor = (rows: number, values: ParameterValues, more?: Arguments[1], seed = this.seed) => {
      const args: ArrayLike<number>[] = values.slice();
      const packed = rows === data.steps ? this.allRows : rowArguments(data, rows);
      args.push(...packed, data.scales, [seed]);
      return more ? args.concat(more) : args;
    };
    const picked = everyStep ? undefined : this.atRows;
    const runFlat: Compiled<Result>["runFlat"] = (values, more, seed) => {
      const results = compiled.runFlat(argumentsFor(data.steps, values, more, seed), data.steps);
      if (!picked) return results;
      const isSeries = compiled.graph.results.map(({ shape }) => ad.isSeries(shape));
      return results.map((numbers, i) => (isSeries[i] ? pickSteps(numbers, data.steps, picked) : numbers));
    };
    const made: Replayable<Result> = {
      result: compiled.result,
      run: (...args) => ad.refill(compiled.result, runFlat(...args)),
      runFlat,
      failure: (...args) => choice.plan.operations.failure?.(this, args[0]) ?? made.blame(...args),
      blame(...args) {
        // Under the anchor 1 a step ends by predicting the next row, which a run that stops at this one never uses.
        const failsAhead = (step: number) =>
          model.start.anchor === 1 &&
          step + 1 < data.steps &&
          !Number.isNaN(compiled.runFlat(argumentsFor(step + 1, ...args), step + 1)[0][0]);
        const rowNumber = (step: number) => rowOfStep(data, step + Number(failsAhead(step))) + 1;
        const run = { args: argumentsFor(data.steps, ...args), rows: data.steps, rowNumber };
        return failureOf(compiled, run, `'${choice.entry.name}' gave an undefined result at these parameters`);
      },
    };
    return made;
  }
}

/** What `Rows` is made from, for the first `count` steps. */
function rowArguments({ packed, format: { width } }: Dataset, count: number): Float64Array[] {
  const end = count * width;
  const last = Math.max(0, end - width);
  return [
    packed.subarray(0, width),
    packed.subarray(last, last + width),
    packed.subarray(0, end),
    packed.subarray(width, end + width),
  ];
}
