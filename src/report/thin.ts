// Long series, cut down to what a screen can show.
import type { Chart, Values } from "./report.js";

const MOST_POINTS = 4000;
const STRETCHES = 600;

/** Keeps both ends, and from each stretch of rows the lowest and the highest point of every column. */
function rowsToKeep(columns: readonly Values[], length: number): number[] {
  const kept = new Set([0, length - 1]);
  const stretch = Math.ceil(length / STRETCHES);
  for (let start = 0; start < length; start += stretch) {
    const end = Math.min(start + stretch, length);
    kept.add(start);
    for (const column of columns) {
      let [lowest, highest, low, high] = [start, start, Infinity, -Infinity];
      for (let row = start; row < end; row++) {
        const value = column[row];
        if (value === null) continue;
        if (value < low) [lowest, low] = [row, value];
        if (value > high) [highest, high] = [row, value];
      }
      kept.add(lowest).add(highest);
    }
  }
  return [...kept].sort((a, b) => a - b);
}

export function thinned(chart: Chart): Chart {
  if (chart.x.length <= MOST_POINTS) return chart;
  const columns = chart.layers.flatMap((layer) => (layer.mark === "band" ? [layer.y, layer.upper] : [layer.y]));
  return { ...withRows(chart, rowsToKeep(columns, chart.x.length)), isThinned: true };
}

/** Times that a user asks for may come in any order. */
export function inOrder(chart: Chart): Chart {
  const { x } = chart;
  if (x.every((value, row) => row === 0 || value >= x[row - 1])) return chart;
  return withRows(
    chart,
    [...x.keys()].sort((a, b) => x[a] - x[b]),
  );
}

function withRows(chart: Chart, rows: readonly number[]): Chart {
  const pick = <T>(values: T[]) => rows.map((row) => values[row]);
  const layers = chart.layers.map((layer) => ({
    ...layer,
    y: pick(layer.y),
    ...(layer.mark === "band" && { upper: pick(layer.upper) }),
  }));
  return { ...chart, x: pick(chart.x), layers };
}
