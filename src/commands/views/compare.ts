import { COMPARE, compare, type CompareResult } from "../../api/calls/compare.js";
import { originOf } from "../../api/shell.js";
import { type Command, SAVES_JSON } from "../command.js";
import { dataOf } from "../inputs.js";
import { withFitProgress } from "../progress.js";
import { describeOrigins, SCORE_HEADINGS, type ScoreRow, scoreRows } from "../../report/scores.js";
import { aligned } from "../tables.js";

export const compareCommand: Command = {
  ...COMPARE,
  takesRivals: true,
  flags: { out: SAVES_JSON },
  show(inputs) {
    const { model, rivals, options, io } = inputs;
    const models = Object.fromEntries([model, ...rivals].map((one) => [originOf(one).options.file, one]));
    const result = withFitProgress(io, (onProgress) => compare(models, dataOf(inputs), { ...options, onProgress }));
    const failed = result.models.some(
      ({ fit, backtest, loo }) => !fit.converged || loo?.converged === false || backtest.converged === false,
    );
    return { result, failed, table: () => describe(result), row: rowOf(result) };
  },
};

function rowOf({ models, comparable }: CompareResult): object {
  const figures = models.map(({ name, fit: { loglik, aic, bic }, backtest, loo }) => [
    name,
    {
      ...(comparable ? { loglik, aic, bic } : { loglik: null, aic: null, bic: null }),
      ...backtest.scores,
      ...(loo && { elpd: loo.elpd, difference: loo.difference, differenceError: loo.differenceError }),
    },
  ]);
  return { comparable, ...Object.fromEntries(figures) };
}

function looLines(models: CompareResult["models"]): string[] {
  const rows = models
    .flatMap(({ name, loo }) => (loo ? [{ name, ...loo }] : []))
    .sort((a, b) => a.rank - b.rank)
    .map((one) => [one.name, ...[one.elpd, one.difference, one.differenceError].map((x) => x.toFixed(2))]);
  return rows.length > 0 ? ["", ...aligned([["model", "elpd", "difference", "its error"], ...rows])] : [];
}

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
    ...(comparable
      ? aligned([["model", "log-likelihood", "AIC", "BIC"], ...fits])
      : ["The log-likelihoods, AIC and BIC cannot rank these models, and are left out: see the warnings."]),
    ...looLines(models),
    "",
    `Forecasts ${describeOrigins(first)}, and parameters fitted${again} to earlier rows:`,
    ...aligned([["model", "series", "ahead", "count", ...SCORE_HEADINGS], ...scores], [1]),
  ];
}
