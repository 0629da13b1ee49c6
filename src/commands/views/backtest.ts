import { BACKTEST, type BacktestResult } from "../../api/backtest.js";
import { performed, SAVES_JSON, type View } from "../command.js";
import { FLAGS } from "../options.js";
import { describeOrigins, describeParameters, SCORE_HEADINGS, scoreRows } from "../../report/scores.js";
import { aligned, fields, methodUsed } from "../tables.js";

export const backtest: View = {
  flags: { out: SAVES_JSON, report: FLAGS.report },
  show(inputs) {
    const result = performed(BACKTEST, inputs);
    return { result, subject: { kind: "backtest", result }, table: () => describe(result) };
  },
};

function describe(result: BacktestResult): string[] {
  const head = fields([
    ["method", methodUsed(result)],
    ["forecasts", describeOrigins(result)],
    ["parameters", describeParameters(result)],
  ]);
  const header = ["series", "ahead", "count", ...SCORE_HEADINGS, ...SCORE_HEADINGS.map((name) => `naive ${name}`)];
  const rows = scoreRows(result).map((row) => [row.element, String(row.ahead), row.count, ...row.own, ...row.naive]);
  return [...head, "", ...aligned([header, ...rows])];
}
