// The posterior of the parameters and the states together, with the states held as nearly standard normal numbers.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { type LikelihoodForm, Objective, type ParameterSpace } from "../fit/index.js";
import type { Compiled, ParameterValues, Problem, SeriesProblem, TraceContext } from "../inference/index.js";
import { addScaled, allFinite, dot, ratio, tabulate, times } from "../optim/vector.js";
import { logPosterior, type Point, startingPoint } from "./posterior.js";
import type { Random } from "./random.js";
import type { SampleTask } from "./sampler.js";

/**
 * Where the signals are thought to lie. It stays put as the parameters move, for the data holds the signals. But one
 * that only shifts them, as `rate` does in `poisson(rate * exp(x[t]))`, takes the guess along.
 */
interface Guess {
  /** The coordinates at which it was made. */
  readonly centre: Float64Array;
  /** For each row and signal: its value there, and its slope in each coordinate that shifts the signals. */
  readonly terms: Float64Array;
  readonly program: Compiled<Value[]>;
}

/** The step in a position over which a shift is measured, and the share of the densities' squared change that it may leave. */
const NUDGE = 1e-5;
const UNEXPLAINED = 1e-2;
/** A mean square, which is 1 for standard normal numbers. */
const STRAYED = 3;

function programsFor(series: SeriesProblem) {
  const mode = series.compile("mode", [], (stage) => stage.operation("standardised").mode(stage.setup()));
  const sites = series.compile("sites", [mode.result.signals.shape], (stage, signals) =>
    stage.operation("standardised").sites(stage.setup(), signals),
  );
  return { mode, sites };
}

export class JointPosterior {
  private readonly programs: ReturnType<typeof programsFor>;
  private readonly held: ParameterValues;
  private guess: Guess | undefined;
  /** Whether a second Newton step is taken, which doubles the cost and squares the guess's error. */
  private refines = false;

  /** Absent where the method has no such form of the model. */
  static of(problem: Problem, space: ParameterSpace): JointPosterior | undefined {
    const { onlySeries, choice } = problem;
    return onlySeries && choice.plan.operations.standardised && new JointPosterior(problem, onlySeries, space);
  }

  private constructor(
    private readonly problem: Problem,
    private readonly series: SeriesProblem,
    private readonly space: ParameterSpace,
  ) {
    this.held = space.values(new Float64Array(space.size));
    this.programs = programsFor(series);
  }

  start(task: SampleTask, random: Random): Point {
    const { problem, space } = this;
    const at = (position: Float64Array) => {
      this.guess = this.guessAround(position);
      return this.at(position);
    };
    // The last guess may be that of another position that was tried.
    return at(startingPoint(task, { space, objective: new Objective(problem, space), at }, random).position);
  }

  /** Without `latent`, the states are about their mode. */
  at(position: Float64Array, latent?: Float64Array): Point {
    const { space, guess } = this;
    if (!guess) return { position, logDensity: -Infinity, gradient: position };
    const { first, later } = this.programs.mode.result.zeros;
    const [split] = first.shape;
    const numbers = latent ?? new Float64Array(split + this.series.data.kept * later.shape[0]);
    const extras = [space.coordinates(position), numbers.subarray(0, split), numbers.subarray(split)];
    const [[value], slope, ofFirst, ofLater] = guess.program.runFlat(this.held, [...extras, guess.centre, guess.terms]);
    const gradient = space.scaled(slope, position);
    const ofLatent = new Float64Array(numbers.length);
    ofLatent.set(ofFirst);
    ofLatent.set(ofLater, split);
    const logDensity = Number.isFinite(value) && allFinite(gradient) ? value : -Infinity;
    return { position, logDensity, gradient, latent: { position: numbers, gradient: ofLatent } };
  }

  /** Guesses anew, at the mode for `centre`. That changes what a point's numbers stand for, so only a warm-up may do it. */
  recentred(point: Point, centre: Float64Array, refines = false): Point {
    this.refines ||= refines;
    const before = this.guess;
    this.guess = this.guessAround(centre);
    const numbers = point.latent?.position;
    // Numbers that have strayed were making up for the old guess.
    const areUsual = numbers && dot(numbers, numbers) < STRAYED * numbers.length;
    const found = this.at(point.position, areUsual ? numbers : undefined);
    if (found.logDensity > -Infinity) return found;
    this.guess = before;
    return point;
  }

  private guessAround(centre: Float64Array): Guess | undefined {
    const { space } = this;
    const { mode, sites } = this.programs;
    const { signals, reached } = mode.run(space.values(centre));
    if (!reached[0]) return undefined;
    const { logDensity, slope, weight } = sites.run(space.values(centre), [signals]);
    const slopes = Array.from(centre, (x, axis) => {
      const nudged = sites.run(space.values(centre.with(axis, x + NUDGE)), [signals]);
      // These restore the densities' slopes. They count if they restore the densities too.
      const shifts = tabulate(signals.length, (k) => ratio(nudged.slope[k] - slope[k], weight[k]));
      const changes = addScaled(nudged.logDensity, -1, logDensity);
      const left = tabulate(signals.length, (k) => changes[k] + 0.5 * shifts[k] * (slope[k] + nudged.slope[k]));
      const isShift = dot(left, left) < UNEXPLAINED * dot(changes, changes);
      // It may make the readings far more precise than the guess is.
      this.refines ||= !isShift && changes.some(Boolean);
      return isShift ? times(1 / (NUDGE * space.units[axis]), shifts) : undefined;
    });
    const axes = ad.range(space.size).filter((axis) => slopes[axis]);
    const columns = [signals, ...slopes.filter((one) => one !== undefined)];
    const { length } = columns;
    const terms = tabulate(signals.length * length, (i) => columns[i % length][Math.floor(i / length)]);
    return { centre: space.coordinates(centre), terms, program: this.programFor(axes) };
  }

  private programFor(axes: readonly number[]): Compiled<Value[]> {
    const { problem, space } = this;
    const { signals, zeros } = this.programs.mode.result;
    const steps = this.refines ? 2 : 1;
    const ofPoint = [[space.size], zeros.first.shape, [ad.ROWS, ...zeros.later.shape]];
    const shapes = [...ofPoint, [space.size], [...signals.shape, 1 + axes.length]];
    const build = (stage: TraceContext, ...extras: Value[]) => {
      const [point, [centre, terms]] = ad.partition(extras, ofPoint.length);
      const { value, grad } = ad.valueAndGrad(([free, first, later]: Value[]) => {
        const moves = axes.map((axis) => ad.at(ad.sub(free, centre), axis));
        const guess = { terms, factors: ad.stack([ad.lift(1), ...moves]), steps };
        const of: LikelihoodForm["of"] = (_, parameters) => ({
          ...stage.operation("standardised").logWeight(stage.setup(parameters), guess, { first, later }),
          quiet: ad.lift(1),
        });
        return logPosterior(new Objective(problem, space, { name: "joint", of }), stage, free);
      })(point);
      return [value, ...grad];
    };
    return this.series.compile(JSON.stringify(["joint", axes, steps, [...space.fixed.keys()]]), shapes, build);
  }
}
