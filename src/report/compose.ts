// From a result to its report. Whatever else the report needs is computed here, at the result's parameters.
import type { AnomaliesResult, AutoResult, BacktestResult, DataInput, FitResult } from "../api/index.js";
import type { ForecastResult, MethodOptions, Model, Params, SampleResult, SmoothOptions } from "../api/index.js";
import { SsmError } from "../api/index.js";
import { type Recorded, recordedSeries } from "../api/results/recorded.js";
import { lazyStates, type LazyStatesResult } from "../api/shell.js";
import { grouped } from "../diagnostics/index.js";
import { anomalyTable, markedData } from "./anomalies.js";
import { autoBody } from "./auto.js";
import { scoreCharts, scoresTable } from "./backtest.js";
import { withColumnNames } from "./columns.js";
import { correlationCharts, pathCharts, quantileCharts, totalBlocks } from "./joint.js";
import { constantStatesTable, progressChart, discoveryBlocks, drawCharts, estimatesTable } from "./parameters.js";
import { derivedTable, posteriorTable, rankCharts, valuesTable } from "./parameters.js";
import { type Block, type Body, type Fact, type Layer, note, type Report, type Section } from "./report.js";
import { type Question, questionBody } from "./questions.js";
import { regimesOf } from "./regimes.js";
import { residualCharts, testsTable } from "./residuals.js";
import { dataCharts, forecastCharts, stateCharts } from "./series.js";
import { type Axis, timeAxis } from "./time.js";

export type Subject =
  | Question
  | { readonly kind: "fit"; readonly result: FitResult; readonly objectives: readonly number[] }
  | { readonly kind: "filter" | "smooth"; readonly result: LazyStatesResult; readonly resumed?: boolean }
  | ForecastSubject
  | { readonly kind: "auto"; readonly result: AutoResult }
  | { readonly kind: "anomalies"; readonly result: AnomaliesResult }
  | { readonly kind: "sample"; readonly result: SampleResult }
  | { readonly kind: "backtest"; readonly result: BacktestResult };

interface ForecastSubject {
  readonly kind: "forecast";
  readonly result: ForecastResult;
  /** The probabilities of the result's quantiles. */
  readonly quantiles?: readonly number[];
  observedAt(level: number): ForecastResult["observed"];
}

/** What the result was made from. */
export interface Setting {
  readonly model: Model;
  readonly data: DataInput;
  readonly dataName: string;
  readonly inference: MethodOptions;
  readonly recorded: Recorded;
  readonly axis: Axis;
}

export function settingOf(model: Model, data: DataInput, dataName: string, inference: MethodOptions = {}): Setting {
  const recorded = recordedSeries(model, data, inference);
  return { model, data, dataName, inference, recorded, axis: timeAxis(recorded.time.slice(), recorded.timeColumn) };
}

interface Context extends Setting {
  /** Those of the further runs are added. */
  readonly warnings: Set<string>;
}

export function compose(subject: Subject, setting: Setting): Report {
  const { model, recorded, dataName } = setting;
  const { method, seed } = subject.result;
  const inference = { ...setting.inference, method: setting.inference.method ?? method };
  const warnings = new Set(subject.result.warnings);
  const { heading, facts, sections } = bodyOf(subject, { ...setting, inference, warnings });
  const report: Report = {
    title: model.name,
    subtitle: `${heading} ${dataName}, ${grouped(recorded.time.length)} rows`,
    facts: [["method", method], ...facts, ...(seed === undefined ? [] : [["seed", String(seed)] as const])],
    warnings: [...warnings],
    sections: sections.filter(({ blocks }) => blocks.length > 0),
  };
  return withColumnNames(report, recorded);
}

function bodyOf(subject: Subject, context: Context): Body {
  switch (subject.kind) {
    case "fit":
      return fitBody(subject.result, subject.objectives, context);
    case "filter":
      return filterBody(subject.result, subject.resumed ?? false, context);
    case "smooth":
      return smoothBody(subject.result, context);
    case "backtest":
      return backtestBody(subject.result, context);
    case "forecast":
      return forecastBody(subject, context);
    case "auto":
      return autoBody(subject.result, context.recorded);
    case "anomalies":
      return anomaliesBody(subject.result, context);
    case "sample":
      return sampleBody(subject.result, context);
    default:
      return questionBody(subject, context.recorded, context.axis);
  }
}

const yesOrNo = (flag: boolean) => (flag ? "yes" : "no");

function likelihoodFacts({ loglik }: Pick<ForecastResult, "loglik">): Fact[] {
  return loglik === null ? [] : [["log-likelihood", loglik.toFixed(4)]];
}

/** A method that cannot give some part costs the report only that part. */
function orWhyNot(draw: () => Block[]): Block[] {
  try {
    return draw();
  } catch (error) {
    if (!(error instanceof SsmError)) throw error;
    return [note(`Not drawn: ${error.diagnostics[0].message}.`)];
  }
}

/** The states' sections, and the shading by regime that goes with them. */
function stateSections(title: string, result: LazyStatesResult, model: Model, axis: Axis) {
  const { shades, section } = regimesOf(model, result);
  return {
    shades,
    sections: [
      { title, blocks: stateCharts(result.states, { ...axis, shades }, result.level) },
      { title: "Correlations", blocks: correlationCharts(result, axis) },
      section,
    ],
  };
}

function smoothedSections({ model, data, inference, axis, warnings }: Context, options: SmoothOptions) {
  const title = "Smoothed states";
  let drawn: ReturnType<typeof stateSections> | undefined;
  const blocks = orWhyNot(() => {
    const found = lazyStates(model, data, { ...inference, ...options }, true);
    if (!options.draws) for (const warning of found.warnings) warnings.add(warning);
    drawn = stateSections(title, found, model, axis);
    return [];
  });
  return drawn ?? { shades: [], sections: [{ title, blocks }] };
}

/** The data with its one-step predictions, and their residuals. */
export function predictionBlocks(context: Setting, params: Params, shades: readonly Layer[], asked?: number) {
  const { model, data, inference, recorded, axis } = context;
  let charts: Block[] | undefined;
  const residuals = orWhyNot(() => {
    const found = lazyStates(model, data, { ...inference, params, level: asked, residuals: true }, false);
    charts = dataCharts(
      recorded,
      { ...axis, shades },
      { of: "rows", level: found.level, observed: found.predicted ?? {} },
    );
    return residualCharts(recorded, axis, found.residuals ?? {});
  });
  return { data: charts ?? dataCharts(recorded, { ...axis, shades }), residuals };
}

export const fitFacts = (result: FitResult): Fact[] => [
  ["converged", yesOrNo(result.converged)],
  ["log-likelihood", result.loglik.toFixed(4)],
  ["AIC", result.aic.toFixed(2)],
  ["BIC", result.bic.toFixed(2)],
  ["optimizer", result.optimizer],
];

function fitBody(result: FitResult, objectives: readonly number[], context: Context): Body {
  const smoothed = smoothedSections(context, { params: result.errorPoints ? result : result.params });
  const { data, residuals } = predictionBlocks(context, result.params, smoothed.shades);
  return {
    heading: "Fitted to",
    facts: fitFacts(result),
    sections: [
      { title: "Equations found", blocks: discoveryBlocks(result) },
      { title: "Data", blocks: data },
      {
        title: "Parameters",
        blocks: [
          ...estimatesTable(result),
          ...derivedTable(result),
          ...progressChart(objectives),
          ...constantStatesTable(result),
        ],
      },
      ...smoothed.sections,
      { title: "Residuals", blocks: [...testsTable(result), ...residuals] },
    ],
  };
}

function parametersUsed({ params, draws }: Pick<ForecastResult, "params" | "draws">): Section {
  return { title: "Parameters", blocks: valuesTable(params, draws ? "posterior mean" : "value") };
}

/** Not so after `at`, nor for a filter that was resumed and numbers its rows on from the earlier ones. */
function hasDataTimes({ time }: LazyStatesResult, { recorded }: Context): boolean {
  if (time.length !== recorded.time.length) return false;
  for (let row = 0; row < time.length; row++) if (time.at(row) !== recorded.time.at(row)) return false;
  return true;
}

function filterBody(result: LazyStatesResult, resumed: boolean, context: Context): Body {
  // The rows before a saved state are not at hand, so its predictions cannot be made again. Nor can a learner's.
  const own =
    "learned" in result ? ({ of: "rows", level: result.level, observed: result.predicted ?? {} } as const) : undefined;
  const axis = timeAxis(result.time.slice(), result.timeColumn);
  const filtered = stateSections("Filtered states", result, context.model, axis);
  const shades = hasDataTimes(result, context) ? filtered.shades : [];
  const { data, residuals } =
    resumed || own
      ? { data: dataCharts(context.recorded, { ...context.axis, shades }, own), residuals: [] }
      : predictionBlocks(context, result.params, shades, result.level);
  return {
    heading: "Filtered over",
    facts: likelihoodFacts(result),
    sections: [
      ...filtered.sections,
      { title: "Data", blocks: data },
      { title: "Residuals", blocks: residuals },
      parametersUsed(result),
    ],
  };
}

function smoothBody(result: LazyStatesResult, context: Context): Body {
  const { level, observed } = result;
  const isAligned = hasDataTimes(result, context);
  const axis = isAligned ? context.axis : timeAxis(result.time.slice(), result.timeColumn);
  const gaps = isAligned && observed ? ({ of: "gaps", level, observed } as const) : undefined;
  const { shades, sections } = stateSections("Smoothed states", result, context.model, axis);
  return {
    heading: "Smoothed over",
    facts: likelihoodFacts(result),
    sections: [
      ...sections,
      { title: "Data", blocks: dataCharts(context.recorded, isAligned ? { ...axis, shades } : context.axis, gaps) },
      parametersUsed(result),
    ],
  };
}

function backtestBody(result: BacktestResult, { recorded, axis }: Context): Body {
  return {
    heading: "Backtest on",
    facts: [["steps", String(result.steps)]],
    sections: [
      { title: "Scores", blocks: [...scoresTable(result), ...scoreCharts(result)] },
      { title: "Data", blocks: dataCharts(recorded, axis) },
      { title: "Parameters", blocks: valuesTable(result.params, "at the first origin") },
    ],
  };
}

const INNER_LEVEL = 0.5;

function forecastBody({ result, quantiles, observedAt }: ForecastSubject, { recorded }: Context): Body {
  const inner = () => ({ time: result.time, level: INNER_LEVEL, observed: observedAt(INNER_LEVEL) });
  const fan = result.level > INNER_LEVEL ? [result, inner()] : [result];
  const ahead = timeAxis(result.time, result.timeColumn);
  return {
    heading: "Forecast from",
    facts: [["steps", String(result.time.length)], ...likelihoodFacts(result)],
    sections: [
      { title: "Forecast", blocks: forecastCharts(recorded, fan) },
      { title: "Quantiles", blocks: quantileCharts(result, ahead, quantiles) },
      { title: "Total", blocks: totalBlocks(result, ahead) },
      { title: "Paths", blocks: pathCharts(result.paths, ahead) },
      { title: "States ahead", blocks: stateCharts(result.states, ahead, result.level, 1) },
      parametersUsed(result),
    ],
  };
}

function anomaliesBody(result: AnomaliesResult, { recorded, axis }: Context): Body {
  return {
    heading: "Anomalies in",
    facts: [["log-likelihood", result.loglik.toFixed(4)]],
    sections: [
      { title: "Data", blocks: markedData(result.anomalies, recorded, axis) },
      { title: "Anomalies", blocks: anomalyTable(result.anomalies) },
      parametersUsed(result),
    ],
  };
}

export const sampleFacts = (result: SampleResult): Fact[] => [
  ["sampler", result.sampler],
  ["converged", yesOrNo(result.converged)],
  ["chains", String(result.chains)],
  ["draws in each", String(Object.values(result.draws)[0][0].length)],
  ["warm-up", String(result.warmup)],
];

function sampleBody(result: SampleResult, context: Context): Body {
  const { shades, sections } = smoothedSections(context, { draws: result });
  return {
    heading: "Posterior given",
    facts: sampleFacts(result),
    sections: [
      { title: "Posterior", blocks: [...posteriorTable(result), ...valuesTable(result.fixed, "held at")] },
      { title: "Rank", blocks: rankCharts(result) },
      { title: "Draws", blocks: drawCharts(result) },
      ...sections,
      { title: "Data", blocks: dataCharts(context.recorded, { ...context.axis, shades }) },
    ],
  };
}
