import { fit as fitModel, type FitProgress, type FitResult, type Model } from "../../api/index.js";
import { counted, InputError } from "../../diagnostics/index.js";
import { FLAG, option } from "../../schema/index.js";
import { membersOfFit } from "../../report/members.js";
import type { Outcome, View } from "../command.js";
import { discoveryLines, driversAsDot } from "../discovery.js";
import { flatten } from "../../api/results/elements.js";
import { filterInPlaceOf, Pooled } from "../../api/shell.js";
import { remarksOn, TEST_HEADINGS, testCells } from "../../report/wording.js";
import { dataOf, type Inputs } from "../inputs.js";
import { FLAGS } from "../options.js";
import { withFitProgress } from "../progress.js";
import { aligned, fields, methodUsed, parameterTable, seriesTable } from "../tables.js";

export const fit: View = {
  flags: {
    out: option(FLAGS.out, "also save the fit, as JSON, for --params"),
    report: FLAGS.report,
    dot: option(FLAG, "after graphgrad, print which state drives which as Graphviz DOT", { forOneSeries: true }),
  },
  show: (inputs) =>
    showFit(inputs, (onProgress) => fitModel(inputs.model, dataOf(inputs), { onProgress, ...inputs.options })),
};

/** `run` makes the fit, and tells of each iteration unless the series is one of many. */
export function showFit(inputs: Inputs, run: (onProgress?: (progress: FitProgress) => void) => FitResult): Outcome {
  const { dot, json, out } = inputs.flags;
  if (dot && (json || out === "-")) {
    const message = "the graph and the JSON cannot both go to standard output";
    throw new InputError({ code: "bad-option", message, hint: "use --dot with --out FILE" });
  }
  const objectives: number[] = [];
  const result = inputs.isOneOfMany
    ? run()
    : withFitProgress(inputs.io, (show) =>
        run((progress) => {
          objectives.push(progress.objective);
          show(progress);
        }),
      );
  const { drivers } = result;
  if (dot && !drivers) result.warnings.push("there is no graph for --dot: only a finished 'graphgrad' fit has one");
  const table = () =>
    dot && drivers
      ? driversAsDot(drivers)
      : [
          ...describe(result),
          ...(inputs.data instanceof Pooled || result.series ? [] : residualLines(result, inputs.model)),
          ...discoveryLines(result),
        ];
  return { result, subject: { kind: "fit", result, objectives }, table };
}

function describe(result: FitResult): string[] {
  const { params, stderr, converged, iterations, optimizer } = result;
  const head = fields([
    ["model", result.model],
    ["method", methodUsed(result)],
    ["converged", `${converged ? "yes" : "no"} (${optimizer}, ${counted(iterations, "iteration")})`],
    ["observations", String(result.nobs)],
    ["log-likelihood", result.loglik.toFixed(4)],
    ...monteCarloFields(result),
    ["AIC", result.aic.toFixed(2)],
    ["BIC", result.bic.toFixed(2)],
  ]);
  const anyErrors = flatten(Object.values(stderr)).some((error) => error !== null);
  const quantities = [
    { heading: "estimate", values: params, digits: 6 },
    ...(anyErrors ? [{ heading: "std. error", values: stderr, digits: 4 }] : []),
  ];
  return [
    ...head,
    ...parameterTable(quantities, remarksOn(result)),
    ...derivedLines(result),
    ...constantStateLines(result),
    ...seriesTable(membersOfFit(result), result.by, "std. error"),
  ];
}

function monteCarloFields({ diagnostics: { loglikError, estimateError } = {} }: FitResult): [string, string][] {
  const errors = [
    ...(typeof loglikError === "number" ? [`${loglikError.toFixed(2)} in the log-likelihood`] : []),
    ...(typeof estimateError === "number" ? [`${estimateError.toFixed(2)} standard errors in the estimates`] : []),
  ];
  return estimateError === undefined ? [] : [["Monte Carlo error", errors.join("; ")]];
}

function derivedLines({ derived = {} }: FitResult): string[] {
  const each = (part: "value" | "stderr") =>
    Object.fromEntries(Object.entries(derived).map(([name, one]) => [name, one[part]]));
  const quantities = [
    { heading: "estimate", values: each("value"), digits: 6 },
    { heading: "std. error", values: each("stderr"), digits: 4 },
  ];
  return parameterTable(quantities, new Map(), "derived");
}

function constantStateLines({ constantStates }: FitResult): string[] {
  if (!constantStates) return [];
  const quantities = [
    { heading: "estimate", values: constantStates.mean, digits: 6 },
    { heading: "std. error", values: constantStates.sd, digits: 4 },
  ];
  return parameterTable(quantities, new Map(), "constant state");
}

const MOST_TESTED_LISTED = 12;

function residualLines({ residualTests, method, chosen }: FitResult, model: Model): string[] {
  if (!residualTests) {
    const other = !chosen && filterInPlaceOf(model, method);
    const backtest = other ? `ssm backtest --method ${other}` : "ssm backtest";
    return ["", `There are no residual tests with '${method}'; '${backtest}' checks its forecasts.`];
  }
  const entries = Object.entries(residualTests);
  if (entries.length === 0) return [];
  const rows = entries
    .slice(0, MOST_TESTED_LISTED)
    .map(([name, tests]) => [name.replaceAll(" ", ""), ...testCells(tests)]);
  const more = entries.length > rows.length ? [[`… ${entries.length - rows.length} more`]] : [];
  return ["", ...aligned([["residuals", ...TEST_HEADINGS], ...rows, ...more])];
}
