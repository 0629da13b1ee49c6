// The worker's entry: all compiling and computing happens here, off the page's thread.
import { check, compile, type DataInput, fit, type FitProgress, forecast, type Model } from "../api/index.js";
import { readTable, sample, type SampleProgress, simulate, SsmError } from "../api/index.js";
import { scalarRanges } from "../api/ranges.js";
import { lazySmoother } from "../api/shell.js";
import { compose, type Setting, settingOf, type Subject } from "../report/compose.js";
import { figure } from "../report/report.js";
import type { DataSource, Finished, Reply, Request, Run } from "./messages.js";

const MILLISECONDS_BETWEEN_NOTICES = 80;

const reply = (message: Reply) => self.postMessage(message);

/** Remembers the last value made. A model keeps its compiled programs, which is what makes sliders quick. */
function lastMade<Value>() {
  let last: { key: unknown; value: Value } | undefined;
  return (key: unknown, make: () => Value) => {
    if (!last || last.key !== key) last = { key, value: make() };
    return last.value;
  };
}

const models = lastMade<Model>();
const tables = lastMade<Promise<DataInput>>();
const settings = lastMade<Setting>();
const smoothers = lastMade<ReturnType<typeof lazySmoother>>();

const modelOf = (source: string) => models(source, () => compile(source));

async function tableOf(data: DataSource): Promise<DataInput> {
  if ("contents" in data) return readTable(data.contents, data.name);
  const model = compile(data.source);
  const { series } = simulate(model, { params: data.params, steps: data.steps });
  const rowAt = (row: number) => Object.fromEntries(model.observed.map(({ name }) => [name, series[name][row]]));
  return Array.from({ length: data.steps }, (_, row) => rowAt(row));
}

let noticedAt = -Infinity;

function notice(text: string, share?: number): void {
  if (performance.now() - noticedAt < MILLISECONDS_BETWEEN_NOTICES) return;
  noticedAt = performance.now();
  reply({ progress: { text, share } });
}

function subjectOf({ action, params, steps }: Run, setting: Setting): Subject {
  const { model, data } = setting;
  const objectives: number[] = [];
  const onProgress = ({ iteration, total, objective }: FitProgress) => {
    objectives.push(objective);
    notice(`Fitting: iteration ${iteration}, objective ${figure(objective)}`, total && iteration / total);
  };
  const onDraw = ({ done, total }: SampleProgress) => notice(`Sampling: ${done} of ${total} draws`, done / total);
  switch (action) {
    case "fit":
      return { kind: "fit", result: fit(model, data, { onProgress }), objectives };
    case "smooth": {
      const smooth = smoothers(setting, () => lazySmoother(model, data));
      return { kind: "smooth", result: smooth({ params, onProgress }) };
    }
    case "forecast":
      return { kind: "forecast", result: forecast(model, data, { params, steps, onProgress }), options: { steps } };
    case "sample":
      return { kind: "sample", result: sample(model, data, { onProgress: onDraw }) };
  }
}

async function run(asked: Run): Promise<Finished> {
  const model = modelOf(asked.source);
  const table = await tables(asked.data.id, () => tableOf(asked.data));
  const setting = settings(`${asked.data.id} ${asked.source}`, () => settingOf(model, table, asked.data.name));
  const subject = subjectOf(asked, setting);
  const report = compose(subject, setting);
  if (!("params" in subject.result)) return { report };
  const { params } = subject.result;
  return { report, params, ranges: scalarRanges(model, params) };
}

async function answer({ name, argument }: Request): Promise<void> {
  try {
    reply({ value: name === "check" ? check(modelOf(argument)) : await run(argument) });
  } catch (error) {
    if (!(error instanceof SsmError)) throw error;
    reply({ fault: { message: error.message, diagnostics: error.diagnostics } });
  }
}

// A promise that is merely rejected would not tell the page.
self.addEventListener("message", ({ data }: MessageEvent<Request>) => void answer(data).catch(reportError));
