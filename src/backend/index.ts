// Running functions of trees of values.
import { leaves, type Mapped, rebuild, refill, type Region, type Shape, ShapeError } from "../autodiff/index.js";
import { showShape, sizeOf, traceProgram, type Value, withRows } from "../autodiff/index.js";
import { blame, type Fault } from "./blame.js";
import type { Engine } from "./emit/engine.js";
import { compileFor } from "./emit/machine.js";
import type { Binding, CompileOptions, Executable } from "./executable.js";
import { interpret, tensorsFor } from "./interpreter.js";
import { WASM } from "./wasm/engine.js";

export { Recent } from "./recent.js";
export { scalarsOf } from "./scalar-rules.js";
export { type Layout, type Standalone, standalone, type StandalonePort } from "./wasm/standalone.js";
export type { Binding, CompileOptions, Engine, Fault };

/** The numbers of a tree of values, each leaf flat and row by row. */
export type Numbers<T> = Mapped<T, Float64Array>;

export interface Program<Result> {
  /** The traced result, for its shapes. */
  readonly result: Result;
  readonly graph: Region;
  /** `rows` is the length of every series among the arguments and results. */
  run(args: readonly ArrayLike<number>[], rows?: number): Numbers<Result>;
  /** The same, as the list of the result's leaves. */
  runFlat(args: readonly ArrayLike<number>[], rows: number): Float64Array[];
  /** For a compiled program that has no series. Inputs keep their numbers between calls, but not across `run`. */
  bind(): Binding;
  /** Before its first run. */
  runOn(engine: Engine): void;
  /** Where the NaN that `run` returned for these arguments came from. */
  blame(args: readonly ArrayLike<number>[], rows?: number): Fault | undefined;
}

/** Traces `f` for arguments of the given shapes. It is compiled at its first run, once for any number of rows. */
export function program<Result>(
  shapes: readonly Shape[],
  f: (...args: Value[]) => Result,
  options: CompileOptions = {},
): Program<Result> {
  let template: Result | undefined;
  const region = traceProgram(shapes, (params) => {
    template = f(...params);
    return leaves(template);
  });
  const result = rebuild(template as Result, region.results);
  let executable: Executable | undefined;
  let binding: Binding | undefined;
  let engine = typeof options.backend === "object" ? options.backend : WASM;
  const compiled = () =>
    (executable ??= options.backend === "interpreter" ? interpret(region) : compileFor(engine, region, options));
  const sizes = shapes.map((shape) => {
    const fixed = sizeOf(withRows(shape, 0));
    return { fixed, perRow: sizeOf(withRows(shape, 1)) - fixed };
  });
  function runFlat(args: readonly ArrayLike<number>[], rows: number): Float64Array[] {
    for (let i = 0; i < sizes.length; i++) {
      if (args[i].length === sizes[i].fixed + rows * sizes[i].perRow) continue;
      throw new ShapeError(
        `argument ${i + 1} has ${args[i].length} numbers, which do not fill ${showShape(shapes[i])}`,
      );
    }
    return compiled().run(args, rows);
  }
  return {
    result,
    graph: region,
    runFlat,
    runOn(other) {
      engine = other;
    },
    bind() {
      binding ??= compiled().bind?.();
      if (!binding) throw new Error("the interpreter cannot be bound");
      return binding;
    },
    run: (args, rows = 0) => refill(result, runFlat(args, rows)),
    blame: (args, rows = 0) => blame(region, tensorsFor(region, args, rows), rows),
  };
}
