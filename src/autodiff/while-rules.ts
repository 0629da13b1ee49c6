// The derivatives and the batch rule of an adaptive loop. Each is another such loop, so they nest.
import { batchRegion, ensureBatched } from "./batch.js";
import { condFlat } from "./cond.js";
import { countTrue, partition, spread } from "./flags.js";
import { pushForward } from "./forward.js";
import { type Batched, type Derivative, type Duals, type Flow, lift, type Recording, type Value } from "./graph.js";
import { add, and, ceil, less, lessEqual, mul, select, sub } from "./primitives/elementwise.js";
import { at, broadcast, concat, flatten, reshape, slice, split } from "./primitives/structure.js";
import { inline } from "./region.js";
import { record } from "./reverse.js";
import { materialise, settleFlags } from "./scan-rules.js";
import { sizeOf } from "./shape.js";
import { type WhileBody, whileFlat } from "./while.js";

/** Which inputs, and so which carries, the flagged inputs reach in some step. */
export function reachedInWhile(body: WhileBody, flags: readonly boolean[], flow: Flow): boolean[] {
  const { inputs } = settleFlags({ body, carries: body.params.length }, flags, flow);
  // What decides the number of steps bears on every result.
  return flow === "value" && inputs[0] ? inputs.map((flag, i) => flag || i < body.params.length) : inputs;
}

export function forwardWhile(inputs: readonly Value[], body: WhileBody, tangents: readonly Derivative[]): Duals {
  const carries = body.params.length;
  const [init, captures] = partition(inputs, carries);
  const moves = reachedInWhile(body, tangents.map(Boolean), "derivative").slice(0, carries);
  const step = (dual: Value[]) => {
    const [carry, dots] = partition(dual, carries);
    const next = pushForward(body, [...carry, ...captures], [...spread(dots, moves), ...tangents.slice(carries)]);
    return [...next.outputs, ...materialise(next.tangents, carry, moves)];
  };
  const [outputs, dots] = partition(
    whileFlat([...init, ...materialise(tangents, init, moves)], step, body.most),
    carries,
  );
  return { outputs, tangents: spread(dots, moves) };
}

/** Absent where the members would take different steps, so that each must have a loop of its own. */
export function batchWhile(
  inputs: readonly Value[],
  body: WhileBody,
  flags: readonly boolean[],
  size: number,
): Batched | undefined {
  const reached = reachedInWhile(body, flags, "value");
  if (reached[0] || reached[1]) return undefined;
  const batched = reached.slice(0, body.params.length);
  const [init, captures] = partition(ensureBatched({ outputs: inputs, batched: flags }, reached, size), batched.length);
  const step = (carry: Value[]) =>
    ensureBatched(batchRegion(body, [...carry, ...captures], reached, size), batched, size);
  return { outputs: whileFlat(init, step, body.most), batched };
}

/**
 * No tape can be planned for an unknown number of steps. The reverse pass keeps a stack of checkpoints, each halfway
 * from the last to the step that it needs, and so repeats n log₂(n) / 2 of n steps (Griewank, 1992).
 */
export function recordWhile(inputs: readonly Value[], body: WhileBody, flags: readonly boolean[]): Recording {
  const { most = 0, params } = body;
  const [init, captures] = partition(inputs, params.length);
  const active = reachedInWhile(body, flags, "derivative");
  const [carryActive, captureActive] = partition(active, params.length);

  // From here on, a state is the carries followed by the count of steps.
  const counted = (state: Value[]) => [
    ...inline(body, [...state.slice(0, -1), ...captures]),
    add(state[params.length], 1),
  ];
  const first = [...init, lift(0)];
  const [outputs, [steps]] = partition(whileFlat(first, counted, most), params.length);

  const sizes = first.map(({ shape }) => sizeOf(shape));
  const asRow = (state: readonly Value[]) => reshape(concat(state.map(flatten)), [1, sizes.reduce((a, b) => a + b)]);
  const topOf = (stack: Value) => split(at(stack, 0), sizes).map((part, i) => reshape(part, first[i].shape));
  const depth = Math.ceil(Math.log2(most)) + 2;

  function advanced(state: Value[], stop: Value): readonly Value[] {
    const step = (current: Value[]) => {
      const next = counted(current);
      return next.with(0, less(next[params.length], stop));
    };
    return whileFlat(state.with(0, lift(1)), step, most);
  }

  /** The cotangents before the step from `state`, and the totals of the captures. A rejected step may hold NaN. */
  function pulledBack(state: Value[], bars: Value[]): Value[] {
    const [carryBars, totals] = partition(bars, countTrue(carryActive));
    const step = record(body, [...state.slice(0, -1), ...captures], active);
    const found = materialise(step.pullback(spread(carryBars, carryActive)), inputs, active);
    const [earlier, gains] = partition(found, carryBars.length);
    const moved = [...earlier, ...totals.map((total, i) => add(total, gains[i]))];
    return moved.map((bar, i) => select(step.outputs[1], bar, bars[i]));
  }

  function stepBack([, accepted, target, stack, ...bars]: Value[]): Value[] {
    const state = topOf(stack);
    const gap = sub(target, state[params.length]);
    const [nextTarget, ...rest] = condFlat(gap, (side) => {
      if (side === 1)
        return [sub(target, 1), concat([slice(stack, 1, depth), slice(stack, 0, 1)]), ...pulledBack(state, bars)];
      const halfway = advanced(state, add(state[params.length], ceil(mul(gap, 0.5))));
      return [target, concat([asRow(halfway), slice(stack, 0, depth - 1)]), ...bars];
    });
    return [lessEqual(0, nextTarget), accepted, nextTarget, ...rest];
  }

  function pullback(cotangents: readonly Derivative[]): Derivative[] {
    const bars = [...materialise(cotangents, init, carryActive), ...materialise([], captures, captureActive)];
    const row = asRow(first);
    // A loop that ran out of steps has failed. A search meets many such, and should not wait for their reverse passes.
    const ended = less(steps, most);
    const start = [and(less(0, steps), ended), lift(1), sub(steps, 1), broadcast(row, [depth, row.shape[1]]), ...bars];
    return spread(
      whileFlat(start, stepBack, 2 * most)
        .slice(4)
        .map((bar) => select(ended, bar, Number.NaN)),
      active,
    );
  }

  return { outputs, pullback };
}
