// How each value of a probed formula depends on some of the series: not at all, affinely, or otherwise.
import {
  assign,
  condOp,
  isCall,
  type Node,
  type Region,
  scanOp,
  stopGradient,
  whileOp,
  type Value,
} from "../autodiff/index.js";
import type { Span } from "../diagnostics/index.js";
import type { Model, Series } from "./model.js";
import { type Probe, probeIn } from "./probe.js";

export interface Dependence {
  /** One of the watched series that the value depends on. */
  readonly on?: Series;
  /** The first operation that is not affine in them. */
  readonly bend?: { readonly span: Span | undefined; readonly on: Series };
  /** Whether it passes them through a comparison or a rounding, so that it may jump as they move. */
  readonly jumps?: boolean;
  readonly onParameters?: boolean;
  /** Whether a coefficient of a watched series depends on a parameter. */
  readonly slopeOnParameters?: boolean;
}

/** Linear in all their inputs together, as are the operations that only move data. */
const SUMS = new Set(["add", "sub", "neg", "sum", "cumsum", "stopGradient"]);
const STEPS = new Set(["less", "lessEqual", "equal", "floor", "ceil", "round"]);
/** Linear in either input while the other is held. */
const PRODUCTS = new Set(["mul", "matmul"]);
/** Linear in the inputs at these positions while the others are held. */
const LINEAR_INPUTS = new Map([
  ["div", [0]],
  ["select", [1, 2]],
  ["check", [0]],
  ["take", [0]],
  ["scatterAdd", [0]],
  ["solve", [1]],
  ["solveLower", [1]],
]);

/** The dependence of each result of the probe on the series that `watches` picks. */
export function dependenceOf(probed: Probe<unknown>, watches: (series: Series) => boolean): Dependence[] {
  const found = new Map<Value, Dependence>();
  for (const [leaf, series] of probed.seriesLeaves) found.set(leaf, watches(series) ? { on: series } : {});
  for (const leaf of probed.parameterLeaves.values()) found.set(leaf, { onParameters: true });
  return throughRegion(probed.region, found);
}

/** Whether an argument of some equation passes the parameter through a comparison or a rounding. */
export function mayJumpIn(model: Model, parameter: string): boolean {
  return model.equations.some(({ args, law, needs, targets: [on] }) => {
    if (!needs.parameters.has(parameter)) return false;
    const probed = probeIn(model, args ?? ((context) => [law(context).moments().mean]), (values) => values);
    const leaf = probed.parameterLeaves.get(parameter);
    return leaf !== undefined && throughRegion(probed.region, new Map([[leaf, { on }]])).some(({ jumps }) => jumps);
  });
}

/** The values of a region that are affine in its first argument, and are either a result or read by something that is not. */
export function affineFrontier(region: Region, on: Series): Value[] {
  const found = new Map<Value, Dependence>([[region.params[0], { on }]]);
  throughRegion(region, found);
  const isAffine = (value: Value) => Boolean(found.get(value)?.on) && !found.get(value)?.bend;
  const bent = region.nodes.filter(({ outputs }) => outputs.some((output) => found.get(output)?.bend));
  return [...new Set([...bent.flatMap(({ inputs }) => inputs), ...region.results])].filter(isAffine);
}

/** `steers` is set inside an adaptive loop, where what has no derivative only chooses the steps. */
function throughRegion(region: Region, found: Map<Value, Dependence>, steers = false): Dependence[] {
  const lookUp = (value: Value) => found.get(value) ?? {};
  for (const node of region.nodes) {
    if (steers && node.primitive === stopGradient.primitive) continue;
    const inputs = node.inputs.map(lookUp);
    const outputs = throughControl(node, inputs, found);
    node.outputs.forEach((output, i) => found.set(output, outputs?.[i] ?? throughOperation(node, inputs)));
  }
  return region.results.map(lookUp);
}

function throughControl(node: Node, inputs: Dependence[], found: Map<Value, Dependence>): Dependence[] | undefined {
  if (isCall(node, condOp)) {
    const [onTrue, onFalse] = node.attrs.map((branch) => throughRegion(branch, found));
    return onTrue.map((value, i) => combine(node, [value, onFalse[i]], [inputs[0]]));
  }
  const adaptive = isCall(node, whileOp) && node.attrs.most ? node.attrs : undefined;
  const loop = isCall(node, scanOp) ? node.attrs : adaptive && { body: adaptive, carries: adaptive.params.length };
  if (!loop) return undefined;
  const { body, carries } = loop;
  let args = inputs.slice(0, body.params.length);
  // Each pass can only add to what the carries depend on, so this ends.
  for (;;) {
    assign(found, body.params, args);
    const results = throughRegion(body, found, adaptive !== undefined);
    const next = args.map((arg, i) => (i < carries ? merge([arg, results[i]]) : arg));
    if (next.every((arg, i) => level(arg) === level(args[i])))
      return results.map((r, i) => (i < carries ? next[i] : r));
    args = next;
  }
}

function level({ on, bend, jumps, onParameters, slopeOnParameters }: Dependence): number {
  return [on, bend, jumps, onParameters, slopeOnParameters].filter(Boolean).length;
}

function throughOperation(node: Node, inputs: readonly Dependence[]): Dependence {
  const { name, movesData } = node.primitive;
  if (movesData || SUMS.has(name)) return merge(inputs);
  const positions = PRODUCTS.has(name) ? [inputs[0].on ? 0 : 1] : (LINEAR_INPUTS.get(name) ?? []);
  const linear = inputs.filter((_, i) => positions.includes(i));
  const held = inputs.filter((_, i) => !positions.includes(i));
  // A requirement that holds leaves its value as it was.
  return { ...combine(node, linear, held), ...(name === "check" && { jumps: inputs[0].jumps }) };
}

function combine(node: Node, linear: readonly Dependence[], held: readonly Dependence[]): Dependence {
  const all = merge([...linear, ...held]);
  const [moved, coefficient] = [merge(linear), merge(held)];
  return {
    ...all,
    bend: all.bend ?? (coefficient.on && { span: node.origin, on: coefficient.on }),
    jumps: all.jumps || (all.on && STEPS.has(node.primitive.name)),
    slopeOnParameters: all.slopeOnParameters || (moved.on && !moved.bend && coefficient.onParameters),
  };
}

function merge(parts: readonly Dependence[]): Dependence {
  return {
    on: parts.find((part) => part.on)?.on,
    bend: parts.find((part) => part.bend)?.bend,
    jumps: parts.some((part) => part.jumps),
    onParameters: parts.some((part) => part.onParameters),
    slopeOnParameters: parts.some((part) => part.slopeOnParameters),
  };
}
