import { backtest, type BacktestResult } from "../../api/index.js";
import type { Command } from "../command.js";
import { dataOf } from "../inputs.js";
import { INFERENCE_OPTIONS } from "../options.js";
import { withFitProgress } from "../progress.js";
import { describeOrigins, describeParameters, SCORE_HEADINGS, scoreRows } from "../../report/scores.js";
import { aligned, fields } from "../tables.js";

export const backtestCommand: Command = {
  name: "backtest",
  summary: "forecast from each later row in turn, and score that against a naive forecast",
  data: "required",
  options: ["steps", "initial", "refit", "level", ...INFERENCE_OPTIONS, "optimizer", "report"],
  help: { steps: "how many rows ahead (default: 1)", out: "also save the scores, as JSON" },
  examples: ["ssm backtest nile.ssm nile.csv --steps 5", "ssm backtest nile.ssm nile.csv --initial 30 --refit 10"],
  run(inputs) {
    const { model, inference, params, io } = inputs;
    const { steps, initial, refit, level, optimizer } = inputs.options;
    const found = withFitProgress(io, (onProgress) =>
      backtest(model, dataOf(inputs), { ...inference, params, steps, initial, refit, level, optimizer, onProgress }),
    );
    const result = { ...found, warnings: [...inputs.doubts, ...found.warnings] };
    return {
      result,
      subject: { kind: "backtest", result },
      failed: result.converged === false,
      table: () => describe(result),
    };
  },
};

function describe(result: BacktestResult): string[] {
  const head = fields([
    ["method", result.method],
    ["forecasts", describeOrigins(result)],
    ["parameters", describeParameters(result)],
  ]);
  const header = ["series", "ahead", "count", ...SCORE_HEADINGS, ...SCORE_HEADINGS.map((name) => `naive ${name}`)];
  const rows = scoreRows(result).map((row) => [row.element, String(row.ahead), row.count, ...row.own, ...row.naive]);
  return [...head, "", ...aligned([header, ...rows])];
}
