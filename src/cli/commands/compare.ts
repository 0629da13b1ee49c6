import { compare, type CompareResult } from "../../api/index.js";
import { InputError } from "../../diagnostics/index.js";
import type { Tool } from "../command.js";
import { dataOf, dataOptions, readInputs } from "../inputs.js";
import { DATA_OPTIONS } from "../options.js";
import { checkDestination, deliver } from "../output.js";
import { withFitProgress } from "../progress.js";
import { describeOrigins, SCORE_HEADINGS, type ScoreRow, scoreRows } from "../../report/scores.js";
import { aligned } from "../tables.js";

export const compareTool: Tool = {
  name: "compare",
  summary: "fit and backtest several models on the same data",
  operands: [["<FILE...>", "two or more .ssm files, and then the data"]],
  options: ["steps", "initial", "refit", "level", "seed", ...DATA_OPTIONS, "out", "json"],
  help: { steps: "how many rows ahead the backtest forecasts (default: 1)", out: "also save the result, as JSON" },
  examples: ["ssm compare level.ssm trend.ssm nile.csv --steps 5"],
  async run(paths, options, io) {
    const [files, data] = [paths.slice(0, -1), paths[paths.length - 1]];
    if (files.length < 2 || /\.ssm$/i.test(data) || new Set(paths).size < paths.length) {
      const message = "'compare' takes two or more different models, and then the data";
      throw new InputError({ code: "usage", message, hint: "as in 'ssm compare level.ssm trend.ssm nile.csv'" });
    }
    checkDestination(options.out, paths);
    const inputs = [];
    for (const model of files)
      inputs.push(await readInputs({ model, data: inputs.length > 0 ? undefined : data, options }, io));
    const models = Object.fromEntries(inputs.map(({ model }, i) => [files[i], model]));
    const table = dataOf(inputs[0]);
    const { steps, initial, refit, level, seed } = options;
    const result = withFitProgress(io, (onProgress) =>
      compare(models, table, { ...dataOptions(options), steps, initial, refit, level, seed, onProgress }),
    );
    await deliver({ result, table: () => describe(result) }, options, io);
    return result.models.every(({ fit, backtest }) => fit.converged && backtest.converged !== false);
  },
};

function describe({ models, comparable }: CompareResult): string[] {
  const fits = models.map(({ name, fit }) => [name, fit.loglik.toFixed(4), fit.aic.toFixed(2), fit.bic.toFixed(2)]);
  const [{ backtest: first }] = models;
  const rows = models.flatMap(({ name, backtest }) => scoreRows(backtest).map((row) => ({ ...row, name })));
  // The nearest and the furthest forecasts stand for the others, which the JSON has.
  const shown = rows.filter(({ ahead }) => ahead === 1 || ahead === first.steps);
  const keyOf = ({ element, ahead }: ScoreRow) => `${element} ${ahead}`;
  const scores = [...new Set(shown.map(keyOf))].flatMap((key) => {
    const group = shown.filter((row) => keyOf(row) === key);
    const [{ element, ahead, count, naive }] = group;
    const lines = group.map((row) => [row.name, element, String(ahead), row.count, ...row.own]);
    return [...lines, ["naive", element, String(ahead), count, ...naive]];
  });
  const again = first.refit === undefined ? "" : " and refitted";
  return [
    ...aligned([["model", "log-likelihood", "AIC", "BIC"], ...fits]),
    ...(comparable ? [] : ["Do not rank the models by these: see the warnings."]),
    "",
    `Forecasts ${describeOrigins(first)}, and parameters fitted${again} to earlier rows:`,
    ...aligned([["model", "series", "ahead", "count", ...SCORE_HEADINGS], ...scores], [1]),
  ];
}
