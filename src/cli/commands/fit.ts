import { compile, fit, type FitOptions, type FitResult, type Params } from "../../api/index.js";
import { counted, InferenceError, InputError } from "../../diagnostics/index.js";
import { readImport } from "../../node/read.js";
import type { Command } from "../command.js";
import { discoveryLines, driversAsDot } from "../discovery.js";
import { flatten } from "../../api/elements.js";
import { isRecursive } from "../../api/shell.js";
import { dataOrPooled, type Inputs } from "../inputs.js";
import { untilInterrupted } from "../interrupt.js";
import { INFERENCE_OPTIONS } from "../options.js";
import { withFitProgress } from "../progress.js";
import { aligned, fields, parameterTable } from "../tables.js";

export const fitCommand: Command = {
  name: "fit",
  summary: "estimate the parameters, by maximum likelihood or maximum posterior",
  data: "required",
  takesPooled: true,
  options: [...INFERENCE_OPTIONS, "optimizer", "dot", "report"],
  help: {
    params: 'start values: a saved fit, or a file of {"name": value}',
    set: "set a constant, or hold a parameter fixed; repeatable",
    out: "also save the fit, as JSON, for --params",
  },
  examples: ["ssm fit nile.ssm nile.csv --out fit.json", "ssm fit nile.ssm nile.csv --set var_obs=15000"],
  run(inputs) {
    const { dot, json, out } = inputs.options;
    if (dot && (json || out === "-")) {
      const message = "the graph and the JSON cannot both go to standard output";
      throw new InputError({ code: "bad-option", message, hint: "use --dot with --out FILE" });
    }
    const objectives: number[] = [];
    const result = fitUntilInterrupted(inputs, objectives);
    const { drivers } = result;
    if (dot && !drivers) result.warnings.push("there is no graph for --dot: only a finished 'graphgrad' fit has one");
    const table = () =>
      dot && drivers
        ? driversAsDot(drivers)
        : [...describe(result), ...(inputs.pooled ? [] : residualLines(result)), ...discoveryLines(result)];
    return { result, subject: { kind: "fit", result, objectives }, failed: !result.converged, table };
  },
};

/** Adds to `objectives` at each iteration. */
function fitUntilInterrupted(inputs: Inputs, objectives: number[]): FitResult {
  const { model, source, saved, set, inference, options, io } = inputs;
  const free = (params: object) =>
    Object.fromEntries(Object.entries(params).filter(([name]) => !Object.hasOwn(set, name)));
  const shared: FitOptions = { ...inference, fixed: set };
  const asked: FitOptions = { ...shared, start: free(saved), optimizer: options.optimizer };
  if (inputs.isOneOfMany) return fit(model, dataOrPooled(inputs), asked);

  let reached: { iterations: number; params: Params } | undefined;
  const finished = withFitProgress(io, (show) =>
    untilInterrupted(() =>
      fit(model, dataOrPooled(inputs), {
        ...asked,
        onProgress(progress) {
          reached = { iterations: progress.iteration, params: progress.params() };
          objectives.push(progress.objective);
          show(progress);
        },
      }),
    ),
  );
  if (finished) return finished;
  if (!reached)
    throw new InferenceError({ code: "interrupted", message: "the fit was interrupted before its first step" });

  io.stderr("note: keeping the best result so far; press Ctrl-C again to quit without it\n");
  // The model's programs may have been stopped halfway, so they are not used again.
  const fresh = compile(source.text, { file: source.file, imports: readImport, constants: model.constants });
  const kept = fit(fresh, dataOrPooled(inputs), { ...shared, start: free(reached.params), optimizer: "none" });
  const warning = `the fit was interrupted after ${counted(reached.iterations, "iteration")}; give it to --params to carry on`;
  return { ...kept, iterations: reached.iterations, warnings: [warning, ...kept.warnings] };
}

function describe(result: FitResult): string[] {
  const { params, stderr, converged, iterations, optimizer } = result;
  const head = fields([
    ["model", result.model],
    ["method", result.method],
    ["converged", `${converged ? "yes" : "no"} (${optimizer}, ${counted(iterations, "iteration")})`],
    ["observations", String(result.nobs)],
    ["log-likelihood", result.loglik.toFixed(4)],
    ["AIC", result.aic.toFixed(2)],
    ["BIC", result.bic.toFixed(2)],
  ]);
  const marked = (names: readonly string[], note: string) =>
    names.map((name) => [name.replaceAll(" ", ""), note] as const);
  const notes = new Map([
    ...marked(result.unidentified, "not identified"),
    ...marked(result.atBound, "at its bound"),
    ...marked(result.fixed, "fixed"),
  ]);
  const anyErrors = flatten(Object.values(stderr)).some((error) => error !== null);
  const quantities = [
    { heading: "estimate", values: params, digits: 6 },
    ...(anyErrors ? [{ heading: "std. error", values: stderr, digits: 4 }] : []),
  ];
  return [...head, ...parameterTable(quantities, notes), ...constantStateLines(result)];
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

function residualLines({ residualTests, method }: FitResult): string[] {
  if (!residualTests) {
    const backtest = isRecursive(method) ? "ssm backtest" : "ssm backtest --method particle";
    return ["", `There are no residual tests with '${method}'; '${backtest}' checks its forecasts.`];
  }
  const entries = Object.entries(residualTests);
  if (entries.length === 0) return [];
  const shown = ({ statistic, p }: { statistic: number; p: number }) =>
    `${statistic.toFixed(2)} (p ${p < 0.001 ? "< 0.001" : `= ${p.toFixed(3)}`})`;
  const rows = entries
    .slice(0, MOST_TESTED_LISTED)
    .map(([name, tests]) => [
      name.replaceAll(" ", ""),
      ...[tests.ljungBox, tests.jarqueBera, tests.heteroskedasticity].map(shown),
    ]);
  const more = entries.length > rows.length ? [[`… ${entries.length - rows.length} more`]] : [];
  return ["", ...aligned([["residuals", "Ljung-Box", "Jarque-Bera", "heteroskedasticity"], ...rows, ...more])];
}
