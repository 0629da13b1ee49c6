import { AUTO_BACKTEST } from "../../api/auto/backtest.js";
import { BACKTEST, type BacktestResult } from "../../api/calls/backtest.js";
import { csvLines } from "../../api/shell.js";
import { type Command, performed, type View } from "../command.js";
import type { Inputs } from "../inputs.js";
import { FLAGS } from "../options.js";
import { describeOrigins, describeParameters, scoreTables } from "../../report/scores.js";
import { option } from "../../schema/index.js";
import { aligned, fields, methodUsed } from "../tables.js";

const COLUMNS = ["observed", "origin", "ahead", "time", "actual", "mean", "lower", "upper"] as const;

function viewOf(run: (inputs: Inputs) => BacktestResult): View {
  return {
    flags: {
      out: option(FLAGS.out, "also save the result, as JSON; with --forecasts or --by, write the CSV"),
      report: FLAGS.report,
    },
    describeOverall: (scores) => tables({ scores: scores as BacktestResult["scores"] }),
    show(inputs) {
      const result = run(inputs);
      const head = { result, subject: { kind: "backtest", result } as const };
      const { forecasts } = result;
      if (!forecasts) return { ...head, table: () => describe(result) };
      return {
        ...head,
        csv: () =>
          csvLines(
            COLUMNS,
            forecasts.map((one) => COLUMNS.map((name) => one[name])),
          ),
      };
    },
  };
}

export const backtest = viewOf((inputs) => performed(BACKTEST, inputs));
export const autoBacktestCommand: Command = {
  ...AUTO_BACKTEST,
  ...viewOf((inputs) => performed(AUTO_BACKTEST, inputs)),
};

const tables = (result: Pick<BacktestResult, "scores">) =>
  scoreTables(result).flatMap((rows, i) => ["", ...aligned(rows, i > 0 ? [1] : [])]);

function describe(result: BacktestResult): string[] {
  const periods = new Set(Object.values(result.scores).flatMap(({ period }) => period ?? []));
  const head = fields([
    ["method", methodUsed(result)],
    ["forecasts", describeOrigins(result)],
    ["parameters", describeParameters(result)],
    ...(periods.size > 0 ? [["season", `${[...periods].join(" or ")} rows`] as const] : []),
  ]);
  return [...head, ...tables(result)];
}
