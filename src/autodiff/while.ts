// The loop that stops when it is done. Its carry may hold whole series, and its results have no derivative: to get
// those of a fixed point, follow it with differentiable steps.
import { lift, type Primitive, type Region, type Value } from "./graph.js";
import { add, and, less } from "./primitives/elementwise.js";
import { evaluate, inline } from "./region.js";
import { mapRows } from "./scan.js";
import { isSeries, ShapeError } from "./shape.js";
import { apply, trace } from "./trace.js";
import { assertSameShapes, leaves, rebuild } from "./tree.js";

function unsupported(): never {
  throw new ShapeError("a while loop cannot be batched or differentiated");
}

/** The node reads the first carries and the body's captures. It steps while the first carry is not zero. */
export const whileOp: Primitive<Region> = {
  name: "while",
  costly: true,
  shapes: (_, body) => body.params.map(({ shape }) => shape),
  evaluate(inputs, outputs, body, rows) {
    const captures = inputs.slice(outputs.length);
    let carry = inputs.slice(0, outputs.length);
    while (carry[0].data[0] !== 0) carry = evaluate(body, [...carry, ...captures], rows);
    carry.forEach(({ data }, i) => outputs[i].data.set(data));
  },
  influence: (_, body, flow) => body.params.map(() => flow === "value"),
  control: {
    retrace(inputs, body) {
      const captures = inputs.slice(body.params.length);
      return whileFlat(inputs.slice(0, body.params.length), (carry) => inline(body, [...carry, ...captures]));
    },
    record: unsupported,
    forward: unsupported,
    batch: unsupported,
  },
};

/** A while loop over lists, whose first carry says whether to go on. */
export function whileFlat(init: readonly Value[], step: (carry: Value[]) => readonly Value[]): readonly Value[] {
  const shapes = init.map(({ shape }) => shape);
  const body = trace(shapes, (carry) =>
    // Series are overwritten in place, so one that moves to another place in the carry is copied first.
    step(carry).map((next) => (isSeries(next.shape) && carry.includes(next) ? mapRows([next], ([row]) => row) : next)),
  );
  assertSameShapes(init, body.results, "the carry of a while loop before and after a step");
  return apply(whileOp, [...init, ...body.captures], body);
}

/** Applies `step` while `goesOn` is not zero, but at most `most` times. */
export function whileLoop<Carry>(
  goesOn: (carry: Carry) => Value,
  step: (carry: Carry) => Carry,
  init: Carry,
  most: number,
): Carry {
  const flatten = (count: Value, carry: Carry) => [and(less(count, most), goesOn(carry)), count, ...leaves(carry)];
  const results = whileFlat(flatten(lift(0), init), ([, count, ...carry]) =>
    flatten(add(count, 1), step(rebuild(init, carry))),
  );
  return rebuild(init, results.slice(2));
}
