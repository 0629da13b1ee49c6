// A series' states as nearly standard normal numbers, for a sampler to move.
import * as ad from "../autodiff/index.js";
import type { Shape, Value } from "../autodiff/index.js";
import type { ParameterValues, SeriesProblem, TraceContext } from "../inference/index.js";
import { addScaled, dot, ratio, tabulate, times } from "../optim/vector.js";

/**
 * Where the signals are thought to lie. It stays put as the parameters move, for the data holds the signals. But one
 * that only shifts them, as `rate` does in `poisson(rate * exp(x[t]))`, takes the guess along.
 */
export interface Guess {
  /** The coordinates at which it was made, and those that shift the signals. */
  readonly centre: Float64Array;
  readonly axes: readonly number[];
  /** For each step and signal: its value there, and its slope in each of `axes`. */
  readonly terms: Float64Array;
  /** Whether a second Newton step is taken, which doubles the cost and squares the guess's error. */
  readonly refines: boolean;
}

/** The parameters at some coordinates, and with each of those moved a little. */
export interface Neighbourhood {
  readonly centre: Float64Array;
  readonly values: ParameterValues;
  readonly nudged: readonly { readonly values: ParameterValues; readonly by: number }[];
}

/** The share of the densities' squared change that a shift may leave. */
const UNEXPLAINED = 1e-2;
export const EVERY_STEP = { everyStep: true };

function programsFor(series: SeriesProblem) {
  const signals = series.choice.plan.operations.standardised?.signals;
  if (!signals) return undefined;
  const mode = series.compile("mode", [], (stage) => signals.mode(stage.setup()), EVERY_STEP);
  const shapes = [mode.result.signals.shape];
  const sites = series.compile("sites", shapes, (stage, at) => signals.sites(stage.setup(), at), EVERY_STEP);
  return { mode, sites };
}

export class StateNumbers {
  /** Those of the first state, and those that move it on from each step. */
  readonly shapes: readonly Shape[];
  readonly sizes: readonly number[];
  /** Absent where the mode is sought afresh at every point. */
  private readonly programs: ReturnType<typeof programsFor>;

  constructor(series: SeriesProblem) {
    const { first, later } = series.compile("zeros", [], (stage) =>
      stage.operation("standardised").zeros(stage.setup()),
    ).result;
    this.shapes = [first.shape, [ad.ROWS, ...later.shape]];
    this.sizes = [first.shape[0], series.data.steps * later.shape[0]];
    this.programs = programsFor(series);
  }

  get takesGuess(): boolean {
    return this.programs !== undefined;
  }

  /** Absent where the mode was not found. */
  guessIn({ centre, values, nudged }: Neighbourhood, refines: boolean): Guess | undefined {
    if (!this.programs) return undefined;
    const { mode, sites } = this.programs;
    const { signals, reached } = mode.run(values);
    if (!reached[0]) return undefined;
    const { logDensity, slope, weight } = sites.run(values, [signals]);
    let reshapes = false;
    const slopes = nudged.map((near) => {
      const moved = sites.run(near.values, [signals]);
      // These restore the densities' slopes. They count if they restore the densities too.
      const shifts = tabulate(signals.length, (k) => ratio(moved.slope[k] - slope[k], weight[k]));
      const changes = addScaled(moved.logDensity, -1, logDensity);
      const left = tabulate(signals.length, (k) => changes[k] + 0.5 * shifts[k] * (slope[k] + moved.slope[k]));
      const isShift = dot(left, left) < UNEXPLAINED * dot(changes, changes);
      // It may make the readings far more precise than the guess is.
      reshapes ||= !isShift && changes.some(Boolean);
      return isShift ? times(1 / near.by, shifts) : undefined;
    });
    const axes = ad.range(centre.length).filter((axis) => slopes[axis]);
    const columns = [signals, ...slopes.filter((one) => one !== undefined)];
    const { length } = columns;
    const terms = tabulate(signals.length * length, (i) => columns[i % length][Math.floor(i / length)]);
    return { centre, axes, terms, refines: refines || reshapes };
  }

  /** Of its `centre` and its `terms`. */
  shapesOf(guess: Guess | undefined): Shape[] {
    if (!guess || !this.programs) return [];
    return [[guess.centre.length], [...this.programs.mode.result.signals.shape, 1 + guess.axes.length]];
  }
}

/** Inside a program: the log density of the rows and the numbers, less their standard normal one. The last argument has a guess's shapes. */
export function stateLogWeight(
  stage: TraceContext,
  at: { parameters: readonly Value[]; coordinates: Value; numbers: readonly Value[] },
  guess: Guess | undefined,
  [centre, terms]: readonly Value[],
) {
  const [first, later] = at.numbers;
  const moves = guess?.axes.map((axis) => ad.at(ad.sub(at.coordinates, centre), axis)) ?? [];
  const from = guess && { terms, factors: ad.stack([ad.lift(1), ...moves]), steps: guess.refines ? 2 : 1 };
  const found = stage.operation("standardised").logWeight(stage.setup(at.parameters), { first, later }, from);
  return { ...found, quiet: ad.lift(1) };
}
