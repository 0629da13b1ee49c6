// GraphGrad: finding the few terms of a polynomial transition, by proximal gradient ascent on a filter's likelihood.
import { randomNumbers, range, sizeOf } from "../../autodiff/index.js";
import { badSetting, InferenceError } from "../../diagnostics/index.js";
import { choiceSetting, nonNegative, positive, type SettingsOf, wholeSetting } from "../../diagnostics/settings.js";
import { type Dataset, firstRows, toDataset } from "../../inference/index.js";
import { particle } from "../../inference/methods/particle/index.js";
import { type MethodCall, withDeclaredStarts } from "../../model/index.js";
import { type FitTask, type Learned, type Learner, TO_FIT, verdict } from "../learner.js";
import { designOf } from "./design.js";
import { describePolynomial } from "./equations.js";
import { Journal } from "./journal.js";
import { runSeries } from "./published.js";
import { passesFor, runPass } from "./scaled.js";
import { nameOf, type Setting, settingOf } from "./setting.js";
import { type Filtering, slopeFunction } from "./slope.js";

/** What is left out depends on the form. */
const SETTINGS = {
  form: choiceSetting("scaled", ["scaled", "series", "batched"]),
  penalty: nonNegative(undefined),
  steps: wholeSetting(undefined, 12),
  rate: positive(undefined),
  batches: wholeSetting(undefined, 1, 100_000),
};
type GraphGradSettings = SettingsOf<typeof SETTINGS>;

/** What both kinds of search start from. */
interface Job {
  readonly task: FitTask;
  readonly setting: Setting;
  readonly sets: readonly Dataset[];
  /** The caller's or the declared start. */
  readonly given: Float64Array | undefined;
  /** `defaults` are the particle filter's settings, where the caller and the model give none. */
  filtering(defaults: MethodCall["settings"]): Filtering;
  journalFor(steps: number): Journal;
}

const PARTICLES = { particles: 100, resampleBelow: 1, proposal: "bootstrap" };
const ROWS_PER_BATCH = 10;

function searchScaled(job: Job, { penalty = 10, steps = 1200 }: GraphGradSettings) {
  const { setting, given } = job;
  const { data } = job.task.problem;
  const filtering = job.filtering({ ...PARTICLES, gradientForm: "score" });
  const passes = passesFor(setting, steps, given !== undefined);
  const journal = job.journalFor(passes.reduce((total, pass) => total + pass.free + pass.pruning + pass.refitting, 0));
  const design = designOf(data, setting, filtering.values);
  const search = { setting, design, slope: slopeFunction(job.sets, setting, filtering), journal, penalty };
  const found = passes.reduce((start, pass) => runPass(search, pass, start), given ?? standingStill(setting));
  return { found, journal };
}

/** The coefficients under which each state keeps its value. */
function standingStill({ inputs, outputs, terms }: Setting): Float64Array {
  const entries = outputs.flatMap(({ state, gain, isWhole }) => {
    const own = inputs.findIndex((input) => nameOf(input) === nameOf(state));
    return terms.map((factors) => (isWhole && factors.length === 1 && factors[0] === own ? 1 / gain : 0));
  });
  return Float64Array.from(entries);
}

function searchAsPublished(job: Job, settings: GraphGradSettings) {
  const { setting, sets } = job;
  const { seed } = job.task.problem;
  const longest = Math.max(...sets.map(({ kept }) => kept));
  const batches = settings.form === "series" ? 1 : (settings.batches ?? Math.ceil(longest / ROWS_PER_BATCH));
  const { penalty = 0.1, rate = 1e-3, steps = 100 } = settings;
  const filtering = job.filtering({ ...PARTICLES, gradientForm: "pathwise" });
  const journal = job.journalFor(batches * steps);
  const noise = Float64Array.from(setting.outputs, (output) => output.noise);
  let found = job.given ?? randomNumbers("uniform", seed, sizeOf(setting.polynomial.shape)).map((u) => 2 * u - 1);
  for (const batch of range(batches)) {
    const stretchOf = (data: Dataset) =>
      toDataset(firstRows(data, data.skipped + Math.ceil(((batch + 1) * data.kept) / batches)));
    const slope = slopeFunction(sets.map(stretchOf), setting, filtering);
    found = runSeries((at) => slope(at, noise, journal.steps), found, { steps, rate, penalty }, journal);
  }
  return { found, journal };
}

function refuseIdleSettings({ form, rate, batches }: GraphGradSettings): void {
  const idle = (name: string) => badSetting(`the ${form} form of 'graphgrad' has no setting '${name}'`);
  if (rate !== undefined && form === "scaled") throw idle("rate");
  if (batches !== undefined && form !== "batched") throw idle("batches");
}

function overflowed({ form }: GraphGradSettings): InferenceError {
  return new InferenceError({
    code: "overflow",
    message: "'graphgrad' reached a polynomial under which the filter's likelihood is never finite",
    hint:
      form === "scaled"
        ? "check the noise levels and the start against the data, or give start values"
        : `the ${form} form often does from its random start: give start values, or use the default form`,
  });
}

function run(task: FitTask, settings: GraphGradSettings): Learned {
  refuseIdleSettings(settings);
  const { problem, fixed } = task;
  const { model, choice, seed } = problem;
  const setting = settingOf(model, fixed);
  const { name, shape } = setting.polynomial;
  const valuesWith = (coefficients: Float64Array) =>
    model.parameters.map((parameter) => fixed.get(parameter.name) ?? coefficients);
  const job: Job = {
    task,
    setting,
    sets: problem.parts.map((part) => part.problem.data),
    given: withDeclaredStarts(model, new Map([...task.start, ...fixed])).get(name),
    filtering: (defaults) => ({
      call: { ...choice.call, settings: { ...(choice.entry === particle && defaults), ...choice.call.settings } },
      seed,
      values: valuesWith(new Float64Array(sizeOf(shape))),
    }),
    journalFor: (steps) => new Journal(steps, task.onProgress, valuesWith),
  };
  const { found, journal } = (settings.form === "scaled" ? searchScaled : searchAsPublished)(job, settings);
  if (journal.endsInOverflow && !journal.stopped) throw overflowed(settings);
  return {
    values: valuesWith(found),
    ...verdict(journal.unsettled()),
    iterations: journal.steps,
    held: new Map([[name, Uint8Array.from(found, (coefficient) => Number(coefficient === 0))]]),
    discovery: describePolynomial(setting, found),
  };
}

export const graphgrad: Learner<GraphGradSettings> = {
  name: "graphgrad",
  summary: "finds the few terms of a polynomial transition",
  settings: SETTINGS,
  needs: { ...TO_FIT, prefers: ({ entry }) => entry === particle },
  // What it can take depends on which parameters are held, so `run` refuses.
  run,
};
