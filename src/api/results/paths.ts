// Paths of the states, drawn at some of a sample's parameters.
import { sizeOf } from "../../autodiff/index.js";
import { onlySeriesOf, pathDrawer, type Problem, RANDOM_STREAMS } from "../../inference/index.js";
import { type Chain, drawFor, evenlySpaced, foldSeed, refuseTooMany, type SamplePlan } from "../../sample/index.js";
import { type Series, toSeries } from "./series.js";

/** Joint draws of the states from their posterior. */
export interface StatePaths {
  readonly time: (string | number)[];
  /** For each path, the chain and the draw whose parameters it belongs with, counted from 0. */
  readonly chain: number[];
  readonly draw: number[];
  /** The states and the `let` series, by path and then by row. */
  readonly states: Record<string, Series[]>;
}

export function refusePaths(problem: Problem, count: number): void {
  const width = pathDrawer(onlySeriesOf(problem)).series.reduce((total, { shape }) => total + sizeOf(shape), 0);
  refuseTooMany(count * problem.data.rows * width, "ask for fewer paths");
}

export function drawPaths({ task, choice, draws }: SamplePlan, chains: readonly Chain[], count: number): StatePaths {
  const { problem } = task;
  const { statesOf } = choice.entry;
  const { data, seed } = problem;
  const drawer = pathDrawer(onlySeriesOf(problem), statesOf !== undefined);
  const picks = evenlySpaced(count, chains.length * draws);
  const chain = picks.map((pick) => Math.floor(pick / draws));
  const draw = picks.map((pick) => pick % draws);
  const paths = picks.map((pick, k) => {
    const values = drawFor(chains, draws, pick);
    const stats = Object.entries(chains[chain[k]].stats).map(([name, column]) => [name, column[draw[k]]] as const);
    return drawer.draw(values, foldSeed(seed, RANDOM_STREAMS.paths, pick), statesOf?.(task, Object.fromEntries(stats)));
  });
  const states = drawer.series.map(
    ({ name, shape }, i) => [name, paths.map((path) => toSeries(path[i], shape, data.skipped))] as const,
  );
  return { time: [...data.time.labels], chain, draw, states: Object.fromEntries(states) };
}
