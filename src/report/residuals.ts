// Charts of standardised one-step residuals, which a right model leaves independent and standard normal.
import type { Recorded } from "../api/recorded.js";
import type { LazySeries } from "../api/shell.js";
import type { Block, Layer, Values } from "./report.js";
import { chart, elementOf, firstFew } from "./series.js";
import { autocorrelations, density, present } from "./statistics.js";
import { type Axis, countingAxis } from "./time.js";

const NORMAL_95 = 1.96;
const MOST_LAGS = 30;
const LEAST_RESIDUALS = 8;

export function residualCharts(
  recorded: Recorded,
  axis: Axis,
  residuals: Readonly<Record<string, LazySeries>>,
): Block[] {
  return recorded.series.flatMap(({ name, columns }) =>
    firstFew(columns, (column, i) => chartsOf(column, axis, elementOf(residuals[name], i))),
  );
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
