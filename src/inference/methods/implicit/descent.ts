// A few steps of any optimiser of the table, inside a graph. The graph gives each gradient, and the optimiser's own
// code gives the move. Its state passes between steps as a vector, so that a step is a function of its inputs alone.
import * as ad from "../../../autodiff/index.js";
import type { Diagnostic } from "../../../diagnostics/index.js";
import type { Groups, Optimizer } from "../../../optim/optimizer.js";
import { sumOf } from "../../../plain/numbers.js";

/** Calls `visit` on each number and array of an optimiser's state, and gives the same tree of what it returns. */
function mapState(state: unknown, visit: (leaf: number | Float64Array) => number | Float64Array): unknown {
  if (typeof state === "number" || state instanceof Float64Array) return visit(state);
  if (Array.isArray(state)) return state.map((part) => mapState(part, visit));
  if (typeof state !== "object" || state === null) throw new Error("an optimiser's state holds more than numbers");
  // Sorted, so that states match whatever order their fields were written in.
  const fields = state as Record<string, unknown>;
  const mapped: Record<string, unknown> = {};
  for (const name of Object.keys(fields).sort()) mapped[name] = mapState(fields[name], visit);
  return mapped;
}

/** Writes a state's numbers into `memory`, if there is one, and counts them. */
function pack(state: unknown, memory?: Float64Array): number {
  let used = 0;
  mapState(state, (leaf) => {
    const numbers = typeof leaf === "number" ? [leaf] : leaf;
    memory?.set(numbers, used);
    used += numbers.length;
    return leaf;
  });
  return used;
}

function unpack(template: unknown, memory: Float64Array): unknown {
  let used = 0;
  return mapState(template, (leaf) =>
    typeof leaf === "number" ? memory[used++] : memory.subarray(used, (used += leaf.length)),
  );
}

export const IMPOSSIBLE: Diagnostic = {
  code: "impossible-row",
  message: "the loss or its slope is infinite at the predicted states",
  hint: "check the row's values against the range of their distribution; if they are within it, the states have run away, so lower the optimiser's rate",
};

const OVERFLOW: Diagnostic = {
  code: "diverged",
  message: "the optimiser's steps overflowed",
  hint: "lower its rate, or use one whose steps do not grow with the gradient, such as 'adam'",
};

const isFiniteTensor = ({ data }: ad.Tensor) => data.every(Number.isFinite);

let primitivesMade = 0;

function stepPrimitive(optimizer: Optimizer, groups: Groups, template: unknown): ad.Primitive<undefined> {
  return {
    // Nodes with one name and the same inputs are taken to be the same.
    name: `optimizerStep${primitivesMade++}`,
    costly: true,
    shapes: ([position, memory]) => [position, memory],
    evaluate([position, memory, taken, loss, gradient], [next, nextMemory]) {
      if (![position, loss, gradient].every(isFiniteTensor)) return void next.data.fill(Number.NaN);
      const before = taken.data[0] === 0 ? optimizer.init(position.data, groups) : unpack(template, memory.data);
      const { move, state } = optimizer.update(gradient.data, before, position.data);
      for (let i = 0; i < move.length; i++) next.data[i] = position.data[i] + move[i];
      if (isFiniteTensor(next)) pack(state, nextMemory.data);
      else next.data.fill(Number.NaN);
    },
    explain: ([, , taken, loss, gradient]) =>
      taken.data[0] === 0 && ![loss, gradient].every(isFiniteTensor) ? IMPOSSIBLE : OVERFLOW,
  };
}

/** Where `steps` steps down `loss` lead from `start`, with the optimiser started afresh. It has no derivative. */
export type Descent = (loss: (position: ad.Value) => ad.Value, start: ad.Value) => ad.Value;

export function descentBy(optimizer: Optimizer, groups: Groups, steps: number): Descent {
  const origin = new Float64Array(sumOf(groups));
  // Some states gain fields in their first step.
  const template = optimizer.update(origin, optimizer.init(origin, groups), origin).state;
  const primitive = stepPrimitive(optimizer, groups, template);
  return (loss, start) => {
    const step = ([position, memory, taken]: ad.Value[]) => {
      const { value, grad } = ad.valueAndGrad(loss)(position);
      const moved = ad.apply(primitive, [position, memory, taken, value, grad], undefined);
      return { carry: [...moved, ad.add(taken, 1)] };
    };
    const first = [start, ad.zeros([Math.max(1, pack(template))]), ad.lift(0)];
    return ad.scan(step, first, undefined, { length: steps }).carry[0];
  };
}
