// Which values a program's results depend on, followed through loops and branches one output at a time.
import {
  condOp,
  derivativeOnly,
  isCall,
  type Node,
  type Region,
  scanOp,
  type Value,
  whileOp,
} from "../autodiff/index.js";

export function regionsOf(node: Node): readonly Region[] {
  if (isCall(node, scanOp)) return [node.attrs.body];
  if (isCall(node, whileOp)) return [node.attrs];
  return isCall(node, condOp) ? node.attrs : [];
}

export function liveValues(program: Region): Set<Value> {
  const live = new Set<Value>();
  const pending = [...program.results];
  /** What a parameter of a loop body is fed by. */
  const sources = new Map<Value, Value[]>();

  for (let value = pending.pop(); value; value = pending.pop()) {
    if (live.has(value) || value.data) continue;
    live.add(value);
    const { node } = value;
    if (!node) {
      pending.push(...(sources.get(value) ?? []));
    } else if (isCall(node, scanOp)) {
      const { body, carries } = node.attrs;
      if (!sources.has(body.params[0])) {
        body.params.forEach((param, i) => {
          sources.set(param, i < carries ? [node.inputs[i], body.results[i]] : [node.inputs[i]]);
        });
      }
      const index = node.outputs.indexOf(value);
      pending.push(index < carries ? body.params[index] : body.results[index]);
    } else if (isCall(node, whileOp)) {
      pending.push(...node.inputs.slice(0, node.outputs.length), ...node.attrs.params, ...node.attrs.results);
    } else if (isCall(node, condOp)) {
      const index = node.outputs.indexOf(value);
      pending.push(node.inputs[0], ...node.attrs.map((branch) => branch.results[index]));
    } else if (node.primitive !== derivativeOnly.primitive) {
      for (const input of node.inputs) pending.push(input);
    }
  }
  return live;
}

export function liveNodes(region: Region, live: ReadonlySet<Value>): Node[] {
  return region.nodes.filter((node) => node.outputs.some((output) => live.has(output)));
}
