// Finding where a NaN came from, by replaying the program on the interpreter and walking back from the result.
import * as ad from "../autodiff/index.js";
import { isCall, type Node, type Region, type Tensor, type Value } from "../autodiff/index.js";
import { brief, type Diagnostic } from "../diagnostics/index.js";

export interface Fault {
  readonly diagnostic: Diagnostic;
  /** Whether an operation's stated requirement was broken, as opposed to plain arithmetic giving NaN. */
  readonly explained: boolean;
  /** The row of the series, counted from 0, if it happened in a loop over rows. */
  readonly row?: number;
}

/** The first operation that made a NaN which reaches a result. NaN that `select` discards is not blamed. */
export function blame(program: Region, args: readonly Tensor[], rows: number): Fault | undefined {
  const read = ad.evaluateAll(program, args, rows);
  const broken = program.results.find((result) => ad.hasNaN(read(result)));
  const source = broken && traceBack(program, read, broken, rows);
  return source instanceof ad.Value ? undefined : source;
}

/** The fault behind a NaN in `start`, or the input of the region through which the NaN came in. */
function traceBack(region: Region, read: ad.Evaluation, start: Value, rows: number): Fault | Value {
  const inside = new Set(region.nodes);
  let value = start;
  let origin: Node["origin"];
  while (value.node && inside.has(value.node)) {
    const { node } = value;
    origin = node.origin ?? origin;
    const cause = causeOf(node, value, read, rows);
    if (!(cause instanceof ad.Value)) return { ...cause, diagnostic: { span: origin, ...cause.diagnostic } };
    value = cause;
  }
  return value;
}

function causeOf(node: Node, output: Value, read: ad.Evaluation, rows: number): Fault | Value {
  if (isCall(node, ad.scanOp)) return causeInScan(node, output, read, rows);
  if (isCall(node, ad.condOp)) {
    const branch = node.attrs[read(node.inputs[0]).data[0] !== 0 ? 0 : 1];
    const inner = ad.evaluateAll(branch, branch.captures.map(read), rows);
    return traceBack(branch, inner, branch.results[node.outputs.indexOf(output)], rows);
  }
  const inputs = node.inputs.map(read);
  if (!node.primitive.scalar) return node.inputs.find((_, i) => ad.hasNaN(inputs[i])) ?? faultOf(node, inputs, []);

  const position = read(output).data.findIndex(Number.isNaN);
  const elements = inputs.map(({ data }) => data[position]);
  if (node.primitive.name === "select") return node.inputs[elements[0] !== 0 ? 1 : 2];
  return node.inputs.find((_, i) => Number.isNaN(elements[i])) ?? faultOf(node, inputs, elements);
}

function causeInScan(node: Node<ad.ScanAttrs>, output: Value, read: ad.Evaluation, rows: number): Fault | Value {
  const { attrs } = node;
  const { body, carries } = attrs;
  const inputs = node.inputs.map(read);
  const index = node.outputs.indexOf(output);
  // The result that was asked about comes first: a failed check there explains more than its echo in another carry.
  const watched = [body.results[index], ...body.results.slice(0, carries)];
  let carry = inputs.slice(0, carries);
  for (const row of ad.rowOrder(attrs, rows)) {
    const step = ad.evaluateAll(body, ad.stepArguments(inputs, carry, attrs, row), rows);
    const broken = watched.find((result) => ad.hasNaN(step(result)));
    if (broken) {
      const cause = traceBack(body, step, broken, rows);
      if (cause instanceof ad.Value) return node.inputs[ad.inputsOf(body).indexOf(cause)] ?? cause;
      return attrs.length === ad.ROWS ? { ...cause, row } : cause;
    }
    carry = body.results.slice(0, carries).map(step);
  }
  return node.inputs[index];
}

function faultOf(node: Node, inputs: readonly Tensor[], elements: readonly number[]): Fault {
  const { primitive, attrs } = node;
  if (primitive.explain) return { diagnostic: primitive.explain(inputs, attrs), explained: true };
  const given = elements.length > 0 ? `(${elements.map(brief).join(", ")})` : " of infinite values";
  return { diagnostic: { code: "not-a-number", message: `${primitive.name}${given} is undefined` }, explained: false };
}
