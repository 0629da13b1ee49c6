// The series and batched algorithms of Cox, Chouzenoux and Elvira: a NovoGrad step, then a soft threshold.
import { foldKey, randomNumbers, range, sizeOf, tensorOf } from "../../autodiff/index.js";
import { firstRows, methods, Problem, toDataset } from "../../inference/index.js";
import { novograd } from "../../optim/index.js";
import { softThreshold } from "../../optim/proximal.js";
import type { ValueAndGradient } from "../../optim/vector.js";
import { Journal } from "./journal.js";
import type { Found, Job } from "./scaled.js";
import { slopeFunction } from "./slope.js";

/** The batched algorithm runs this on longer and longer stretches from the start of the series. */
function runSeries(
  slope: (coefficients: Float64Array) => ValueAndGradient | undefined,
  start: Float64Array,
  { steps, rate, penalty }: Record<"steps" | "rate" | "penalty", number>,
  journal: Journal,
): Float64Array {
  const optimizer = novograd({ rate });
  let coefficients = start;
  let state = optimizer.init(start);
  for (let step = 0; step < steps && !journal.stopped; step++) {
    const found = slope(coefficients);
    if (found) {
      const downhill = found.gradient.map((entry) => -entry);
      const update = optimizer.update(downhill, state, coefficients);
      state = update.state;
      coefficients = coefficients.map((entry, at) => softThreshold(entry + update.move[at], rate * penalty));
    }
    const reached = coefficients;
    journal.record(found?.value, () => reached);
  }
  return coefficients;
}

const PARTICLES = { particles: 100, resampleBelow: 1, proposal: "bootstrap", gradientForm: "pathwise" };
const ROWS_PER_BATCH = 10;

type PublishedSettings = { readonly form: string } & Partial<Record<"penalty" | "rate" | "steps" | "batches", number>>;

export function searchAsPublished({ task, setting, given, valuesWith }: Job, settings: PublishedSettings): Found {
  const { model, choice, parts, seed } = task.problem;
  const longest = Math.max(...parts.map(({ problem }) => problem.data.kept));
  const batches = settings.form === "series" ? 1 : (settings.batches ?? Math.ceil(longest / ROWS_PER_BATCH));
  const { penalty = 0.1, rate = 1e-3, steps = 100 } = settings;
  const isOther = choice.isNamed && choice.entry.name !== "particle";
  const call = { name: "particle", settings: { ...PARTICLES, ...choice.call.settings } };
  const filter = isOther ? choice : methods.choose(model, {}, call);
  const journal = new Journal(batches * steps, task.onProgress, valuesWith);
  let found = given ?? randomNumbers("uniform", seed, sizeOf(setting.polynomial.shape)).map((u) => 2 * u - 1);
  for (const batch of range(batches)) {
    const stretches = parts.map(({ problem: { data }, label }) => ({
      label,
      data: toDataset(firstRows(data, data.skipped + Math.ceil(((batch + 1) * data.kept) / batches))),
    }));
    const slope = slopeFunction(new Problem(stretches, filter, seed), setting);
    const freshly = (at: Float64Array) => slope(valuesWith(at), tensorOf(foldKey(seed, journal.steps)).data[0]);
    found = runSeries(freshly, found, { steps, rate, penalty }, journal);
  }
  const coefficients = journal.endsInOverflow && !journal.stopped ? undefined : found;
  return { coefficients, iterations: journal.steps, unsettled: journal.unsettled() };
}
