// The scores of a backtest, as cells of a table.
import type { BacktestResult, Scores, SeriesScores } from "../api/index.js";
import { counted, quoted } from "../diagnostics/index.js";
import { elementNames, flatten, shapeOf } from "../api/results/elements.js";
import { sumOf } from "../plain/numbers.js";
import { figure } from "./report.js";

const HEADINGS: Record<keyof Scores, string> = {
  rmse: "RMSE",
  mae: "MAE",
  mase: "MASE",
  smape: "sMAPE",
  intervalScore: "interval",
  crps: "CRPS",
  coverage: "coverage",
};
export const SCORE_HEADINGS = Object.values(HEADINGS);

type Scored = Pick<BacktestResult, "scores">;

export interface ScoreRow {
  readonly element: string;
  readonly ahead: number;
  readonly count: string;
  /** Under `SCORE_HEADINGS`. */
  readonly own: string[];
  readonly naive: string[];
}

function cells(valueOf: (score: keyof Scores) => number | null): string[] {
  return (Object.keys(HEADINGS) as (keyof Scores)[]).map((score) => {
    const value = valueOf(score);
    return score === "coverage" && value !== null ? `${(100 * value).toFixed(1)}%` : figure(value, 4);
  });
}

function eachElement<Row>({ scores }: Scored, rows: (series: SeriesScores, element: string, i: number) => Row[]) {
  return Object.entries(scores).flatMap(([name, series]) =>
    elementNames(name, shapeOf(series.count[0])).flatMap((element, i) => rows(series, element, i)),
  );
}

/** One for each observed element and each number of steps ahead. */
export function scoreRows(result: Scored): ScoreRow[] {
  return eachElement(result, (series, element, i) =>
    series.count.map((count, step) => {
      const [own, naive] = [series, series.naive].map((of) => cells((score) => flatten(of[score][step])[i]));
      return { element, ahead: step + 1, count: String(flatten(count)[i]), own, naive };
    }),
  );
}

/** The scores at each step, and then those over all the steps beside the naive forecasts'. Each begins with its header. */
export function scoreTables(result: Scored): string[][][] {
  const bySteps = scoreRows(result).map((row) => [row.element, String(row.ahead), row.count, ...row.own]);
  const overall = eachElement(result, (series, element, i) => {
    const counts = series.count.map((count) => flatten(count)[i] as number);
    const mean = (of: Scores) => (score: keyof Scores) => {
      const power = score === "rmse" ? 2 : 1;
      const terms = counts.map((count, step) => count && count * (flatten(of[score][step])[i] ?? Number.NaN) ** power);
      const value = (sumOf(terms) / sumOf(counts)) ** (1 / power);
      return Number.isNaN(value) ? null : value;
    };
    const rivals = Object.entries({ model: series, naive: series.naive, "seasonal naive": series.seasonalNaive });
    return rivals.flatMap(([name, of]) => (of ? [[element, name, ...cells(mean(of))]] : []));
  });
  return [
    [["series", "ahead", "count", ...SCORE_HEADINGS], ...bySteps],
    [["series", "all steps", ...SCORE_HEADINGS], ...overall],
  ];
}

export function describeOrigins({ initial, stride, level }: BacktestResult): string {
  const which = stride === 1 ? "each row" : `one row in ${stride}`;
  return `from ${which} after the first ${initial}, with ${figure(100 * level)}% intervals`;
}

/** Where the parameters came from, which decides whether the scores can be trusted. */
export function describeParameters({ method, params, fitted, initial, refit }: BacktestResult): string {
  const given = Object.keys(params).filter((name) => !fitted.includes(name));
  const again = refit === undefined ? "" : `, and again after every ${refit === 1 ? "row" : counted(refit, "row")}`;
  const how = `fitted to the first ${initial} rows${again}`;
  if (given.length === 0) return fitted.length === 0 && method !== "auto" ? "none" : how;
  const leak = "as given; if fitted to the rows forecast, they flatter the scores";
  return fitted.length === 0 ? leak : `${quoted(fitted)} ${how}; the others ${leak}`;
}
