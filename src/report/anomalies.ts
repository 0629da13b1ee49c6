// Anomalies, as a table and as marks on the data.
import { elementNames } from "../api/results/elements.js";
import type { Anomaly } from "../api/index.js";
import type { Recorded } from "../api/results/recorded.js";
import { componentName } from "../api/shell.js";
import { type Block, figure, type Layer, note } from "./report.js";
import { chart, dataLayer, firstFew } from "./series.js";
import type { Axis } from "./time.js";

const MOST_LISTED = 200;
const LABELS = { reading: "bad reading", jump: "jump" };

export function anomalyTable(found: readonly Anomaly[]): Block[] {
  if (found.length === 0) return [note("None was found.")];
  const rows = found
    .slice(0, MOST_LISTED)
    .map((one) => [String(one.time), LABELS[one.kind], componentName(one), figure(one.probability, 3)]);
  const table: Block = { kind: "table", header: ["time", "kind", "component", "probability"], rows };
  return found.length > MOST_LISTED ? [table, note(`${found.length - MOST_LISTED} more are not listed.`)] : [table];
}

/** A bad reading is marked on its own column, and a jump on every column. */
export function markedData(found: readonly Anomaly[], recorded: Recorded, axis: Axis): Block[] {
  return recorded.series.flatMap((series) => {
    const names = elementNames(series.name, series.shape);
    return firstFew(series.columns, (column, i) => {
      const data = dataLayer(series, i);
      const marks = (["reading", "jump"] as const).flatMap((kind, k): Layer[] => {
        const here = found.filter((one) => one.kind === kind && (kind === "jump" || componentName(one) === names[i]));
        const rows = new Set(here.map(({ row }) => row - 1));
        const y = data.y.map((value, row) => (rows.has(row) ? value : null));
        return rows.size > 0 ? [{ mark: "points", label: LABELS[kind], tone: 1 - k, y, large: true }] : [];
      });
      return chart(column, axis, [data, ...marks], { wide: true });
    });
  });
}
