// Charts of standardised one-step residuals, which a right model leaves independent and standard normal.
import type { FitResult } from "../api/index.js";
import type { Recorded } from "../api/results/recorded.js";
import type { LazySeries } from "../api/shell.js";
import { type Block, type Layer, note, type Values } from "./report.js";
import { chart, elementOf, firstFew, MOST_ELEMENTS } from "./series.js";
import { autocorrelations, density, present } from "./statistics.js";
import { type Axis, countingAxis } from "./time.js";
import { TEST_HEADINGS, testCells } from "./wording.js";

const NORMAL_95 = 1.96;
const MOST_LAGS = 30;
const LEAST_RESIDUALS = 8;

export function residualCharts(
  recorded: Recorded,
  axis: Axis,
  residuals: Readonly<Record<string, LazySeries>>,
): Block[] {
  const charts = recorded.series.flatMap(({ name, columns }) =>
    firstFew(columns, (column, i) => chartsOf(column, axis, elementOf(residuals[name], i))),
  );
  if (charts.length === 0) return [];
  return [...charts, note("Under a right model, about 95% of the points and bars lie between the dashed lines.")];
}

function chartsOf(name: string, axis: Axis, y: Values): Block[] {
  const values = present(y);
  const curve = density(values);
  if (values.length < LEAST_RESIDUALS || !curve) return [];
  const lags = Math.min(MOST_LAGS, Math.floor(values.length / 4));
  const limit = NORMAL_95 / Math.sqrt(values.length);
  const points: Layer = { mark: "points", label: "residual", tone: 0, y };
  const bars: Layer = { mark: "bars", label: "autocorrelation", tone: 0, y: autocorrelations(y, lags) };
  const normal = curve.x.map((x) => Math.exp(-0.5 * x * x) / Math.sqrt(2 * Math.PI));
  return [
    chart(`${name}: standardised residuals`, axis, [points], { wide: true, rules: [-NORMAL_95, NORMAL_95] }),
    chart(`${name}: autocorrelation`, countingAxis(lags, "lag"), [bars], { rules: [-limit, limit] }),
    chart(`${name}: density`, { x: curve.x, xLabel: "residual" }, [
      { mark: "area", label: "residuals", tone: 0, y: curve.y },
      { mark: "line", label: "standard normal", tone: "data", y: normal },
    ]),
  ];
}

export function testsTable({ residualTests = {} }: FitResult): Block[] {
  const rows = Object.entries(residualTests)
    .slice(0, MOST_ELEMENTS)
    .map(([name, tests]) => [name, String(tests.count), ...testCells(tests)]);
  const header = ["series", "count", ...TEST_HEADINGS];
  return rows.length > 0 ? [{ kind: "table", header, rows }] : [];
}
