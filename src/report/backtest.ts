// A backtest's scores, beside those of the naive forecast.
import { elementNames, shapeOf } from "../api/results/elements.js";
import type { BacktestResult } from "../api/index.js";
import { type Block, type Layer, note, percent } from "./report.js";
import { describeOrigins, describeParameters, scoreTables } from "./scores.js";
import { chart, elementOf, firstFew } from "./series.js";
import { countingAxis } from "./time.js";

export function scoresTable(result: BacktestResult): Block[] {
  return [
    note(`Forecasts are ${describeOrigins(result)}. Parameters: ${describeParameters(result)}.`),
    ...scoreTables(result).map(([header, ...rows]): Block => ({ kind: "table", header, rows })),
  ];
}

/** With a single step, the table says it all. */
export function scoreCharts({ scores, steps, level }: BacktestResult): Block[] {
  if (steps === 1) return [];
  const axis = countingAxis(steps, "steps ahead");
  return Object.entries(scores).flatMap(([name, series]) =>
    firstFew(elementNames(name, shapeOf(series.count[0])), (element, i) => {
      const lines = (score: "crps" | "coverage"): Layer[] => [
        { mark: "line", label: "model", tone: 0, y: elementOf(series[score], i) },
        { mark: "line", label: "naive", tone: "data", y: elementOf(series.naive[score], i) },
        ...(series.seasonalNaive
          ? [{ mark: "line", label: "seasonal naive", tone: 1, y: elementOf(series.seasonalNaive[score], i) } as const]
          : []),
      ];
      return [
        chart(`${element}: CRPS (lower is better)`, axis, lines("crps")),
        chart(`${element}: share within the ${percent(level)} interval`, axis, lines("coverage"), { rules: [level] }),
      ];
    }),
  );
}
