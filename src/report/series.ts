// Charts over time: the data, the states and forecasts.
import { elementNames, flatten, shapeOf } from "../api/results/elements.js";
import type { ForecastResult, SeriesSummary } from "../api/index.js";
import type { Recorded } from "../api/results/recorded.js";
import type { LazySeries } from "../api/shell.js";
import { type Block, type Chart, type Layer, note, percent, type Tone, type Values } from "./report.js";
import { present } from "./statistics.js";
import { inOrder, thinned } from "./thin.js";
import { type Axis, timeAxis } from "./time.js";

export type Summaries = Readonly<Record<string, SeriesSummary<LazySeries>>>;

/** Of one series, so that a long vector does not crowd out the others. */
export const MOST_ELEMENTS = 8;

const VAGUE = 10;
const LEAST_HISTORY = 60;
const HISTORY_FOR_EACH_STEP = 5;

export function elementOf(series: LazySeries, element: number): Values {
  const values: Values = [];
  for (let row = 0; row < series.length; row++) {
    const cell = series.at(row) ?? null;
    if (!Array.isArray(cell)) values.push(cell);
    else values.push(Array.isArray(cell[0]) ? flatten(cell)[element] : (cell[element] as number | null));
  }
  return values;
}

/** Charts for the first few of `names`, and a note if any are left out. */
export function firstFew(names: readonly string[], draw: (name: string, i: number) => Block | Block[]): Block[] {
  const blocks = names.slice(0, MOST_ELEMENTS).flatMap(draw);
  if (names.length <= MOST_ELEMENTS) return blocks;
  return [...blocks, note(`${names[MOST_ELEMENTS]} to ${names.at(-1)} are not drawn.`)];
}

type Band = Extract<Layer, { mark: "band" }>;

interface Style {
  readonly label: string;
  readonly level: number;
  readonly tone: Tone;
  /** How many rows of the chart come before the summary's first. */
  readonly after?: number;
}

export function bandAndLine(summary: SeriesSummary<LazySeries>, element: number, style: Style): [Band, Layer] {
  const { label, level, tone, after = 0 } = style;
  const part = (rows: LazySeries) => blanks(after).concat(elementOf(rows, element));
  return [
    { mark: "band", label: `${percent(level)} interval`, tone, y: part(summary.lower), upper: part(summary.upper) },
    { mark: "line", label, tone, y: part(summary.mean) },
  ];
}

const blanks = (count: number): Values => new Array<null>(count).fill(null);

export function dataLayer({ values, columns }: Recorded["series"][number], element: number, from = 0): Layer {
  const y: Values = [];
  for (let i = from * columns.length + element; i < values.length; i += columns.length) {
    y.push(Number.isNaN(values[i]) ? null : values[i]);
  }
  return { mark: "points", label: "data", tone: "data", y };
}

/** Marks those of the `data` that say only that a limit was reached. */
function censoredMarks(
  { censored, columns }: Recorded["series"][number],
  element: number,
  data: Layer,
  from = 0,
): Layer[] {
  if (!censored) return [];
  const y = data.y.map((value, row) => (censored[(from + row) * columns.length + element] ? value : null));
  return y.some((value) => value !== null) ? [{ mark: "points", label: "censored", tone: 3, y, large: true }] : [];
}

/** An axis, with what lies behind every chart over it. */
export type Backdrop = Axis & { readonly shades?: readonly Layer[] };

export function chart(
  title: string,
  { shades = [], ...axis }: Backdrop,
  layers: Layer[],
  extra: Partial<Chart> = {},
): Chart {
  // A method without variances leaves its bands empty, and the legend should not promise them.
  const drawn = layers.filter(({ mark, y }) => mark !== "band" || y.some((value) => value !== null));
  return thinned(inOrder({ kind: "chart", title, ...axis, layers: [...drawn, ...shades], ...extra }));
}

export interface Fitted {
  /** One-step predictions of every row, or estimates of the rows that are missing. */
  readonly of: "rows" | "gaps";
  readonly level: number;
  readonly observed: Summaries;
}

export function dataCharts(recorded: Recorded, axis: Backdrop, fitted?: Fitted): Block[] {
  const wide = recorded.series.flatMap(({ columns }) => columns).length < 4;
  return recorded.series.flatMap((series) =>
    firstFew(series.columns, (column, i) => {
      const data = dataLayer(series, i);
      const marks = censoredMarks(series, i, data);
      if (!fitted || (fitted.of === "gaps" && !data.y.includes(null)))
        return chart(column, axis, [{ ...data, mark: "joined" }, ...marks], { wide });
      const style = { label: "one-step prediction", level: fitted.level, tone: 0 };
      const [band, line] = bandAndLine(fitted.observed[series.name], i, style);
      if (fitted.of === "rows")
        return chart(column, axis, [data, ...marks, band, line], { wide, limits: limitsAround(data.y) });
      const inGaps = (values: Values) => values.map((value, row) => (data.y[row] === null ? value : null));
      const estimate: Layer = { ...line, mark: "points", label: "estimate of a gap", y: inGaps(line.y) };
      return chart(column, axis, [data, ...marks, { ...band, y: inGaps(band.y) }, estimate], { wide });
    }),
  );
}

/** The first predictions from a vague start are so wide that they would flatten the data. */
function limitsAround(values: Values): Chart["limits"] {
  const low = present(values).reduce((a, b) => Math.min(a, b), Infinity);
  const high = present(values).reduce((a, b) => Math.max(a, b), -Infinity);
  const room = (high - low) / 5;
  return room > 0 ? [low - room, high + room] : undefined;
}

/** Leaves out of the scale any first rows whose intervals are far wider than the middle row's. */
function limitsOnceSettled({ y, upper }: Band): Chart["limits"] {
  const widthAt = (row: number) => (upper[row] ?? Infinity) - (y[row] ?? -Infinity);
  const middle = Math.floor(y.length / 2);
  const usual = widthAt(middle);
  const isVague = (row: number) => row < middle && widthAt(row) > VAGUE * usual;
  const settled = y.findIndex((_, row) => !isVague(row));
  return usual > 0 && settled > 0 ? limitsAround(y.slice(settled).concat(upper.slice(settled))) : undefined;
}

/** The mean of a category's numbers would say little. */
function probabilityLines(probabilities: LazySeries): Layer[] {
  const [count] = shapeOf(probabilities.at(0) ?? null);
  return Array.from({ length: Math.min(count, MOST_ELEMENTS) }, (_, k) => ({
    mark: "line",
    label: String(k + 1),
    tone: k,
    y: elementOf(probabilities, k),
  }));
}

export function stateCharts(states: Summaries, axis: Backdrop, level: number, tone: Tone = 0): Block[] {
  const named = Object.entries(states).map(([name, summary]) => ({
    summary,
    names: elementNames(name, shapeOf(summary.mean.at(0) ?? null)),
  }));
  const wide = named.flatMap(({ names }) => names).length === 1;
  return named.flatMap(({ summary, names }) =>
    firstFew(names, (name, i) => {
      if (summary.probabilities) {
        const lines = probabilityLines(summary.probabilities);
        return chart(`${name}: probabilities`, { ...axis, shades: [] }, lines, { wide, limits: [0, 1] });
      }
      const layers = bandAndLine(summary, i, { label: "mean", level, tone });
      return chart(name, axis, layers, { wide, limits: limitsOnceSettled(layers[0]) });
    }),
  );
}

/** The last of the data, and then a band for each of `fan`, which are the same forecast at several levels. */
export function forecastCharts(
  recorded: Recorded,
  fan: readonly Pick<ForecastResult, "time" | "observed" | "level">[],
): Block[] {
  const { time } = fan[0];
  const after = Math.min(recorded.time.length, Math.max(LEAST_HISTORY, HISTORY_FOR_EACH_STEP * time.length));
  const from = recorded.time.length - after;
  const whole = timeAxis([...recorded.time.slice(), ...time], recorded.timeColumn);
  const axis = { ...whole, x: whole.x.slice(from) };
  return recorded.series.flatMap((series) =>
    firstFew(series.columns, (column, i) => {
      const data = dataLayer(series, i, from);
      const past: Layer = { ...data, mark: "joined", y: data.y.concat(blanks(time.length)) };
      const pairs = fan.map(({ observed, level }) =>
        bandAndLine(observed[series.name], i, { label: "forecast", level, tone: 1, after }),
      );
      const layers = [past, ...censoredMarks(series, i, past, from), ...pairs.map(([band]) => band), pairs[0][1]];
      return chart(column, axis, layers, { wide: true });
    }),
  );
}
