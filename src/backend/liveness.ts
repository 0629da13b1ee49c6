// Which values a program's results depend on, followed through loops and branches one output at a time.
import * as ad from "../autodiff/index.js";
import { isCall, type Node, type Region, type Value } from "../autodiff/index.js";

export function regionsOf(node: Node): readonly Region[] {
  if (isCall(node, ad.scanOp)) return [node.attrs.body];
  if (isCall(node, ad.whileOp)) return [node.attrs];
  return isCall(node, ad.condOp) ? node.attrs : [];
}

export function liveValues(program: Region): Set<Value> {
  const live = new Set<Value>();
  const pending = [...program.results];
  /** What a parameter of a loop body is fed by. */
  const sources = new Map<Value, Value[]>();

  for (let value = pending.pop(); value; value = pending.pop()) {
    if (live.has(value) || !value.scope) continue;
    live.add(value);
    const { node } = value;
    if (!node) {
      pending.push(...(sources.get(value) ?? []));
    } else if (isCall(node, ad.scanOp)) {
      const { body, carries } = node.attrs;
      if (!sources.has(body.params[0])) {
        body.params.forEach((param, i) => {
          sources.set(param, i < carries ? [node.inputs[i], body.results[i]] : [node.inputs[i]]);
        });
      }
      const index = node.outputs.indexOf(value);
      pending.push(index < carries ? body.params[index] : body.results[index]);
    } else if (isCall(node, ad.whileOp)) {
      pending.push(...node.inputs.slice(0, node.outputs.length), ...node.attrs.params, ...node.attrs.results);
    } else if (isCall(node, ad.condOp)) {
      const index = node.outputs.indexOf(value);
      pending.push(node.inputs[0], ...node.attrs.map((branch) => branch.results[index]));
    } else if (node.primitive !== ad.derivativeOnly.primitive) {
      for (const input of node.inputs) pending.push(input);
    }
  }
  return live;
}

export function liveNodes(region: Region, live: ReadonlySet<Value>): Node[] {
  return region.nodes.filter((node) => node.outputs.some((output) => live.has(output)));
}

/** The size of a value, or of one row of a series. */
export function wordsOf({ shape }: Value): number {
  return ad.sizeOf(ad.isSeries(shape) ? shape.slice(1) : shape);
}

/** Whether it is a series that loops only ever read row by row. */
export function isOnlyScanned(value: Value, { nodes, results }: Pick<Region, "nodes" | "results">): boolean {
  const firstCapture = (node: Node) => (isCall(node, ad.scanOp) ? node.attrs.body.params.length : 0);
  const isReadWhole = results.includes(value) || nodes.some((node) => node.inputs.includes(value, firstCapture(node)));
  return ad.isSeries(value.shape) && !isReadWhole;
}
