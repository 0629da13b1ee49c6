// The branch: only the side that is taken runs, so the other cannot leak NaN into values or derivatives.
import { batchRegion, ensureBatched } from "./batch.js";
import { partition, spread } from "./flags.js";
import { pushForward } from "./forward.js";
import { type Batched, type Flow, lift, type Operand, type Primitive, type Region, type Value } from "./graph.js";
import { select, stopGradient } from "./primitives/elementwise.js";
import { batchAll } from "./primitives/structure.js";
import { dependentResults, evaluate, inline } from "./region.js";
import { record } from "./reverse.js";
import { materialise } from "./scan-rules.js";
import { isSeries, ShapeError, showShape } from "./shape.js";
import { apply, traceBranch } from "./trace.js";
import { assertSameShapes, leaves, rebuild, type Traced } from "./tree.js";

/** The true branch and the false one. The node reads the condition, then the captures of each. */
export type Branches = readonly [Region, Region];

/** Of a list that lines up with the node's inputs, the part that belongs to one branch. */
function branchPart<T>(items: readonly T[], branches: Branches, side: number): T[] {
  return partition(items, 1, branches[0].captures.length)[side + 1];
}

function influence(flags: readonly boolean[], branches: Branches, flow: Flow): boolean[] {
  const [a, b] = branches.map((branch, side) => dependentResults(branch, branchPart(flags, branches, side), flow));
  return a.map((flag, i) => flag || b[i] || (flow === "value" && flags[0]));
}

function retrace(inputs: readonly Value[], branches: Branches): readonly Value[] {
  return condFlat(inputs[0], (side) => inline(branches[side], branchPart(inputs, branches, side)));
}

export const condOp: Primitive<Branches> = {
  name: "cond",
  costly: true,
  shapes: (_, [branch]) => branch.results.map((result) => result.shape),
  evaluate(inputs, outputs, branches, rows) {
    const side = inputs[0].data[0] !== 0 ? 0 : 1;
    const results = evaluate(branches[side], branchPart(inputs, branches, side), rows);
    results.forEach(({ data }, i) => outputs[i].data.set(data));
  },
  influence,
  control: {
    retrace,
    record: (inputs, branches, flags) => ({
      outputs: retrace(inputs, branches),
      pullback(cotangents) {
        const active = flags.with(0, false);
        const bars = condFlat(inputs[0], (side) => {
          const branch = record(branches[side], branchPart(inputs, branches, side), branchPart(active, branches, side));
          const before = new Array<undefined>(side === 0 ? 1 : 1 + branches[0].captures.length).fill(undefined);
          return materialise([...before, ...branch.pullback(cotangents)], inputs, active);
        });
        return spread(bars, active);
      },
    }),
    forward(inputs, branches, tangents) {
      const moves = influence(tangents.map(Boolean), branches, "derivative");
      const results = condFlat(inputs[0], (side) => {
        const args = branchPart(inputs, branches, side);
        const duals = pushForward(branches[side], args, branchPart(tangents, branches, side));
        return [...duals.outputs, ...materialise(duals.tangents, duals.outputs, moves)];
      });
      const [outputs, dots] = partition(results, moves.length);
      return { outputs, tangents: spread(dots, moves) };
    },
    batch(inputs, branches, flags, size) {
      if (flags[0]) return batchCondition(inputs, branches, flags, size);
      const batched = influence(flags, branches, "value");
      const outputs = condFlat(inputs[0], (side) => {
        const args = branchPart(inputs, branches, side);
        return ensureBatched(batchRegion(branches[side], args, branchPart(flags, branches, side), size), batched, size);
      });
      return { outputs, batched };
    },
  },
};

/** Members disagree, so both sides run. Each passes derivatives back only for the members that take it. */
function batchCondition(
  inputs: readonly Value[],
  branches: Branches,
  flags: readonly boolean[],
  size: number,
): Batched {
  const [condition] = inputs;
  const batched = branches[0].results.map(() => true);
  const widened = batchAll(inputs, flags, size);
  const [onTrue, onFalse] = branches.map((branch, side) => {
    const masked = branchPart(widened, branches, side).map((x) =>
      side === 0 ? select(condition, x, stopGradient(x)) : select(condition, stopGradient(x), x),
    );
    const all = masked.map(() => true);
    return ensureBatched(batchRegion(branch, masked, all, size), batched, size);
  });
  return { outputs: onTrue.map((value, i) => select(condition, value, onFalse[i])), batched };
}

/** A branch over lists: `body(0)` is the true side and `body(1)` the false one. */
export function condFlat(condition: Value, body: (side: 0 | 1) => readonly Value[]): readonly Value[] {
  if (condition.shape.length > 0) {
    throw new ShapeError(`cond needs one condition, not ${showShape(condition.shape)}: use select for arrays`);
  }
  if (condition.fill !== undefined) return body(condition.fill !== 0 ? 0 : 1);
  const branches: Branches = [traceBranch(() => body(0)), traceBranch(() => body(1))];
  assertSameShapes(branches[0].results, branches[1].results, "the two sides of a cond");
  if (branches[0].results.some((result) => isSeries(result.shape))) {
    throw new ShapeError("a side of a cond cannot return a whole series");
  }
  return apply(condOp, [condition, ...branches[0].captures, ...branches[1].captures], branches);
}

/** The result of `onTrue` if the condition is not zero, else that of `onFalse`. */
export function cond<T>(condition: Operand, onTrue: () => T, onFalse: () => T): Traced<T> {
  let template: T | undefined;
  const results = condFlat(lift(condition), (side) => {
    template = side === 0 ? onTrue() : onFalse();
    return leaves(template);
  });
  return rebuild(template, results) as Traced<T>;
}
