// The horizontal axis: its range, its ticks, and a place on it in words.
import uPlot from "uplot";
import { type Chart, figure, offsetText, tickLabels } from "../report.js";

const LEAST_SPACE = 64;
const WHOLE_STEPS = Array.from({ length: 15 }, (_, power) => [1, 2, 5].map((step) => step * 10 ** power)).flat();
const PARTS = { quarters: { letter: "Q", count: 4 }, halves: { letter: "H", count: 2 } };

const DAY = 86_400;

/** For each least spacing in seconds: a tick's form, then what is added where the year, the month or the day changes. */
const DATE_TICKS = [
  [365 * DAY, "{YYYY}", null, null, null, null, null, null, 1],
  [28 * DAY, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [DAY, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [60, "{HH}:{mm}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}", null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}", null, null, null, 1],
  [0.001, "{mm}:{ss}.{fff}", "\n{D} {MMM} {YYYY}", null, "\n{D} {MMM}", null, null, null, 1],
];

function offsetAt({ offsets }: Chart, seconds: number): number {
  return offsets ? (offsets.findLast(([from]) => from <= seconds) ?? offsets[0])[1] : 0;
}

/** What the data's own clocks read, as if in UTC. */
const clockAt = (chart: Chart, seconds: number) => new Date((seconds + offsetAt(chart, seconds)) * 1000);

function labelOf(chart: Chart, value: number): string {
  const { xKind, offsets } = chart;
  if (xKind === "quarters" || xKind === "halves") {
    const { letter, count } = PARTS[xKind];
    return `${Math.floor(value)} ${letter}${Math.round((value % 1) * count) + 1}`;
  }
  if (xKind !== "dates") return figure(value, xKind ? 15 : 6);
  const text = clockAt(chart, value)
    .toISOString()
    .replace(/(\.000)?Z$/, "");
  return offsets ? text + offsetText(offsetAt(chart, value)) : text.replace("T00:00:00", "");
}

export function placeOf(chart: Chart, value: number): string {
  const isNumber = chart.xKind === undefined || chart.xKind === "whole";
  return (isNumber ? `${chart.xLabel} ` : "") + labelOf(chart, value);
}

/** Ticks are never finer than the rows: monthly data has none for days. */
function spaceFor({ x }: Chart, range: number, width: number): number {
  const least = x.reduce(
    (step, value, i) => (i > 0 && value > x[i - 1] ? Math.min(step, value - x[i - 1]) : step),
    range,
  );
  // Months and years vary in length, and uPlot's are 30 and 365 days.
  return Math.max(LEAST_SPACE, (0.9 * width * least) / range);
}

/** `current` gives the chart as it now is. Its kind of axis and its number of rows stay the same. */
export function xAxis(current: () => Chart): Pick<uPlot.Options, "tzDate"> & { scale: uPlot.Scale; axis: uPlot.Axis } {
  const { x, xKind, layers } = current();
  const labels = (_: uPlot, ticks: number[]) => ticks.map((tick) => labelOf(current(), tick));
  if (x.length === 1) {
    const range = (): [number, number] => {
      const [at] = current().x;
      const reach = Math.max(1, Math.abs(at) / 1e6);
      return [at - reach, at + reach];
    };
    return { scale: { time: false, range }, axis: { splits: () => current().x, values: labels } };
  }
  if (xKind === "dates") {
    return {
      tzDate: (seconds) => uPlot.tzDate(clockAt(current(), seconds), "Etc/UTC"),
      scale: { time: true },
      axis: { values: DATE_TICKS, space: (_, __, low, high, width) => spaceFor(current(), high - low, width) },
    };
  }
  if (xKind === "quarters" || xKind === "halves") {
    const incrs = [0.25, 0.5, ...WHOLE_STEPS].filter((step) => step * PARTS[xKind].count >= 1);
    return { scale: { time: false }, axis: { incrs, values: labels, space: LEAST_SPACE + 16 } };
  }
  const hasBars = layers.some(({ mark }) => mark === "bars");
  return {
    scale: { time: false, ...(hasBars && { range: (_, low, high) => [low - 0.6, high + 0.6] }) },
    axis: { values: (_, ticks) => tickLabels(ticks), space: LEAST_SPACE, ...(xKind && { incrs: WHOLE_STEPS }) },
  };
}
