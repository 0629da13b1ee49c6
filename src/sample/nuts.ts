// The No-U-Turn sampler. A filter integrates the states out, or they move with the parameters where it cannot do so exactly.
import { grouped, thatApply } from "../diagnostics/index.js";
import { choiceSetting, numberSetting, type SettingsOf, wholeSetting } from "../diagnostics/settings.js";
import { ParameterSpace } from "../fit/space.js";
import { sumOf } from "../plain/numbers.js";
import { JointPosterior } from "./joint.js";
import { type Point, Posterior, refuseReducedRank, startingPoint } from "./posterior.js";
import type { Random } from "./random.js";
import { type Draw, isCorrected, type Sampler, type SampleTask, TO_SAMPLE } from "./sampler.js";
import { thresholdsOf } from "./thresholds.js";
import { type Dynamics, launched, leapfrog, transition } from "./trajectory.js";
import { centreOf, Shape, StepTuner, windowsOf } from "./tuning.js";

const SETTINGS = {
  acceptance: numberSetting(0.8, "between 0 and 1", (share) => share > 0 && share < 1),
  maxDepth: wholeSetting(10, 1, 20),
  metric: choiceSetting(undefined, ["dense", "diagonal"]),
};
type NutsSettings = SettingsOf<typeof SETTINGS>;

/** Beyond this many elements, a usual warm-up is too short to learn their correlations. */
const MOST_DENSE = 30;
/** A run fails if more than this share of its draws diverge, unless they are as few as the second. */
const MOST_DIVERGENT = 0.0025;
const CHANCE_DIVERGENCES = 4;
const FIRST_DRAWS = 75;
/** Once the shape is known, a step below this shows that the states' numbers are far from normal. */
const SHORT_STEP = 0.42;

export const nuts: Sampler<NutsSettings> = {
  name: "nuts",
  summary: "the No-U-Turn sampler",
  settings: SETTINGS,
  needs: TO_SAMPLE,
  refusal(task) {
    const { choice, model } = task.problem;
    if (!choice.plan.random) return refuseReducedRank(task);
    return {
      needs: "a likelihood without noise",
      what: `'${choice.entry.name}' estimates it at random`,
      span: model.span,
    };
  },
  suits: (task) => thresholdsOf(task).length === 0,
  corrects: true,
  chain,
  review({ divergent, treedepth }, { maxDepth, acceptance }) {
    const total = grouped(divergent.length);
    const cut = treedepth.filter((depth) => depth >= maxDepth).length;
    return thatApply([
      sumOf(divergent) > 0 &&
        !divergesOften(divergent) &&
        `${grouped(sumOf(divergent))} of ${total} draws diverged, so a far tail of the posterior may have been missed: try 'nuts(acceptance: ${higher(acceptance)})'`,
      cut > 0.01 * treedepth.length &&
        `${grouped(cut)} of ${total} trajectories reached the depth limit of ${maxDepth}, which makes the chains slow: raise 'maxDepth', or look for parameters that the data cannot tell apart`,
    ]);
  },
  fault: ({ divergent }, { acceptance }) =>
    divergesOften(divergent)
      ? `${grouped(sumOf(divergent))} of ${grouped(divergent.length)} draws diverged, so part of the posterior was missed; do not use these results: try 'nuts(acceptance: ${higher(acceptance)})', or priors that keep scales away from 0`
      : undefined,
  remedy: ({ divergent }, { acceptance }) =>
    divergesOften(divergent) ? { acceptance: higher(acceptance) } : undefined,
};

const divergesOften = (flags: Float64Array) =>
  sumOf(flags) > Math.max(CHANCE_DIVERGENCES, MOST_DIVERGENT * flags.length);
const higher = (acceptance: number) => (acceptance < 0.95 ? 0.95 : Number((1 - (1 - acceptance) / 5).toPrecision(6)));

/** What the trajectories follow. */
function targetOf(task: SampleTask, space: ParameterSpace, random: Random) {
  const movesStates = isCorrected(task, nuts);
  if (movesStates || space.own.length > 0) {
    const joint = new JointPosterior(task.problem, space, movesStates);
    return { joint, start: joint.start(task, random), at: joint.at.bind(joint) };
  }
  const posterior = new Posterior(task.problem, space, true);
  const at: Dynamics["at"] = (position) => posterior.at(position);
  return { start: startingPoint(task, posterior, random), at };
}

function* chain(task: SampleTask, settings: NutsSettings, random: Random): Generator<Draw> {
  const space = new ParameterSpace(task.problem, task.fixed);
  const { joint, start, at } = targetOf(task, space, random);
  const dense = settings.metric ? settings.metric === "dense" : space.size <= MOST_DENSE;
  const windows = windowsOf(task.warmup);
  let point = start;
  let shape = Shape.round(space.size);
  const newTuner = (step: number) =>
    new StepTuner(workableStep({ at, shape, step }, point, random), settings.acceptance);
  let tuner = newTuner(1);
  let visited: Float64Array[] = [];
  for (let count = 0; ; count++) {
    const step = count < task.warmup ? tuner.step : tuner.settled;
    // The states need half a turn to forget where they were. Tuning can do with less.
    const least = joint && count >= task.warmup ? Math.log2(Math.PI / step) : 0;
    const moved = transition({ at, shape, step }, point, { least, most: settings.maxDepth }, random);
    point = moved.chosen.point;
    if (count < task.warmup) tuner.record(moved.acceptance);
    // A chain covers most ground at first.
    if (joint && count < Math.min(task.warmup, FIRST_DRAWS)) point = joint.recentred(point);
    if (windows.length > 0 && count >= windows[0].from) visited.push(point.position);
    if (count + 1 === windows[0]?.to) {
      shape = shape.learn(visited, dense);
      if (joint)
        point = joint.recentred(point, centreOf(visited), count > task.warmup / 3 && tuner.settled < SHORT_STEP);
      tuner = newTuner(step);
      visited = [];
      windows.shift();
    }
    yield {
      values: space.values(point.position),
      series: count < task.warmup ? undefined : joint?.ownValues(point),
      stats: {
        lp: point.logDensity,
        accept_stat: moved.acceptance,
        stepsize: step,
        treedepth: moved.depth,
        n_leapfrog: moved.leapfrogs,
        divergent: Number(moved.diverged),
        energy: moved.chosen.energy,
      },
    };
  }
}

const MOST_DOUBLINGS = 100;

/** Doubles or halves the step until one leapfrog's acceptance probability crosses a half. */
function workableStep(dynamics: Dynamics, point: Point, random: Random): number {
  const start = launched(point, random);
  const isShort = (step: number) => start.energy - leapfrog(dynamics, start, step).energy > -Math.LN2;
  let { step } = dynamics;
  const grows = isShort(step);
  for (let i = 0; i < MOST_DOUBLINGS && isShort(grows ? 2 * step : step) === grows; i++) step *= grows ? 2 : 0.5;
  return step;
}
