// Starts for the parameters inside a sine or a cosine. Their likelihood has many peaks, each as narrow as the series is long.
import type { Dataset } from "../../inference/index.js";
import { observedSeries } from "../../model/index.js";
import { meanOf } from "../../plain/numbers.js";
import type { Evaluation } from "../objective.js";
import { readingsOf } from "../start/rulers.js";
import { alongAxes, fitLocations, type OptimizerRun, searchSubspace } from "./maximise.js";

/** Each is tried over a coarse grid, and then as the frequency or the period of each strong wave in the data. */
export function scanPhases(optimizerRun: OptimizerRun, start: Evaluation): Evaluation {
  const { objective } = optimizerRun;
  const { space, problem } = objective;
  const phases = [...space.axes.keys()].filter((axis) => space.axes[axis].use === "phase");
  if (phases.length === 0 || phases.length > MOST_PHASES)
    return phases.reduce((best, axis) => overGrid(optimizerRun, best, axis), start);
  const { data } = problem.parts[0].problem;
  const time = [...data.series.keys()].find((one) => one.clock === "time");
  const unruled = () =>
    strongFrequencies(data, readingsOf(data, { series: time, element: 0 })).flatMap((w) => [
      w,
      w / (2 * Math.PI),
      (2 * Math.PI) / w,
    ]);
  let best = start;
  for (const [count, axis] of phases.entries()) {
    const { ruler } = space.axes[axis];
    const guesses =
      ruler?.kind === "wave"
        ? withHalf(strongFrequencies(data, readingsOf(data, ruler))).map(ruler.valueAt)
        : unruled();
    const { position: first } = (best = overGrid(optimizerRun, best, axis));
    // A wave shows only once its height and its phase have been fitted too.
    const others = [...space.axes.keys()].filter(
      (i) => space.axes[i].use !== "noise" && !phases.slice(0, count + 1).includes(i),
    );
    for (const guess of guesses) {
      const position = space.withValues(first, [axis], [guess]);
      const from = position && objective.at(position);
      if (!from || from.value === -Infinity) continue;
      const located = fitLocations(optimizerRun, from).point;
      const { point } = searchSubspace(optimizerRun, located, {
        ...alongAxes(located.position, others),
        tolerance: 0.1,
        maxIterations: 8,
      });
      if (point.value > best.value) best = point;
    }
  }
  return best;
}

/** The square of a sine, or its size, repeats twice in a turn. */
const withHalf = (frequencies: number[]) => [...frequencies, ...frequencies.slice(0, 1).map((w) => w / 2)];

/** More are the weights of a function, and not a wave's. */
const MOST_PHASES = 8;

function overGrid({ objective }: OptimizerRun, start: Evaluation, axis: number): Evaluation {
  const isLinear = objective.space.axes[axis].kind === "linear";
  let best = start;
  for (let offset = -4; offset <= 4; offset += 0.125) {
    const found = objective.at(start.position.with(axis, isLinear ? Math.exp(offset / 2 - 1) - 1 : offset));
    if (found.value > best.value) best = found;
  }
  return best;
}

const PEAKS = 3;
/** The periodogram is taken of so many values. Each peak is then sharpened on twice as many, and so on. */
const FIRST_VALUES = 512;

/** In radians for each unit of the clock, from the first observed element. */
function strongFrequencies({ model, series, rows }: Dataset, clock: Float64Array): number[] {
  const column = series.get(observedSeries(model)[0]);
  const seen = [...Array(rows).keys()]
    .filter((row) => column && !Number.isNaN(clock[row] + column.values[row * column.columns.length]))
    .sort((a, b) => clock[a] - clock[b]);
  if (!column || seen.length < 4) return [];
  const times = seen.map((row) => clock[row] - clock[seen[0]]);
  const values = detrended(
    times,
    seen.map((row) => column.values[row * column.columns.length]),
  );
  const power = (w: number, count: number) => {
    let [real, imaginary] = [0, 0];
    for (let i = 0; i < count; i++) {
      real += values[i] * Math.cos(w * times[i]);
      imaginary += values[i] * Math.sin(w * times[i]);
    }
    return real ** 2 + imaginary ** 2;
  };
  const spacing = (count: number) => Math.PI / 2 / times[count - 1];
  const first = Math.min(FIRST_VALUES, seen.length);
  const powers = Array.from({ length: 2 * first }, (_, k) => power(k * spacing(first), first));
  const peaks = [...powers.keys()].filter((k) => powers[k] > powers[k - 1] && powers[k] >= powers[k + 1]);
  return peaks
    .sort((a, b) => powers[b] - powers[a])
    .slice(0, PEAKS)
    .map((k) => {
      let w = k * spacing(first);
      for (let count = first; count < seen.length;) {
        count = Math.min(2 * count, seen.length);
        const near = [-3, -2, -1, 0, 1, 2, 3].map((step) => w + step * spacing(count));
        const heights = near.map((one) => power(one, count));
        w = near[heights.indexOf(Math.max(...heights))];
      }
      return w;
    });
}

function detrended(times: readonly number[], values: readonly number[]): number[] {
  const [middle, mean] = [meanOf(times), meanOf(values)];
  const slope =
    meanOf(times.map((time, i) => (time - middle) * values[i])) / meanOf(times.map((time) => (time - middle) ** 2));
  return values.map((value, i) => value - mean - slope * (times[i] - middle));
}
