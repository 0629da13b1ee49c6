// Compiling a function of values.
import * as ad from "../autodiff/index.js";
import { type Program, program, Recent } from "../backend/index.js";
import { InferenceError } from "../diagnostics/index.js";
import { engineNamed } from "./backends.js";

/** How `jit` compiles. */
export interface JitOptions {
  /** The interpreter is slow, and serves as a reference. `native` comes from `ssmlang/node`. */
  readonly backend?: "wasm" | "interpreter" | "native";
  /** The positions of arguments whose first axis may have any length. Only `scan` can go along such an axis. */
  readonly series?: readonly number[];
}

/** Each program owns its memory, so only those for the most recent shapes are kept. */
const PROGRAMS_KEPT = 16;

/** `f`, compiled once for each set of shapes. It takes and returns constants, in any nesting of arrays and records. */
export function jit<Args extends unknown[], Result>(
  f: (...args: Args) => Result,
  { backend, series = [] }: JitOptions = {},
): (...args: Args | ad.Untraced<Args>) => Result {
  const programs = new Recent<Program<Result>>(PROGRAMS_KEPT);
  return (...given) => {
    const args = given as Args;
    const values = ad.leaves(args);
    // Inside another traced function, it simply becomes part of that one.
    if (values.some((value) => !value.data)) return f(...ad.rebuild(args, values));

    const isSeries = args.flatMap((arg, position) => ad.leaves(arg).map(() => series.includes(position)));
    const lengths = new Set(ad.chosen(values, isSeries).map((value) => value.shape[0]));
    const [rows = 0] = lengths;
    if (lengths.size > 1) throw new ad.ShapeError(`series must be equally long, not ${[...lengths].join(" and ")}`);
    const shapes = values.map(({ shape }, i) => (isSeries[i] ? [ad.ROWS, ...shape.slice(1)] : shape));

    const key = JSON.stringify(ad.refill(args, shapes.map(ad.showShape)));
    const compiled = programs.get(key, () =>
      program(shapes, (...params) => f(...ad.rebuild(args, params)), {
        backend: backend === "interpreter" ? backend : engineNamed(backend),
      }),
    );

    const numbers = values.map((value) => ad.tensorOf(value).data);
    const outputs = compiled.runFlat(numbers, rows);
    const fault = outputs.some((output) => output.includes(Number.NaN)) ? compiled.blame(numbers, rows) : undefined;
    if (fault?.explained) {
      const where = fault.row === undefined ? "" : `at row ${fault.row + 1}, `;
      throw new InferenceError({ ...fault.diagnostic, message: where + fault.diagnostic.message });
    }
    const results = ad.leaves(compiled.result).map(({ shape }, i) => ad.constant(outputs[i], ad.withRows(shape, rows)));
    return ad.rebuild(compiled.result, results);
  };
}
