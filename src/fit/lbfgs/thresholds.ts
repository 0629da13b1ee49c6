// Thresholds and change points, as in `if t > tau`. The likelihood jumps as they move, which its derivatives do not
// show, so they are searched on grids.
import { range } from "../../autodiff/index.js";
import { mayJumpIn } from "../../model/index.js";
import { sumOf } from "../../plain/numbers.js";
import type { Direction } from "../curvature.js";
import type { Evaluation, Objective } from "../objective.js";
import { type ConfirmedOptimum, confirmOptimum } from "./confirm.js";
import { CLEARLY_BETTER } from "./known.js";
import { approach, maximise, type OptimizerRun } from "./maximise.js";

const MOST_ROUNDS = 6;
/** In large steps. They reach from one row to the next, and from 0 to a date. */
const LENGTHS = [0, ...range(30).map((k) => 0.01 * 2 ** k)];
/** The places at which the other parameters are fitted again, and those at which they are held. */
const [COARSE, FINE] = [100, 200];
/** So many of the best coarse places are refined. */
const RIVALS = 4;
const ZOOMS = 3;
/** A place that is so far below the top has no share in the error. */
const NEGLIGIBLE = 8;

type Ends = readonly [number, number];

export function overThresholds(runUntil: () => OptimizerRun, first: ConfirmedOptimum): ConfirmedOptimum {
  const { objective } = runUntil();
  const { axes, model } = objective.space;
  const isInDoubt = (axis: number) =>
    !first.isMaximum || first.curvature?.directions.some(({ kind, step }) => kind === "flat" && step[axis] !== 0);
  const thresholds = range(first.status === "ended" ? 0 : axes.length).flatMap((axis) => {
    const isCandidate = isInDoubt(axis) && mayJumpIn(model, axes[axis].parameter.name);
    const ends = isCandidate && new Line(objective, first.point, axis).whereItJumps();
    return ends ? [{ axis, ends }] : [];
  });
  if (thresholds.length === 0) return first;

  const held = thresholds.map(({ axis }) => axis);
  let { point } = first;
  for (let round = 0, before = -Infinity; round < MOST_ROUNDS && point.value > before + CLEARLY_BETTER; round++) {
    before = point.value;
    for (const { axis, ends } of thresholds) {
      const line = new Line(objective, point, axis);
      const starts = gridOver(ends, COARSE).map((place) => line.at(place));
      const rough = starts.flatMap((start) => (start.value > -Infinity ? approach(runUntil(), start, held).point : []));
      const refined = [point, ...highestFirst(rough).slice(0, RIVALS)].map((rival) => {
        const through = new Line(objective, rival, axis);
        return maximise(runUntil(), through.at(through.top(ends).place), held).point;
      });
      [point] = highestFirst([point, ...refined]);
    }
  }
  const { curvature, ...found } = confirmOptimum(runUntil(), maximise(runUntil(), point, held));
  const directions = thresholds.map(({ axis, ends }) => new Line(objective, found.point, axis).direction(ends));
  return {
    ...found,
    held: first.held,
    curvature: curvature && { ...curvature, directions: [...curvature.directions, ...directions] },
  };
}

const highestFirst = (points: readonly Evaluation[]) => points.toSorted((a, b) => b.value - a.value);
const gridOver = ([from, to]: Ends, count: number) => range(count).map((k) => from + ((k + 0.5) * (to - from)) / count);

/** The objective as one element moves and the others are held. */
class Line {
  private readonly own: number;

  constructor(
    private readonly objective: Objective,
    private readonly through: Evaluation,
    private readonly axis: number,
  ) {
    this.own = Number.isFinite(through.position[axis]) ? through.position[axis] : 0;
  }

  at(place: number): Evaluation {
    return this.objective.at(this.through.position.with(this.axis, place));
  }

  /** Beyond these ends, every row falls on one side of the threshold. Absent if it does not jump. */
  whereItJumps(): Ends | undefined {
    const stretchesFrom = (centre: number) =>
      [1, -1].flatMap((side) =>
        LENGTHS.slice(1).flatMap((length, k) => {
          const ends = [centre + side * LENGTHS[k], centre + side * length] as const;
          const place = this.jumpWithin(ends);
          return place === undefined ? [] : [{ place, ends }];
        }),
      );
    const [nearest] = stretchesFrom(this.own);
    const ends = nearest && [nearest.place, ...stretchesFrom(nearest.place).flatMap((one) => one.ends)];
    return ends && [Math.min(...ends), Math.max(...ends)];
  }

  /** It follows the half whose change the slopes at its ends explain worse. */
  private jumpWithin(ends: Ends): number | undefined {
    const { axis } = this;
    const unexplained = (from: Evaluation, to: Evaluation) => {
      const expected = ((to.position[axis] - from.position[axis]) * (from.gradient[axis] + to.gradient[axis])) / 2;
      return Math.abs(to.value - from.value - expected) - 1e-9 * Math.abs(from.value);
    };
    let [from, to] = ends.map((place) => this.at(place));
    for (let halving = 0; halving < 30; halving++) {
      if (!(unexplained(from, to) > 1e-3)) return undefined;
      const middle = this.at((from.position[axis] + to.position[axis]) / 2);
      [from, to] = unexplained(from, middle) > unexplained(middle, to) ? [from, middle] : [middle, to];
    }
    return from.position[axis];
  }

  /** The highest place, and ends that hold all those that are nearly as high. */
  top(ends: Ends): { place: number; near: Ends } {
    let [place, near] = [this.own, ends];
    for (let zoom = 0; zoom < ZOOMS; zoom++) {
      const places = [place, ...gridOver(near, FINE)];
      const values = places.map((one) => this.at(one).value);
      const top = Math.max(...values);
      const [best, kept] = [0, NEGLIGIBLE].map((below) => places.filter((_, k) => values[k] >= top - below));
      const gap = (near[1] - near[0]) / FINE;
      // All between two rows is as high, and its middle is the least arbitrary.
      [place, near] = [best[best.length >> 1], [Math.min(...kept) - gap, Math.max(...kept) + gap]];
    }
    return { place, near };
  }

  /** Its variance is the mean squared distance from the estimate, with the likelihood as the weight. */
  direction(ends: Ends): Direction {
    const places = gridOver(this.top(ends).near, FINE);
    const weights = places.map((place) => Math.exp(this.at(place).value - this.through.value));
    const variance = sumOf(weights.map((weight, k) => weight * (places[k] - this.own) ** 2)) / sumOf(weights);
    const step = this.through.position.map((_, axis) => Number(axis === this.axis));
    return { step, curvature: 1 / variance, slope: 0, kind: "curved" };
  }
}
