// Charts of what rows or states do together: totals, drawn paths and correlations; and of the quantiles asked for.
import { elementNames, shapeOf } from "../api/results/elements.js";
import type { ForecastResult } from "../api/index.js";
import type { Recorded } from "../api/results/recorded.js";
import type { LazyStatesResult } from "../api/shell.js";
import { type Block, figure, type Layer, note, percent, type Values } from "./report.js";
import { chart, dataLayer, elementOf, firstFew, MOST_ELEMENTS } from "./series.js";
import type { Axis } from "./time.js";

type Totals = NonNullable<ForecastResult["total"]>;

const MOST_PATHS = 5;

export function totalsTable(totals: Totals): Block {
  const rows = Object.entries(totals).flatMap(([name, { mean, sd, lower, upper }]) =>
    elementNames(name, shapeOf(mean)).map((element, i) => [
      element,
      ...[mean, sd, lower, upper].map((part) => figure(elementOf([part], i)[0], 5)),
    ]),
  );
  return { kind: "table", header: ["series", "mean", "sd", "lower", "upper"], rows };
}

/** The forecasts as they add up, with the interval of their total at the last step. */
export function totalBlocks({ total, observed, level }: ForecastResult, axis: Axis): Block[] {
  if (!total) return [];
  const charts = Object.entries(total).flatMap(([name, { mean, lower, upper }]) =>
    firstFew(elementNames(name, shapeOf(mean)), (element, i) => {
      let sum = 0;
      const running = elementOf(observed[name].mean, i).map((value) => (sum += value ?? 0));
      const atEnd = (end: typeof mean): Values =>
        running.map((_, step) => (step === running.length - 1 ? elementOf([end], i)[0] : null));
      const layers: Layer[] = [
        { mark: "joined", label: "total so far", tone: 1, y: running },
        { mark: "points", large: true, label: `lower ${percent(level)} limit`, tone: 0, y: atEnd(lower) },
        { mark: "points", large: true, label: `upper ${percent(level)} limit`, tone: 2, y: atEnd(upper) },
      ];
      return chart(`The total of ${element}`, axis, layers, { wide: true });
    }),
  );
  return [totalsTable(total), ...charts];
}

/** The first few paths of each series, and beside them any data over the same rows. */
export function pathCharts(paths: ForecastResult["paths"] = {}, axis: Axis, recorded?: Recorded): Block[] {
  const charts = Object.entries(paths).flatMap(([name, all]) =>
    firstFew(elementNames(name, shapeOf(all[0][0])), (element, i) => {
      const lines = all
        .slice(0, MOST_PATHS)
        .map((path, k): Layer => ({ mark: "line", label: `path ${k + 1}`, tone: k, y: elementOf(path, i) }));
      const own = recorded?.series.find((series) => series.name === name);
      return chart(element, axis, [...lines, ...(own ? [dataLayer(own, i)] : [])], { wide: true });
    }),
  );
  const count = Object.values(paths).at(0)?.length ?? 0;
  return count > MOST_PATHS ? [note(`The first ${MOST_PATHS} of ${count} are drawn.`), ...charts] : charts;
}

export function quantileCharts({ observed }: ForecastResult, axis: Axis, shares: readonly number[] = []): Block[] {
  return Object.entries(observed).flatMap(([name, { mean, quantiles }]) => {
    const names = quantiles ? elementNames(name, shapeOf(mean[0])) : [];
    return firstFew(names, (element, i) => {
      const lines = shares.slice(0, MOST_ELEMENTS).map((share, k): Layer => ({
        mark: "line",
        label: percent(share),
        tone: k,
        y: elementOf(quantiles ?? [], k * names.length + i),
      }));
      return chart(element, axis, lines, { wide: true });
    });
  });
}

/** A chart for each of the first few pairs of states. Their deviations are in the states' own charts. */
export function correlationCharts({ covariance, covarianceNames: names = [] }: LazyStatesResult, axis: Axis): Block[] {
  if (!covariance) return [];
  const pairs = names.flatMap((_, b) => names.slice(0, b).map((__, a) => [a, b]));
  const entry = (a: number, b: number) => elementOf(covariance, a * names.length + b);
  return firstFew(
    pairs.map(([a, b]) => `${names[a]} with ${names[b]}`),
    (title, pair) => {
      const [a, b] = pairs[pair];
      const [first, second] = [entry(a, a), entry(b, b)];
      const y = entry(a, b).map((value, row) => {
        const scale = Math.sqrt((first[row] ?? 0) * (second[row] ?? 0));
        return value !== null && scale > 0 ? value / scale : null;
      });
      return chart(title, axis, [{ mark: "line", label: "correlation", tone: 0, y }], {
        wide: pairs.length === 1,
        rules: [-1, 0, 1],
      });
    },
  );
}
