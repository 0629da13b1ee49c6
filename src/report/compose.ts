// From a result to its report. Whatever else the report needs is computed here, at the result's parameters.
import type {
  AnomaliesResult,
  DataInput,
  FitResult,
  ForecastOptions,
  ForecastResult,
  MethodOptions,
} from "../api/index.js";
import { forecast, type Model, type SampleResult, type SmoothOptions, SsmError } from "../api/index.js";
import { type Recorded, recordedSeries } from "../api/recorded.js";
import { lazyStates, type LazyStatesResult } from "../api/shell.js";
import { anomalyTable, markedData } from "./anomalies.js";
import { courseChart, discoveryBlocks, drawCharts, estimatesTable } from "./parameters.js";
import { posteriorTable, rankCharts, valuesTable } from "./parameters.js";
import { type Block, type Fact, note, type Report, type Section } from "./report.js";
import { dataCharts, forecastCharts, stateCharts } from "./series.js";
import { type Axis, timeAxis } from "./time.js";

export type Subject =
  | { readonly kind: "fit"; readonly result: FitResult; readonly objectives: readonly number[] }
  | { readonly kind: "filter" | "smooth"; readonly result: LazyStatesResult; readonly resumed?: boolean }
  | { readonly kind: "forecast"; readonly result: ForecastResult; readonly options: ForecastOptions }
  | { readonly kind: "anomalies"; readonly result: AnomaliesResult }
  | { readonly kind: "sample"; readonly result: SampleResult };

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

interface Body {
  readonly heading: string;
  readonly facts: Fact[];
  readonly sections: Section[];
}

export function compose(subject: Subject, setting: Setting): Report {
  const { model, recorded, dataName } = setting;
  const { method, seed } = subject.result;
  const inference = { ...setting.inference, method: setting.inference.method ?? method };
  const warnings = new Set(subject.result.warnings);
  const { heading, facts, sections } = bodyOf(subject, { ...setting, inference, warnings });
  return {
    title: model.name,
    subtitle: `${heading} ${dataName}, ${recorded.time.length.toLocaleString("en")} rows`,
    facts: [["method", method], ...facts, ...(seed === undefined ? [] : [["seed", String(seed)] as const])],
    warnings: [...warnings],
    sections: sections.filter(({ blocks }) => blocks.length > 0),
  };
}

function bodyOf(subject: Subject, context: Context): Body {
  switch (subject.kind) {
    case "fit":
      return fitBody(subject.result, subject.objectives, context);
    case "filter":
    case "smooth":
      return statesBody(subject.result, subject.kind === "smooth" ? "Smoothed" : "Filtered", context);
    case "forecast":
      return forecastBody(subject.result, subject.options, context);
    case "anomalies":
      return anomaliesBody(subject.result, context);
    case "sample":
      return sampleBody(subject.result, context);
  }
}

const yesOrNo = (flag: boolean) => (flag ? "yes" : "no");

/** A method that cannot give some part costs the report only that part. */
function orWhyNot(draw: () => Block[]): Block[] {
  try {
    return draw();
  } catch (error) {
    if (!(error instanceof SsmError)) throw error;
    return [note(`Not drawn: ${error.diagnostics[0].message}.`)];
  }
}

function smoothedSection({ model, data, inference, axis, warnings }: Context, options: SmoothOptions): Section {
  const blocks = orWhyNot(() => {
    const found = lazyStates(model, data, { ...inference, ...options }, true);
    if (!options.draws) for (const warning of found.warnings) warnings.add(warning);
    return stateCharts(found.states, axis, found.level);
  });
  return { title: "Smoothed states", blocks };
}

function fitBody(result: FitResult, objectives: readonly number[], context: Context): Body {
  return {
    heading: "Fitted to",
    facts: [
      ["converged", yesOrNo(result.converged)],
      ["log-likelihood", result.loglik.toFixed(4)],
      ["AIC", result.aic.toFixed(2)],
      ["BIC", result.bic.toFixed(2)],
      ["optimizer", result.optimizer],
    ],
    sections: [
      { title: "Equations found", blocks: discoveryBlocks(result) },
      { title: "Data", blocks: dataCharts(context.recorded, context.axis) },
      { title: "Parameters", blocks: [...estimatesTable(result), ...courseChart(objectives)] },
      smoothedSection(context, { params: result.params }),
    ],
  };
}

function parametersUsed({ params, draws }: Pick<ForecastResult, "params" | "draws">): Section {
  return { title: "Parameters", blocks: valuesTable(params, draws ? "posterior mean" : "value") };
}

function statesBody(result: LazyStatesResult, how: string, context: Context): Body {
  const { time, timeColumn } = result;
  // A filter that was resumed numbers its rows on from the earlier ones.
  const isOwnTime = time.length === context.recorded.time.length && time.at(0) === context.recorded.time.at(0);
  const axis = isOwnTime ? context.axis : timeAxis(time.slice(), timeColumn);
  return {
    heading: `${how} over`,
    facts: [["log-likelihood", result.loglik.toFixed(4)]],
    sections: [
      { title: `${how} states`, blocks: stateCharts(result.states, axis, result.level) },
      { title: "Data", blocks: dataCharts(context.recorded, context.axis) },
      parametersUsed(result),
    ],
  };
}

const INNER_LEVEL = 0.5;

function forecastBody(result: ForecastResult, options: ForecastOptions, context: Context): Body {
  const { model, data, recorded } = context;
  const params = options.draws ? options.params : result.params;
  const inner = () => forecast(model, data, { ...options, params, level: INNER_LEVEL, onProgress: undefined });
  const fan = result.level > INNER_LEVEL ? [result, inner()] : [result];
  const ahead = timeAxis(result.time, result.timeColumn);
  return {
    heading: "Forecast from",
    facts: [
      ["steps", String(result.time.length)],
      ["log-likelihood", result.loglik.toFixed(4)],
    ],
    sections: [
      { title: "Forecast", blocks: forecastCharts(recorded, fan) },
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

function sampleBody(result: SampleResult, context: Context): Body {
  return {
    heading: "Posterior given",
    facts: [
      ["sampler", result.sampler],
      ["converged", yesOrNo(result.converged)],
      ["chains", String(result.chains)],
      ["draws in each", String(Object.values(result.draws)[0][0].length)],
      ["warm-up", String(result.warmup)],
    ],
    sections: [
      { title: "Posterior", blocks: [...posteriorTable(result), ...valuesTable(result.fixed, "held at")] },
      { title: "Rank", blocks: rankCharts(result) },
      { title: "Draws", blocks: drawCharts(result) },
      smoothedSection(context, { draws: result }),
      { title: "Data", blocks: dataCharts(context.recorded, context.axis) },
    ],
  };
}
