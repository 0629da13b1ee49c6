// Every command that runs a model, with its view, in the order that `--help` lists them.
import type { Command as Declared } from "../../api/command.js";
import { COMMANDS as DECLARED } from "../../api/calls/index.js";
import { type Command, performed, SAVES_JSON, type View } from "../command.js";
import { fields, rowOf } from "../tables.js";
import { anomalies } from "./anomalies.js";
import { autoCommand } from "./auto.js";
import { autoBacktestCommand, backtest } from "./backtest.js";
import { checkCommand } from "./check.js";
import { compareCommand } from "./compare.js";
import { exportCommand } from "./export.js";
import { filter } from "./filter.js";
import { fit } from "./fit.js";
import { loglik } from "./loglik.js";
import { effect, loo, news, profile, responses } from "./questions.js";
import { sample } from "./sample.js";
import { simulate } from "./simulate.js";
import { forecast, smooth } from "./states.js";

const VIEWS: Partial<Record<string, View>> = {
  simulate,
  loglik,
  fit,
  profile,
  filter,
  smooth,
  forecast,
  effect,
  responses,
  news,
  sample,
  loo,
  backtest,
  anomalies,
};

/** A command with no view of its own lists the numbers of its result. */
export function withView(declared: Declared): Command {
  const show: View["show"] = (inputs) => {
    const result = performed(declared, inputs);
    return { result, table: () => fields(rowOf(result).map(([name, value]) => [name, String(value)])) };
  };
  return { ...declared, ...(VIEWS[declared.name] ?? { flags: { out: SAVES_JSON }, show }) };
}

export const COMMANDS = [
  autoCommand,
  checkCommand,
  ...Object.values<Declared>(DECLARED).map(withView),
  autoBacktestCommand,
  compareCommand,
  exportCommand,
];
