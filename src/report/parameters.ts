// The parameters: their tables, the progress of a fit, and a posterior's draws.
import { elementNames, flatten, type Numbers, shapeOf } from "../api/results/elements.js";
import type { FitResult, ParameterSummary, Params, SampleResult } from "../api/index.js";
import { type Block, figure, type Layer, note } from "./report.js";
import { chart, elementOf, firstFew } from "./series.js";
import { density, present } from "./statistics.js";
import { countingAxis } from "./time.js";
import { POSTERIOR_COLUMNS, remarksOn } from "./wording.js";

const MOST_ROWS = 40;
const MOST_CHAINS = 6;

type Quantity = readonly [heading: string, values: Readonly<Record<string, Numbers>>, digits: number];

/** A row for each element. `notes` are remarks on parameters or their elements, by name. */
function table(
  quantities: readonly Quantity[],
  notes: ReadonlyMap<string, string> = new Map(),
  kind = "parameter",
): Block[] {
  const left: Block[] = [];
  const rows = Object.entries(quantities[0][1]).flatMap(([name, value]) => {
    const names = elementNames(name, shapeOf(value));
    const cells = quantities.map(([, values]) => flatten(values[name] ?? null));
    if (names.length > MOST_ROWS) left.push(note(`${names[MOST_ROWS]} to ${names.at(-1)} are not listed.`));
    return names.slice(0, MOST_ROWS).map((element, i) => {
      const remark = notes.size > 0 ? [notes.get(element) ?? notes.get(name) ?? ""] : [];
      return [element, ...quantities.map(([, , digits], k) => figure(cells[k][i], digits)), ...remark];
    });
  });
  const header = [kind, ...quantities.map(([heading]) => heading), ...(notes.size > 0 ? ["note"] : [])];
  return rows.length > 0 ? [{ kind: "table", header, rows }, ...left] : [];
}

export const valuesTable = (params: Params, heading: string) => table([[heading, params, 6]]);

export function estimatesTable(result: FitResult): Block[] {
  const quantities: Quantity[] = [
    ["estimate", result.params, 6],
    ["std. error", result.stderr, 4],
  ];
  return table(quantities, remarksOn(result));
}

export function derivedTable({ derived = {} }: FitResult): Block[] {
  const part = (name: "value" | "stderr") =>
    Object.fromEntries(Object.entries(derived).map(([key, one]) => [key, one[name]]));
  const quantities: Quantity[] = [
    ["estimate", part("value"), 6],
    ["std. error", part("stderr"), 4],
  ];
  return table(quantities, new Map(), "derived value");
}

export function constantStatesTable({ constantStates }: FitResult): Block[] {
  if (!constantStates) return [];
  const quantities: Quantity[] = [
    ["estimate", constantStates.mean, 6],
    ["std. error", constantStates.sd, 4],
  ];
  return table(quantities, new Map(), "constant state");
}

export function progressChart(objectives: readonly number[]): Block[] {
  if (objectives.length < 2) return [];
  const y = objectives.map((value) => (Number.isFinite(value) ? value : null));
  const line: Layer = { mark: "line", label: "objective", tone: 0, y };
  return [chart("Course of the fit", countingAxis(y.length, "iteration"), [line])];
}

export function discoveryBlocks({ equations, drivers }: FitResult): Block[] {
  if (!equations || !drivers) return [];
  return [
    { kind: "code", text: equations.join("\n") },
    { kind: "graph", drivers },
  ];
}

export function posteriorTable({ summary }: SampleResult): Block[] {
  const column = (measure: keyof ParameterSummary) =>
    Object.fromEntries(Object.entries(summary).map(([name, measures]) => [name, measures[measure]]));
  return table(POSTERIOR_COLUMNS.map(([measure, heading, digits]) => [heading, column(measure), digits]));
}

export function drawCharts({ draws, chains: count }: SampleResult): Block[] {
  const blocks = Object.entries(draws).flatMap(([name, chains]) =>
    firstFew(elementNames(name, shapeOf(chains[0][0])), (element, i) => {
      const byChain = chains.map((chain) => elementOf(chain, i));
      const traces = byChain
        .slice(0, MOST_CHAINS)
        .map((y, k): Layer => ({ mark: "line", label: `chain ${k + 1}`, tone: k, y }));
      const trace = chart(`${element}: trace`, countingAxis(byChain[0].length, "draw"), traces);
      const curve = density(present(byChain.flat()));
      if (!curve) return [trace];
      const area: Layer = { mark: "area", label: "density", tone: 0, y: curve.y };
      return [trace, chart(`${element}: density`, { x: curve.x, xLabel: element }, [area])];
    }),
  );
  return count > MOST_CHAINS ? [...blocks, note(`The traces show the first ${MOST_CHAINS} chains.`)] : blocks;
}

export function rankCharts({ rank }: SampleResult): Block[] {
  return Object.entries(rank).map(([name, shares]) => {
    const axis = { x: Object.keys(shares).map(Number), xLabel: "rank", xKind: "whole" as const };
    const bars: Layer = { mark: "bars", label: "probability", tone: 0, y: Object.values(shares) };
    return chart(`Probability of each rank of ${name}`, axis, [bars]);
  });
}
