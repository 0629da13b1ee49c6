// The derivatives and the batch rule of `scan`. Each is another scan.
import { batchRegion, ensureBatched } from "./batch.js";
import { chosen, countTrue, partition, spread } from "./flags.js";
import { pushForward } from "./forward.js";
import type { Batched, Derivative, Duals, Flow, Node, Recording, Region, Value } from "./graph.js";
import { add } from "./primitives/elementwise.js";
import { assign, dependentResults, nodesBehind, replay } from "./region.js";
import { record } from "./reverse.js";
import { type ScanAttrs, scanFlat, scanParts, zeros } from "./scan.js";
import { isSeries } from "./shape.js";
import { trace } from "./trace.js";

/** Dependence reaches a carry from its first value or from any earlier step, so flags spread until they settle. */
export function settleFlags(
  { body, carries }: Pick<ScanAttrs, "body" | "carries">,
  flags: readonly boolean[],
  flow: Flow,
) {
  let inputs = [...flags];
  for (;;) {
    const results = dependentResults(body, inputs, flow);
    const grown = inputs.map((flag, i) => flag || (i < carries && results[i]));
    if (countTrue(grown) === countTrue(inputs)) {
      return { inputs, outputs: results.map((flag, i) => (i < carries ? inputs[i] : flag)) };
    }
    inputs = grown;
  }
}

/** The flagged derivatives, with zeros of the right shape for those that are absent. */
export function materialise(derivatives: readonly Derivative[], like: readonly Value[], flags: readonly boolean[]) {
  return like.flatMap((value, i) => (flags[i] ? [derivatives[i] ?? zeros(value.shape)] : []));
}

export function forwardScan(inputs: readonly Value[], attrs: ScanAttrs, tangents: readonly Derivative[]): Duals {
  const { body, carries } = attrs;
  const moving = settleFlags(attrs, tangents.map(Boolean), "derivative");
  const [init, xs, captures] = scanParts(inputs, attrs);
  const [initDots, xDots, captureDots] = scanParts(tangents, attrs);
  const [carryMoves, xMoves] = scanParts(moving.inputs, attrs);
  const yMoves = moving.outputs.slice(carries);

  const dualInit = [...init, ...materialise(initDots, init, carryMoves)];
  const dualXs = [...xs, ...materialise(xDots, xs, xMoves)];
  const results = scanFlat(dualInit, dualXs, attrs, (dualCarry, dualX) => {
    const [carry, carryDots] = partition(dualCarry, carries);
    const [x, rowDots] = partition(dualX, xs.length);
    const dots = [...spread(carryDots, carryMoves), ...spread(rowDots, xMoves), ...captureDots];
    const step = pushForward(body, [...carry, ...x, ...captures], dots);
    const [next, y] = partition(step.outputs, carries);
    const [nextDots, yDots] = partition(step.tangents, carries);
    return [...next, ...materialise(nextDots, next, carryMoves), ...y, ...materialise(yDots, y, yMoves)];
  });
  const [last, lastDots, ys, ysDots] = partition(results, carries, countTrue(carryMoves), yMoves.length);
  return { outputs: [...last, ...ys], tangents: [...spread(lastDots, carryMoves), ...spread(ysDots, yMoves)] };
}

/**
 * One step and its pullback are traced together, then dealt out to two scans. The forward one also stores what the
 * pullback reads of its carries and costly results; the backward one recomputes the rest.
 */
export function recordScan(inputs: readonly Value[], attrs: ScanAttrs, flags: readonly boolean[]): Recording {
  const { body, carries } = attrs;
  const active = settleFlags(attrs, flags, "derivative");
  const [init, xs, captures] = scanParts(inputs, attrs);
  const [carryActive, xActive, captureActive] = scanParts(active.inputs, attrs);

  const shapes = [...body.params, ...chosen(body.results, active.outputs)].map((value) => value.shape);
  const joint = trace(shapes, (params) => {
    const [primal, bars] = partition(params, body.params.length);
    const step = record(body, [...primal, ...captures], active.inputs);
    const inputBars = step.pullback(spread(bars, active.outputs));
    return [...step.outputs, ...materialise(inputBars, [...primal, ...captures], active.inputs)];
  });
  const [carryParams, xParams, barParams] = partition(joint.params, carries, xs.length);
  const [stepResults, barResults] = partition(joint.results, body.results.length);
  const stored = residuals(joint, carryParams, barParams, barResults);

  const forward = scanFlat(init, xs, attrs, (carry, x) => {
    const env = new Map<Value, Value>();
    assign(env, [...carryParams, ...xParams], [...carry, ...x]);
    return replay(joint, env, [...stepResults, ...stored]);
  });
  const [outputs, tape] = partition(forward, body.results.length);

  function pullback(cotangents: readonly Derivative[]): Derivative[] {
    const lastBars = materialise(cotangents, init, carryActive);
    const totals = materialise([], captures, captureActive);
    const yBars = cotangents.slice(carries);
    const yGiven = yBars.map(Boolean);
    const scanned = [...tape, ...xs, ...materialise(yBars, outputs.slice(carries), yGiven)];
    const given = cotangents.map(Boolean);
    const isFelt = feltCotangents(joint, barResults.slice(0, lastBars.length), chosen(given, active.outputs));
    const backwards = { length: attrs.length, reverse: !attrs.reverse };

    const results = scanFlat([...lastBars, ...totals], scanned, backwards, (running, row) => {
      const [held, sums] = partition(running, lastBars.length);
      const carryBars = held.map((bar, i) => (isFelt[i] ? bar : zeros(bar.shape)));
      const [known, own] = partition(row, stored.length + xs.length);
      const rowBars = materialise(spread(own, yGiven), body.results.slice(carries), active.outputs.slice(carries));
      const env = new Map<Value, Value>();
      assign(env, [...stored, ...xParams, ...barParams], [...known, ...carryBars, ...rowBars]);
      const bars = replay(joint, env, barResults);
      const [previous, xBars, captureBars] = partition(bars, lastBars.length, countTrue(xActive));
      return [...previous, ...sums.map((sum, i) => add(sum, captureBars[i])), ...xBars];
    });
    const [initBars, captureBars, xsBars] = partition(results, lastBars.length, totals.length);
    return spread([...initBars, ...xsBars, ...captureBars], active.inputs);
  }

  return { outputs, pullback };
}

/**
 * Which of a step's cotangents, its last parameters, can be other than zero: those `given`, and the carries' that they
 * reach through `earlier`, the carries' cotangents a step before. The others' share of the reverse pass folds away.
 */
function feltCotangents(joint: Region, earlier: readonly Value[], given: readonly boolean[]): readonly boolean[] {
  const primal = joint.params.slice(given.length).map(() => false);
  const reached = dependentResults({ ...joint, results: earlier }, [...primal, ...given], "value");
  const grown = given.map((flag, i) => flag || reached[i]);
  return countTrue(grown) === countTrue(given) ? given : feltCotangents(joint, earlier, grown);
}

/** The values of the forward step that its pullback reads and should not recompute. */
function residuals(joint: Region, carries: readonly Value[], bars: readonly Value[], barResults: readonly Value[]) {
  const backward = new Set(bars);
  const forwardNodes = new Set<Node>();
  for (const node of joint.nodes) {
    if (!node.inputs.some((input) => backward.has(input))) forwardNodes.add(node);
    else for (const output of node.outputs) backward.add(output);
  }
  const worthStoring = (value: Value) => {
    const { node } = value;
    if (!node) return carries.includes(value);
    const fits = !node.outputs.some((output) => isSeries(output.shape));
    return forwardNodes.has(node) && node.primitive.costly === true && fits;
  };
  const read = nodesBehind(joint, barResults, worthStoring).flatMap((node) => node.inputs);
  return [...new Set([...read, ...barResults])].filter(worthStoring);
}

export function batchScan(
  inputs: readonly Value[],
  attrs: ScanAttrs,
  flags: readonly boolean[],
  size: number,
): Batched {
  const settled = settleFlags(attrs, flags, "value");
  const widened = ensureBatched({ outputs: inputs, batched: flags }, settled.inputs, size);
  const [init, xs, captures] = scanParts(widened, attrs);
  const outputs = scanFlat(init, xs, attrs, (carry, x) => {
    const step = batchRegion(attrs.body, [...carry, ...x, ...captures], settled.inputs, size);
    return ensureBatched(step, settled.outputs, size);
  });
  return { outputs, batched: settled.outputs };
}
