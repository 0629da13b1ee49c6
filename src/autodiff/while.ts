// The loop that stops when it is done. Its carry may hold whole series, and its results have no derivative: to get
// those of a fixed point, follow it with differentiable steps. An adaptive loop is the kind that has derivatives.
import { lift, type Primitive, type Region, type Value } from "./graph.js";
import { add, and, less } from "./primitives/elementwise.js";
import { evaluate, inline } from "./region.js";
import { mapRows } from "./scan.js";
import { isSeries, ShapeError } from "./shape.js";
import { apply, trace } from "./trace.js";
import { assertSameShapes, leaves, rebuild } from "./tree.js";
import { batchWhile, forwardWhile, reachedInWhile, recordWhile } from "./while-rules.js";

export interface WhileBody extends Region {
  /** Marks an adaptive loop, and bounds its steps. Its second carry says whether the last step was accepted. */
  readonly most?: number;
}

function unsupported(): never {
  throw new ShapeError("a while loop cannot be batched or differentiated");
}

/** The node reads the first carries and the body's captures. It steps while the first carry is not zero. */
export const whileOp: Primitive<WhileBody> = {
  name: "while",
  costly: true,
  shapes: (_, body) => body.params.map(({ shape }) => shape),
  evaluate(inputs, outputs, body, rows) {
    const captures = inputs.slice(outputs.length);
    let carry = inputs.slice(0, outputs.length);
    while (carry[0].data[0] !== 0) carry = evaluate(body, [...carry, ...captures], rows);
    carry.forEach(({ data }, i) => outputs[i].data.set(data));
  },
  influence: (flags, body, flow) =>
    body.most
      ? reachedInWhile(body, flags, flow).slice(0, body.params.length)
      : body.params.map(() => flow === "value"),
  control: {
    retrace(inputs, body) {
      const captures = inputs.slice(body.params.length);
      return whileFlat(
        inputs.slice(0, body.params.length),
        (carry) => inline(body, [...carry, ...captures]),
        body.most,
      );
    },
    record: (inputs, body, active) => (body.most ? recordWhile(inputs, body, active) : unsupported()),
    forward: (inputs, body, tangents) => (body.most ? forwardWhile(inputs, body, tangents) : unsupported()),
    batch: (inputs, body, flags, size) => (body.most ? batchWhile(inputs, body, flags, size) : unsupported()),
  },
};

/** A while loop over lists, whose first carry says whether to go on. */
export function whileFlat(
  init: readonly Value[],
  step: (carry: Value[]) => readonly Value[],
  most?: number,
): readonly Value[] {
  const shapes = init.map(({ shape }) => shape);
  const body = trace(shapes, (carry) =>
    // Series are overwritten in place, so one that moves to another place in the carry is copied first.
    step(carry).map((next) => (isSeries(next.shape) && carry.includes(next) ? mapRows([next], ([row]) => row) : next)),
  );
  assertSameShapes(init, body.results, "the carry of a while loop before and after a step");
  return apply(whileOp, [...init, ...body.captures], { ...body, most });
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

export interface Attempt<Carry> {
  readonly carry: Carry;
  /** If not, all that has a derivative in the carry must be as it was. The attempt may then have met NaN. */
  readonly accepted: Value;
  readonly goesOn: Value;
}

/**
 * Makes from 1 to `most` attempts, with derivatives. What passes through `stopGradient` in an attempt must only steer the
 * work, as the size of a step does: the result is not taken to depend on it.
 */
export function adaptiveLoop<Carry>(attempt: (carry: Carry) => Attempt<Carry>, init: Carry, most: number): Carry {
  const step = ([, , count, ...current]: Value[]) => {
    const { carry, accepted, goesOn } = attempt(rebuild(init, current));
    return [and(less(count, most), goesOn), accepted, add(count, 1), ...leaves(carry)];
  };
  return rebuild(init, whileFlat([lift(1), lift(1), lift(1), ...leaves(init)], step, most).slice(3));
}
