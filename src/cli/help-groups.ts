// The headings of `ssm --help`.
import type { Command as Parser } from "commander";

const GROUPS = {
  "Start from data:": ["auto", "identify", "playground"],
  "Fit a model:": ["check", "fit", "sample", "loglik", "profile"],
  "Estimate and predict:": ["filter", "smooth", "forecast", "simulate", "anomalies"],
  "Ask what moved it:": ["effect", "responses", "news"],
  "Judge a model:": ["backtest", "backtest auto", "compare", "loo"],
};
const OTHERS = "Tools:";

/** The parser shows groups in the order in which their commands come. */
export function groupForHelp(parser: Parser): void {
  const headings = Object.entries(GROUPS).flatMap(([heading, names]) => names.map((name) => ({ heading, name })));
  const place = (command: Parser) => headings.findIndex(({ name }) => name === command.name()) + 1 || Infinity;
  for (const command of parser.commands) command.helpGroup(headings[place(command) - 1]?.heading ?? OTHERS);
  (parser.commands as Parser[]).sort((a, b) => place(a) - place(b) || 0);
  parser.commandsGroup(OTHERS).helpCommand("help [COMMAND]", "show a command's options and examples");
}
