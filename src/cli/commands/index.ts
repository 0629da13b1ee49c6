// The table of commands, in the order that `--help` lists them.
import type { Command, Tool } from "../command.js";
import { backtestCommand } from "./backtest.js";
import { anomaliesCommand } from "./anomalies.js";
import { checkCommand } from "./check.js";
import { compareCommand } from "./compare.js";
import { filterCommand } from "./filter.js";
import { fitCommand } from "./fit.js";
import { forecastCommand } from "./forecast.js";
import { formatTool } from "./format.js";
import { identifyTool } from "./identify.js";
import { loglikCommand } from "./loglik.js";
import { lspTool } from "./lsp.js";
import { playgroundTool } from "./playground.js";
import { sampleCommand } from "./sample.js";
import { simulateCommand } from "./simulate.js";
import { smoothCommand } from "./smooth.js";
import { workerTool } from "./worker.js";

export const COMMANDS: readonly Command[] = [
  checkCommand,
  simulateCommand,
  loglikCommand,
  fitCommand,
  filterCommand,
  smoothCommand,
  forecastCommand,
  sampleCommand,
  backtestCommand,
  compareCommand,
  anomaliesCommand,
];

export const TOOLS: readonly Tool[] = [identifyTool, workerTool(COMMANDS), formatTool, lspTool, playgroundTool];
