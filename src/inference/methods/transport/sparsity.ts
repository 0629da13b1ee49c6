// Which variables each component of a triangular map needs, from the Markov graph of its target.
import { range } from "../../../autodiff/index.js";
import type { Pattern } from "./map.js";

/** Sets of variables, counted from 0, such that the density is a product of one factor for each. */
export type Cliques = readonly (readonly number[])[];

class MarkovGraph {
  readonly neighbours: Set<number>[];

  constructor(size: number, cliques: Cliques) {
    this.neighbours = range(size).map(() => new Set());
    for (const clique of cliques) this.join(clique);
  }

  private join(clique: readonly number[]): void {
    for (const one of clique) for (const other of clique) if (one !== other) this.neighbours[one].add(other);
  }

  /** Integrates a variable out, which ties its neighbours to each other. It gives those neighbours. */
  remove(variable: number): number[] {
    const around = [...this.neighbours[variable]].sort((a, b) => a - b);
    for (const other of around) this.neighbours[other].delete(variable);
    this.join(around);
    return around;
  }

  /** How many ties removing the variable would add. */
  fill(variable: number): number {
    const around = [...this.neighbours[variable]];
    return around.flatMap((one) => around.filter((other) => one < other && !this.neighbours[one].has(other))).length;
  }
}

/** For the map from the target to the standard normal. */
export function inversePattern(size: number, cliques: Cliques): Pattern {
  const graph = new MarkovGraph(size, cliques);
  return range(size)
    .reverse()
    .map((variable) => graph.remove(variable))
    .reverse();
}

/** For the map from the standard normal to the target. A component also needs all that its neighbours' do. */
export function directPattern(size: number, cliques: Cliques): Pattern {
  const pattern: number[][] = [];
  for (const around of inversePattern(size, cliques)) {
    const inputs = new Set(around.flatMap((other) => [other, ...pattern[other]]));
    pattern.push([...inputs].sort((a, b) => a - b));
  }
  return pattern;
}

/** An order of the variables that keeps maps sparse. From the last place back, each adds the fewest ties. */
export function minFillOrder(size: number, cliques: Cliques): number[] {
  const graph = new MarkovGraph(size, cliques);
  const left = range(size);
  const order: number[] = [];
  while (left.length > 0) {
    const fills = left.map((variable) => graph.fill(variable));
    const [next] = left.splice(fills.lastIndexOf(Math.min(...fills)), 1);
    graph.remove(next);
    order.unshift(next);
  }
  return order;
}
