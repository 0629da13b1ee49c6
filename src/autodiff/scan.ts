// The loop: a step function carried along the first axis of some arrays. It is traced once, whatever its length.
import { partition } from "./flags.js";
import { type Derivative, filled, isCall, type Primitive, type Region, type Tensor, type Value } from "./graph.js";
import { at, stack } from "./primitives/structure.js";
import { evaluate, inline } from "./region.js";
import { batchScan, forwardScan, recordScan, settleFlags } from "./scan-rules.js";
import { isSeries, range, ROWS, type Shape, ShapeError, showShape, sizeOf } from "./shape.js";
import { apply, trace } from "./trace.js";
import { assertSameShapes, leaves, rebuild, type Traced } from "./tree.js";

export interface Loop {
  /** A number of steps, or ROWS. */
  readonly length: number;
  readonly reverse: boolean;
}

/**
 * The node reads the first carries, the scanned arrays and the body's captures, and gives the last carries and the
 * stacked outputs. The body maps carries and one row of each scanned array to carries and outputs.
 */
export interface ScanAttrs extends Loop {
  readonly body: Region;
  readonly carries: number;
}

/** Splits what lines up with a scan's inputs into carries, scanned arrays and captures. */
export function scanParts<T>(items: readonly T[], { body, carries }: ScanAttrs): T[][] {
  return partition(items, carries, body.params.length - carries);
}

export const scanOp: Primitive<ScanAttrs> = {
  name: "scan",
  costly: true,
  shapes: (_, { body, carries, length }) =>
    body.results.map(({ shape }, i) => (i < carries ? shape : [length, ...shape])),
  evaluate(inputs, outputs, attrs, rows) {
    let carry = inputs.slice(0, attrs.carries);
    for (const row of rowOrder(attrs, rows)) {
      const results = evaluate(attrs.body, stepArguments(inputs, carry, attrs, row), rows);
      carry = results.slice(0, attrs.carries);
      results.forEach(({ data }, i) => i >= attrs.carries && outputs[i].data.set(data, row * data.length));
    }
    carry.forEach(({ data }, i) => outputs[i].data.set(data));
  },
  influence: (flags, attrs, flow) => settleFlags(attrs, flags, flow).outputs,
  control: {
    retrace(inputs, attrs) {
      const [init, xs, captures] = scanParts(inputs, attrs);
      return scanFlat(init, xs, attrs, (carry, x) => inline(attrs.body, [...carry, ...x, ...captures]));
    },
    record: (...args) => recordScan(...args),
    forward: (...args) => forwardScan(...args),
    batch: (...args) => batchScan(...args),
  },
};

export function rowOrder({ length, reverse }: Loop, rows: number): number[] {
  const order = range(length === ROWS ? rows : length);
  return reverse ? order.reverse() : order;
}

/** What the body is called with at one row. */
export function stepArguments(inputs: readonly Tensor[], carry: readonly Tensor[], attrs: ScanAttrs, row: number) {
  const [, xs, captures] = scanParts(inputs, attrs);
  const slices = xs.map((x): Tensor => {
    const shape = x.shape.slice(1);
    return { shape, data: x.data.subarray(row * sizeOf(shape), (row + 1) * sizeOf(shape)) };
  });
  return [...carry, ...slices, ...captures];
}

type FlatStep = (carry: Value[], x: Value[]) => readonly Value[];

/** The constant that an earlier scan gave in every row, if it did. What reads that can fold. */
function constantRow(stacked: Value): Value | undefined {
  const { node } = stacked;
  if (!node || !isCall(node, scanOp)) return undefined;
  const index = node.outputs.indexOf(stacked);
  const row = node.attrs.body.results[index];
  return index >= node.attrs.carries && row.data ? row : undefined;
}

/** A scan over lists: `step` returns the carries followed by the outputs, and so does the scan. */
export function scanFlat(init: readonly Value[], xs: readonly Value[], loop: Loop, step: FlatStep): readonly Value[] {
  const { length, reverse } = loop;
  const carries = init.length;
  const misfit = xs.find((x) => x.shape[0] !== length);
  if (misfit) throw new ShapeError(`cannot scan ${showShape(misfit.shape)} in ${showShape([length])} steps`);
  const shapes = [...init.map((value) => value.shape), ...xs.map((x) => x.shape.slice(1))];
  const body = trace(shapes, (params) =>
    step(
      params.slice(0, carries),
      xs.map((x, i) => constantRow(x) ?? params[carries + i]),
    ),
  );
  assertSameShapes(init, body.results.slice(0, carries), "the carry of a scan before and after a step");
  if (body.results.some((result) => isSeries(result.shape))) {
    throw new ShapeError("a step of a scan cannot return a whole series");
  }
  return apply(scanOp, [...init, ...xs, ...body.captures], { body, carries, length, reverse });
}

export interface ScanOptions {
  /** The number of steps, needed where nothing is scanned. */
  readonly length?: number;
  readonly reverse?: boolean;
  /** Writes the steps out one after another. For short loops of fixed length. */
  readonly unroll?: boolean;
}

export interface Step<Carry, Output> {
  readonly carry: Carry;
  readonly output?: Output;
}

/** Runs `step` along the first axis of `xs`. Gives the last carry, and the outputs stacked in the order of the rows. */
export function scan<Carry, X, Output = undefined>(
  step: (carry: Traced<Carry>, x: X) => Step<Traced<Carry>, Output>,
  init: Carry,
  xs: X,
  options: ScanOptions = {},
): { carry: Traced<Carry>; outputs: Output } {
  const first = leaves(init);
  const scanned = leaves(xs);
  const length = options.length ?? scanned[0]?.shape[0];
  if (length === undefined) throw new ShapeError("scan needs arrays to go along, or a length");
  const asCarry = (values: readonly Value[]) => rebuild(init, values) as Traced<Carry>;

  let template: Output | undefined;
  const run = options.unroll && length > 0 ? unrolled : scanFlat;
  const results = run(first, scanned, { length, reverse: options.reverse ?? false }, (carry, x) => {
    const next = step(asCarry(carry), rebuild(xs, x));
    const nextCarry = leaves(next.carry);
    assertSameShapes(first, nextCarry, "the carry of a scan before and after a step");
    template = next.output;
    return [...nextCarry, ...leaves(template)];
  });
  return { carry: asCarry(results), outputs: rebuild(template as Output, results.slice(first.length)) };
}

function unrolled(init: readonly Value[], xs: readonly Value[], loop: Loop, step: FlatStep): readonly Value[] {
  let carry = [...init];
  const rows: Value[][] = [];
  for (const row of rowOrder(loop, 0)) {
    const x = xs.map((array) => at(array, row));
    [carry, rows[row]] = partition(step(carry, x), init.length);
  }
  return [...carry, ...rows[0].map((_, i) => stack(rows.map((row) => row[i])))];
}

/** Applies `f` at each position along the first axis of `xs`, one after another, and stacks the results. */
export function mapFirst<X, Y>(f: (x: X) => Y, xs: X): Y {
  return scan((carry, x: X) => ({ carry, output: f(x) }), [], xs).outputs;
}

/** Applies `f` row by row. Arguments that are not series are the same in every row. */
export function mapRows(args: readonly Value[], f: (rows: Value[]) => Value): Value {
  const series = args.filter((arg) => isSeries(arg.shape));
  return scanFlat([], series, { length: ROWS, reverse: false }, (_, rows) => [
    f(args.map((arg) => rows[series.indexOf(arg)] ?? arg)),
  ])[0];
}

/** An array of zeros. */
export function zeros(shape: Shape): Value {
  return isSeries(shape) ? mapRows([], () => filled(shape.slice(1), 0)) : filled(shape, 0);
}

/** The derivatives of the values `like`, with zeros for those that are absent. */
export function orZeros(derivatives: readonly Derivative[], like: readonly Value[]): Value[] {
  return like.map((value, i) => derivatives[i] ?? zeros(value.shape));
}
