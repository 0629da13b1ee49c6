// Running a formula on unknown values, to learn its shape and what it reads.
import { exp, lift, type Region, type Shape, traceProgram, Value } from "../autodiff/index.js";
import type { Span } from "../diagnostics/index.js";
import type { Context, Formula, Model, Needs, Reading, Series } from "./model.js";

export interface ProbeOptions {
  readonly parameterShape: (name: string) => Shape;
  /** The series whose unknown is their logarithm. */
  readonly logged?: ReadonlySet<Series>;
  /** Known values settle any `if` on them, so that only the side taken is read. */
  readonly knownRow?: number;
  readonly known?: (reading: Reading) => Value | undefined;
}

export interface Probe<Result> {
  /** Its values are good only for their shapes and their nodes. */
  readonly result: Result;
  readonly needs: Needs;
  /** The graph behind the values that `results` picked. */
  readonly region: Region;
  readonly seriesLeaves: ReadonlyMap<Value, Series>;
  readonly parameterLeaves: ReadonlyMap<string, Value>;
}

export function shapeOfReading({ series, oldest, newest, stacked }: Reading): Shape {
  return stacked ? [oldest - newest + 1, ...series.shape] : series.shape;
}

export function probe<Result>(
  formula: Formula<Result>,
  options: ProbeOptions,
  results: (result: Result) => readonly Value[] = () => [],
): Probe<Result> {
  const reads: Reading[] = [];
  const parameters = new Map<string, Value>();
  const seriesLeaves = new Map<Value, Series>();
  let rowSpan: Span | undefined;
  let result: Result | undefined;
  const region = traceProgram([[]], ([row]) => {
    const unknown = (shape: Shape) => new Value(shape, row.scope);
    const context: Context = {
      parameter(name) {
        const value = parameters.get(name) ?? unknown(options.parameterShape(name));
        parameters.set(name, value);
        return value;
      },
      read(reading) {
        reads.push(reading);
        const known = options.known?.(reading);
        if (known) return known;
        const leaf = unknown(shapeOfReading(reading));
        seriesLeaves.set(leaf, reading.series);
        return options.logged?.has(reading.series) ? exp(leaf) : leaf;
      },
      row(span) {
        rowSpan ??= span;
        return options.knownRow === undefined ? row : lift(options.knownRow);
      },
    };
    result = formula(context);
    return results(result);
  });
  const needs = { reads, parameters: new Set(parameters.keys()), row: rowSpan };
  return { result: result as Result, needs, region, seriesLeaves, parameterLeaves: parameters };
}

/** The parameters that the picked results depend on, which may be fewer than the formula read. */
export function parametersBehind({ region, parameterLeaves }: Probe<unknown>): string[] {
  const used = new Set([...region.results, ...region.nodes.flatMap((node) => node.inputs)]);
  return [...parameterLeaves].filter(([, leaf]) => used.has(leaf)).map(([name]) => name);
}

/** For a formula of a model. Without `logged`, every series stands for itself. */
export function probeIn<Result>(
  model: Pick<Model, "parameters"> & Omit<ProbeOptions, "parameterShape">,
  formula: Formula<Result>,
  results?: (result: Result) => readonly Value[],
): Probe<Result> {
  const shapes = new Map(model.parameters.map(({ name, shape }) => [name, shape]));
  return probe(formula, { ...model, parameterShape: (name) => shapes.get(name) ?? [] }, results);
}
