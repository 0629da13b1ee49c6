// A backtest within a long series. Errors one step ahead say little of which candidate forecasts far, or how well.
import { range } from "../../autodiff/index.js";
import { meanOf } from "../../plain/numbers.js";
import { combine, type Trial, UNTRIED, valueAt } from "./combine.js";
import { LONG } from "./families.js";
import { type History, type Member, membersFor, paramsOf, recordedIn, type Support } from "./members.js";
import { nameOf } from "./source.js";

const [FEWEST_ORIGINS, MOST_ORIGINS] = [3, 12];
/** So few forecasts seldom meet the rare shocks, so their errors' variance is taken to be this much larger. */
const UNSEEN_SHOCKS = 1.2;
/** One wild row counts as no more than so many deviations. */
const WILDEST = 5;

/** The members keep their parameters, but their seasons and slopes are found again at each origin. */
export function tryOut(history: History, support: Support, members: readonly Member[]): Trial {
  const { values, inputs, periods } = history;
  const rows = values.findLastIndex((value) => !Number.isNaN(value)) + 1;
  if (rows < LONG || members.length === 1) return UNTRIED;
  const room = rows - Math.max(Math.ceil(rows / 2), ...periods.map((period) => 2 * Math.ceil(period)));
  const steps = Math.min(history.steps, Math.floor(room / FEWEST_ORIGINS));
  // The errors one step ahead have already judged the nearest rows, and by far more of them.
  if (steps < 3) return UNTRIED;
  const params = paramsOf(members);
  const tries = range(Math.min(MOST_ORIGINS, Math.floor(room / steps))).flatMap((back) => {
    const origin = rows - (back + 1) * steps;
    const truth = values.subarray(origin, origin + steps);
    const past = { ...history, steps, values: values.subarray(0, origin) };
    const found = membersFor(
      { ...past, inputs: inputs.map((input) => input.subarray(0, origin + steps)) },
      support,
      params,
    );
    const isAlike = found.length === members.length && recordedIn(truth).length > 0;
    return isAlike ? [{ truth, found, count: recordedIn(past.values).length }] : [];
  });
  if (tries.length < FEWEST_ORIGINS) return UNTRIED;

  const meanSquare = (errors: readonly Float64Array[]) =>
    meanOf(errors.flatMap((some) => [...recordedIn(some)]).map((error) => error ** 2));
  const squares = members.map((_, i) =>
    meanSquare(tries.map(({ truth, found }) => truth.map((value, step) => value - valueAt(found[i], step, 0)))),
  );
  const least = Math.min(...squares);
  // As the likelihood of one error from each origin.
  const favour = (i: number) => (squares[i] > least ? (least / squares[i]) ** (tries.length / 2) : 1);
  const skills = new Map(members.map(({ candidate }, i) => [nameOf(candidate), favour(i)]));

  const deviates = tries.map(({ truth, found, count }) => {
    const { mean, sd } = combine(found, support, count, { ...UNTRIED, skills });
    return truth.map((value, step) => Math.min(Math.abs(value - mean[step]) / sd[step], WILDEST));
  });
  // One for each octave of steps, from the steps about it. The nearer the step, the more the models are trusted.
  const scales = range(Math.ceil(Math.log2(steps)) + 1).map((octave) => {
    const ahead = 2 ** octave;
    const square = meanSquare(deviates.map((some) => some.subarray(ahead >> 1, 2 * ahead)));
    const trust = 2 + 24 / ahead;
    return Math.sqrt((tries.length * UNSEEN_SHOCKS * square + trust) / (tries.length + trust)) || 1;
  });
  return {
    origins: tries.length,
    skills,
    scaleAt(step) {
      const octave = Math.min(Math.log2(step + 1), scales.length - 1);
      const [below, above] = [scales[Math.floor(octave)], scales[Math.ceil(octave)]];
      return below + (octave % 1) * (above - below);
    },
  };
}
