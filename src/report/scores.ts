// The scores of a backtest, as cells of a table.
import type { BacktestResult, Scores } from "../api/index.js";
import { counted, quoted } from "../diagnostics/index.js";
import { elementNames, flatten, shapeOf } from "../api/elements.js";
import { figure } from "./report.js";

export const SCORE_HEADINGS = ["RMSE", "CRPS", "coverage"];

export interface ScoreRow {
  readonly element: string;
  readonly ahead: number;
  readonly count: string;
  /** Under `SCORE_HEADINGS`. */
  readonly own: string[];
  readonly naive: string[];
}

/** One for each observed element and each number of steps ahead. */
export function scoreRows({ scores }: BacktestResult): ScoreRow[] {
  return Object.entries(scores).flatMap(([name, series]) =>
    elementNames(name, shapeOf(series.count[0])).flatMap((element, i) =>
      series.count.map((count, step) => {
        const cells = (of: Scores) => {
          const [rmse, crps, coverage] = [of.rmse, of.crps, of.coverage].map((part) => flatten(part[step])[i]);
          return [figure(rmse, 4), figure(crps, 4), coverage === null ? "-" : `${(100 * coverage).toFixed(1)}%`];
        };
        const scored = String(flatten(count)[i]);
        return { element, ahead: step + 1, count: scored, own: cells(series), naive: cells(series.naive) };
      }),
    ),
  );
}

export function describeOrigins({ initial, level }: BacktestResult): string {
  return `from each row after the first ${initial}, with ${figure(100 * level)}% intervals`;
}

/** Where the parameters came from, which decides whether the scores can be trusted. */
export function describeParameters({ params, fitted, initial, refit }: BacktestResult): string {
  const given = Object.keys(params).filter((name) => !fitted.includes(name));
  const again = refit === undefined ? "" : `, and again after every ${refit === 1 ? "row" : counted(refit, "row")}`;
  const how = `fitted to the first ${initial} rows${again}`;
  if (given.length === 0) return fitted.length === 0 ? "none" : how;
  const leak = "as given; if fitted to the rows forecast, they flatter the scores";
  return fitted.length === 0 ? leak : `${quoted(fitted)} ${how}; the others ${leak}`;
}
