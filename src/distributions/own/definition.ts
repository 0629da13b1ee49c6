// A distribution that a modeller has written, as its formulas.
import * as ad from "../../autodiff/index.js";
import type { Shape, Value } from "../../autodiff/index.js";
import type { Span } from "../../diagnostics/index.js";

/** Each takes and gives one number. */
export interface OwnFormulas {
  logDensity(x: Value): Value;
  /** Of a probability. Only for a definition that has one. */
  quantile(u: Value): Value;
  /** 0, or a failed requirement. */
  guard(): Value;
}

export interface Definition {
  readonly name: string;
  readonly parameters: readonly string[];
  /** The lines of its two formulas. */
  readonly density: Span;
  readonly quantile?: Span;
  at(args: readonly Value[]): OwnFormulas;
}

export type Numbers = readonly Float64Array[];

/** The formulas on the host, at many points at once. They give NaN where they are undefined. */
export interface HostFormulas {
  logDensity(args: Numbers, points: readonly number[]): number[];
  quantile(args: Numbers, points: readonly number[]): number[];
  allows(args: Numbers): boolean;
}

const BATCH = 128;

export function onHost(definition: Definition, shapes: readonly Shape[]): HostFormulas {
  const tensors = (args: Numbers) => args.map((data, i) => ({ shape: shapes[i], data }));
  function batched(formula: "logDensity" | "quantile") {
    let region: ad.Region | undefined;
    return (args: Numbers, points: readonly number[]) => {
      region ??= ad.traceProgram([[BATCH], ...shapes], ([batch, ...rest]) => [
        ad.mapLast((point) => definition.at(rest)[formula](point), batch),
      ]);
      const values: number[] = [];
      for (let first = 0; first < points.length; first += BATCH) {
        const some = points.slice(first, first + BATCH);
        const data = new Float64Array(BATCH).fill(some[0]);
        data.set(some);
        const [result] = ad.evaluate(region, [{ shape: [BATCH], data }, ...tensors(args)], 0);
        values.push(...result.data.subarray(0, some.length));
      }
      return values;
    };
  }
  const guard = ad.traceProgram(shapes, (args) => [definition.at(args).guard()]);
  return {
    logDensity: batched("logDensity"),
    quantile: batched("quantile"),
    allows: (args) => ad.evaluate(guard, tensors(args), 0)[0].data[0] === 0,
  };
}
