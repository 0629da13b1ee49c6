// One run of an optimiser, in coordinates of any scale, with the counting that all runs of a fit share.
import { descend, type DescentOptions, type DescentResult } from "../../optim/descend.js";
import { l1Penalty } from "../../optim/proximal.js";
import type { Schedule } from "../../optim/schedules.js";
import { addScaled, zerosLike } from "../../optim/vector.js";
import type { Frame } from "./frame.js";
import type { StochasticObjective } from "./stochastic-objective.js";

/** How to step, as the user asked for it. */
export interface Plan {
  /** What every descent takes as it is. */
  readonly stepping: Pick<DescentOptions, "optimizer" | "groups" | "rates" | "clip">;
  readonly steps: number;
  /** Absent if nothing is penalised. */
  readonly l1?: Float64Array;
  readonly schedule?: Schedule;
  readonly average?: number;
  /** In standard errors. */
  readonly tolerance: number;
}

/** The optimiser's coordinate `j` moves by `reach[j]` along axis `j`, and its slope is divided by `steepness[j]`. */
export interface View {
  readonly frame: Frame;
  readonly reach: Float64Array;
  readonly steepness: Float64Array;
}

export interface Epoch extends Pick<DescentResult, "position" | "status"> {
  /** The mean slope along each axis of the frame, and its standard error. */
  readonly slopes: Float64Array;
  readonly errors: Float64Array;
}

export type EpochOptions = Pick<DescentOptions, "steps" | "average"> & {
  /** The slope, with its error, at which the run ends early. */
  readonly aim?: number;
};

/** Returning `false` stops the fit. */
export type Watcher = (iteration: number, loss: number, best: () => Float64Array) => boolean | void;

export class OptimizerRun {
  iterations = 0;
  rejected = 0;

  constructor(
    readonly target: StochasticObjective,
    readonly plan: Plan,
    readonly watch: Watcher,
  ) {}

  get stepsLeft(): number {
    return this.plan.steps - this.iterations;
  }

  /** The loss's penalty at a position. */
  penalty(position: Float64Array): number {
    return l1Penalty(this.plan.l1, position);
  }

  run(from: Float64Array, view: View, { steps, average, aim }: EpochOptions): Epoch {
    const { target, plan, iterations: before } = this;
    const { stepping, schedule } = plan;
    const { frame, reach, steepness } = view;
    // Axes that follow the coordinates keep their origin, so that a penalty's 0 stays exactly 0.
    const origin = frame.mixing ? from : zerosLike(from);
    const start = frame.mixing ? zerosLike(from) : from.map((value, i) => value / (frame.scales[i] * reach[i]));
    const placeOf = (x: Float64Array) =>
      addScaled(origin, 1, frame.displacement(x.map((value, j) => value * reach[j])));
    const seen = (gradient: Float64Array) => frame.slopes(gradient).map((slope, j) => slope / steepness[j]);
    const l1 = plan.l1 && seen(plan.l1);
    let latestLoss = Number.NaN;

    const objective = (x: Float64Array) => {
      const position = placeOf(x);
      const { value, gradient } = target.loss(position, target.freshSeed());
      const penalised = value + this.penalty(position);
      if (Number.isFinite(penalised)) latestLoss = penalised;
      // The descent adds the penalty as it sees it. Take that off, so that it compares true values.
      return { value: penalised - l1Penalty(l1, x), gradient: seen(gradient) };
    };
    const result = descend(objective, start, {
      ...stepping,
      steps,
      average,
      l1,
      schedule: schedule && ((step) => schedule(before + step, plan.steps)),
      gradientTolerance: aim === undefined ? undefined : steepness.map((value) => aim / value),
      onIteration: ({ iteration, best }) => this.watch(before + iteration, latestLoss, () => placeOf(best())) === false,
    });
    this.iterations += result.iterations;
    this.rejected += result.rejected;
    return {
      position: placeOf(result.position),
      status: result.status,
      slopes: result.gradient.map((value, j) => value * steepness[j]),
      errors: result.gradientError.map((value, j) => value * steepness[j]),
    };
  }
}
