// A sample as CSV: a file for each chain, laid out as CmdStan's are, and one for the paths of the states.
import type { SampleResult, StatePaths } from "../api/index.js";
import { csvLines } from "../api/shell.js";
import { elementNames, flatten, type Numbers, shapeOf } from "../api/results/elements.js";

/** CmdStan's names: `draws.csv` for one chain, and `draws_1.csv` and so on for several. */
export function chainFiles(out: string, chains: number): string[] {
  return chains === 1 ? [out] : Array.from({ length: chains }, (_, i) => out.replace(/\.csv$/i, `_${i + 1}$&`));
}

/** It must not match the pattern `draws_*.csv`, by which readers find the chains. */
export function pathsFile(out: string): string {
  return out.replace(/\.csv$/i, ".paths$&");
}

/** Stan lays a matrix out column by column. */
function byColumns(value: Numbers): (number | null)[] {
  const [rows, columns = 1] = shapeOf(value);
  const cells = flatten(value);
  return rows === undefined ? cells : cells.map((_, i) => cells[(i % rows) * columns + Math.floor(i / rows)]);
}

function stanNames(name: string, value: Numbers, index: string): string[] {
  const [rows, columns] = shapeOf(value);
  // To a reader of these files, a dot begins an index.
  const stem = name.replaceAll(".", "_") + index;
  if (rows === undefined) return [stem];
  const place = (i: number) => (columns === undefined ? `${i + 1}` : `${(i % rows) + 1}.${Math.floor(i / rows) + 1}`);
  return flatten(value).map((_, i) => `${stem}.${place(i)}`);
}

export function* chainCsv(result: SampleResult, chain: number): Generator<string> {
  const stats = Object.entries(result.stats);
  // As in Stan, a series is the first index, by its place among the keys.
  const series = Object.entries(result.series ?? {});
  const own = series.flatMap(([, { draws }], i) =>
    Object.entries(draws).map(([name, chains]) => [name, chains, `.${i + 1}`] as const),
  );
  const parameters = [...Object.entries(result.draws).map(([name, chains]) => [name, chains, ""] as const), ...own];
  const count = parameters[0][1][chain].length;
  const configuration = {
    model: result.model,
    method: "sample",
    num_samples: count,
    num_warmup: result.warmup,
    save_warmup: 0,
    thin: 1,
    engine: result.sampler,
    id: chain + 1,
    seed: result.seed,
    ssmlang_format: result.format,
    ssmlang_method: result.method,
    ssmlang_settings: JSON.stringify(result.settings),
    ssmlang_constants: JSON.stringify(result.constants),
    ssmlang_fixed: JSON.stringify(result.fixed),
    ...(result.series && { ssmlang_series: JSON.stringify(series.map(([key]) => key)) }),
  };
  for (const [name, value] of Object.entries(configuration)) yield `# ${name} = ${value}\n`;
  const header = [
    ...stats.map(([name]) => `${name.replaceAll(".", "_")}__`),
    ...parameters.flatMap(([name, chains, index]) => stanNames(name, chains[chain][0], index)),
  ];
  function* rows() {
    for (let draw = 0; draw < count; draw++) {
      const figures = stats.map(([, chains]) => chains[chain][draw] ?? "nan");
      yield [...figures, ...parameters.flatMap(([, chains]) => byColumns(chains[chain][draw]))];
    }
  }
  yield* csvLines(header, rows());
}

/** A line for each row of each path. Chains and draws count from 1 here, as the files and their lines do. */
export function pathsCsv({ time, chain, draw, states }: StatePaths): Iterable<string> {
  const series = Object.entries(states);
  const names = series.flatMap(([name, paths]) => elementNames(name, shapeOf(paths[0][0] ?? null)));
  function* rows() {
    for (let path = 0; path < chain.length; path++) {
      for (const [row, label] of time.entries()) {
        yield [chain[path] + 1, draw[path] + 1, label, ...series.flatMap(([, paths]) => flatten(paths[path][row]))];
      }
    }
  }
  return csvLines(["chain__", "draw__", "time", ...names], rows());
}
