// The reference back end: each primitive's own evaluation, one node after another.
import { evaluate, type Region, type Tensor, withRows } from "../autodiff/index.js";
import type { Executable } from "./executable.js";

export function tensorsFor(program: Region, args: readonly ArrayLike<number>[], rows: number): Tensor[] {
  return program.params.map(({ shape }, i) => ({ shape: withRows(shape, rows), data: Float64Array.from(args[i]) }));
}

export function interpret(program: Region): Executable {
  return {
    run: (args, rows) => evaluate(program, tensorsFor(program, args, rows), rows).map(({ data }) => data.slice()),
  };
}
