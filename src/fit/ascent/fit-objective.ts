// A fit's objective as a stochastic one, and the way back from a point on it to parameters and their curvature.
import type { ParameterValues } from "../../inference/index.js";
import { type ValueAndGradient, zerosLike } from "../../optim/vector.js";
import { type Curvature, type Direction, jacobianAt } from "../curvature.js";
import type { Ending } from "../learner.js";
import type { Objective } from "../objective.js";
import { type Axis, withZeros } from "../space.js";
import type { LocalOptimum } from "./maximise.js";
import { FEW_COORDINATES, type FramedCurvature, restrained } from "./frame.js";
import type { StochasticObjective } from "./stochastic-objective.js";

const SPAN_OF_A_LOGARITHM = 1.5;
/** In a frame that has settled, a curvature should be 1. Below this it is not known to be more than noise. */
const LEAST_CURVATURE = 0.25;

/**
 * Its coordinates are the parameters themselves, or their logarithms or logits where they have bounds, so that a
 * rate and a penalty mean what they do elsewhere. They are arranged so that each group's are together.
 */
export class FitObjective implements StochasticObjective {
  readonly axes: readonly Axis[];
  readonly start: Float64Array;
  readonly sizes: Float64Array;
  readonly spans: Float64Array;
  readonly inward: Float64Array;
  private readonly origin: Float64Array;
  private seeds = 0;

  constructor(
    private readonly objective: Objective,
    /** For each coordinate, its axis in the objective's space. */
    private readonly order: readonly number[],
    start: Float64Array,
  ) {
    const { space } = objective;
    this.axes = order.map((axis) => space.axes[axis]);
    this.origin = Float64Array.from(order, (axis) => space.origin[axis]);
    this.sizes = Float64Array.from(order, (axis) => space.units[axis]);
    this.start = this.origin.map((origin, i) => origin + this.sizes[i] * start[order[i]]);
    this.inward = this.origin.map((origin, i) => (this.axes[i].kind === "linear" ? Number.NaN : origin));
    // Among many coordinates, as in a network, some always have next to no curvature, and must not be flung away.
    const sizesInSpan = order.length > FEW_COORDINATES ? 1 : 10;
    this.spans = Float64Array.from(this.axes, ({ kind, use }, i) => {
      if (kind !== "linear") return SPAN_OF_A_LOGARITHM;
      return use === "location" ? Infinity : sizesInSpan * Math.max(this.sizes[i], Math.abs(this.start[i]));
    });
  }

  loss(position: Float64Array, seed: number): ValueAndGradient {
    return this.lossOf(position, (inSpace) => this.objective.at(inSpace, seed));
  }

  /** The same for any function to be maximised over the objective's space. */
  lossOf(position: Float64Array, objective: (inSpace: Float64Array) => ValueAndGradient): ValueAndGradient {
    const { value, gradient } = objective(this.inSpace(position));
    return { value: -value, gradient: this.sizes.map((size, i) => -gradient[this.order[i]] / size) };
  }

  /** The multiplier keeps the runs of neighbouring seeds apart. */
  freshSeed(): number {
    return (Math.imul(this.objective.problem.seed, 0x9e3779b1) + ++this.seeds) >>> 0;
  }

  values(position: Float64Array): ParameterValues {
    const zeros = this.axes.filter(
      ({ parameter, kind }, i) => kind === "linear" && !parameter.type.joint && position[i] === 0,
    );
    return withZeros(this.objective.space, this.inSpace(position), zeros).values;
  }

  /** Flags on the elements that the penalty has set to 0. */
  pruned(position: Float64Array, l1: Float64Array): Map<string, Uint8Array> {
    const zeros = this.axes.filter((_, i) => l1[i] !== 0 && position[i] === 0);
    return withZeros(this.objective.space, this.inSpace(position), zeros).held;
  }

  /** `level` lists the coordinates that are as good as on their bounds. */
  ending({ position, measured }: LocalOptimum, level: readonly number[]): Ending {
    const { objective } = this;
    const point = objective.at(this.inSpace(position));
    // Without noise, the exact Hessian is at hand.
    const noisy = objective.problem.choice.plan.random ? measured?.curvature : undefined;
    const curvature = noisy && this.curvatureOf(noisy, point.position, level);
    return { objective, point, curvature, runaways: level.map((i) => this.order[i]) };
  }

  /** `error` is the Monte Carlo error of the position, in standard errors, which it widens. */
  curvatureOf(measured: FramedCurvature, at: Float64Array, level: readonly number[], error = 0): Curvature {
    const { space } = this.objective;
    const spans = this.spans.map((span, i) => (level.includes(i) ? span : Infinity));
    const { realEigenvalues, eigenvectorMatrix } = restrained(measured, spans);
    const directions = realEigenvalues.map((curvature, column): Direction => {
      const move = measured.frame.displacement(Float64Array.from(eigenvectorMatrix.getColumn(column)));
      const kind = curvature > LEAST_CURVATURE ? "curved" : "flat";
      return { step: this.moveInSpace(move), curvature: curvature / (1 + error ** 2), slope: 0, kind };
    });
    return {
      directions: withoutLeaks(directions),
      averaged: true,
      jacobian: jacobianAt(space, at, space.values(at)),
      gain: 0,
    };
  }

  inSpace(position: Float64Array): Float64Array {
    return this.moveInSpace(position.map((value, i) => value - this.origin[i]));
  }

  private moveInSpace(move: Float64Array): Float64Array {
    const moved = zerosLike(move);
    this.order.forEach((axis, i) => (moved[axis] = move[i] / this.sizes[i]));
    return moved;
  }
}

/** Noise tilts a flat direction a little towards every axis. A tilt well within an axis's standard error is dropped. */
function withoutLeaks(directions: readonly Direction[]): Direction[] {
  const curved = directions.filter(({ kind }) => kind === "curved");
  const variance = (axis: number) => curved.reduce((sum, { step, curvature }) => sum + step[axis] ** 2 / curvature, 0);
  return directions.map((direction) => {
    if (direction.kind === "curved") return direction;
    return { ...direction, step: direction.step.map((value, axis) => (value ** 2 < variance(axis) / 4 ? 0 : value)) };
  });
}
