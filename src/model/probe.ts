// Running a formula on unknown values, to learn its shape and what it reads.
import * as ad from "../autodiff/index.js";
import { type Region, type Shape, Value } from "../autodiff/index.js";
import type { Span } from "../diagnostics/index.js";
import type { Context, Formula, Needs, Reading, Series } from "./model.js";

export interface ProbeOptions {
  readonly parameterShape: (name: string) => Shape;
  /** The series whose unknown is their logarithm. */
  readonly logged?: ReadonlySet<Series>;
  /** Known values settle any `if` on them, so that only the side taken is read. */
  readonly knownRow?: number;
  readonly known?: (reading: Reading) => Value | undefined;
  readonly knownParameter?: (name: string) => Value | undefined;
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
  const region = ad.traceProgram([[]], ([row]) => {
    const unknown = (shape: Shape) => new Value(shape, row.scope);
    const context: Context = {
      parameter(name) {
        const value = parameters.get(name) ?? options.knownParameter?.(name) ?? unknown(options.parameterShape(name));
        parameters.set(name, value);
        return value;
      },
      read(reading) {
        reads.push(reading);
        const known = options.known?.(reading);
        if (known) return known;
        const leaf = unknown(shapeOfReading(reading));
        seriesLeaves.set(leaf, reading.series);
        return options.logged?.has(reading.series) ? ad.exp(leaf) : leaf;
      },
      row(span) {
        rowSpan ??= span;
        return options.knownRow === undefined ? row : ad.lift(options.knownRow);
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

export function parameterShapes(parameters: readonly { name: string; shape: Shape }[]): (name: string) => Shape {
  const shapes = new Map(parameters.map(({ name, shape }) => [name, shape]));
  return (name) => shapes.get(name) ?? [];
}
