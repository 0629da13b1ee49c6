// Thresholds and change points, as in `if t > tau`. The likelihood jumps as they move, which its derivatives do not
// show, so they are searched on grids.
import { range } from "../../autodiff/index.js";
import { mayJumpIn } from "../../model/index.js";
import { sumOf } from "../../plain/numbers.js";
import type { Direction } from "../curvature.js";
import type { Evaluation, Objective } from "../objective.js";
import { type ConfirmedOptimum, confirmOptimum } from "./confirm.js";
import { approach, maximise, type OptimizerRun } from "./maximise.js";

const MOST_ROUNDS = 6;
const WORTH_A_ROUND = 0.01;
/** In large steps. They reach from one row to the next, and from 0 to a date. */
const LENGTHS = [0, ...range(30).map((k) => 0.01 * 2 ** k)];
/** The places at which the other parameters are fitted again, all over and then near the best, and those at which they are held. */
const [COARSE, NEARBY, FINE] = [100, 12, 200];
/** So many of the best coarse places are refined. */
const RIVALS = 5;
const ZOOMS = 3;
/** A place that is so far below the top has no share in the error. */
const NEGLIGIBLE = 8;
const NUDGE = 1e-4;

type Ends = readonly [number, number];

export function overThresholds(runUntil: () => OptimizerRun, first: ConfirmedOptimum): ConfirmedOptimum {
  const { objective } = runUntil();
  const { axes, model } = objective.space;
  const isInDoubt = (axis: number) =>
    !first.isMaximum ||
    axes[axis].ruler !== undefined ||
    first.curvature?.directions.some(({ kind, step }) => kind === "flat" && step[axis] !== 0);
  const thresholds = range(first.status === "ended" ? 0 : axes.length).flatMap((axis) => {
    const isCandidate = isInDoubt(axis) && mayJumpIn(model, axes[axis].parameter.name);
    const ends = isCandidate && new Line(objective, first.point, axis).whereItJumps();
    return ends ? [{ axis, ends }] : [];
  });
  if (thresholds.length === 0) return first;

  const held = thresholds.map(({ axis }) => axis);
  const lineOf = (through: Evaluation, axis: number, yielding = 0) =>
    new Line(objective, through, axis, held, yielding);
  let { point } = first;
  /** Tries one threshold over a grid, with the other parameters fitted at each place. Says whether that gained much. */
  function improve(axis: number, ends: Ends, places: number, rivals: number, yielding = 0): boolean {
    const [before, line] = [point, lineOf(point, axis, yielding)];
    const starts = gridOver(ends, places).map((place) => line.at(place));
    const rough = starts.flatMap((start) => (start.value > -Infinity ? approach(runUntil(), start, held).point : []));
    const refined = highestFirst([point, ...rough])
      .slice(0, rivals)
      .map((rival) => {
        const through = lineOf(rival, axis, yielding);
        return maximise(runUntil(), through.at(through.top(ends).place), held).point;
      });
    [point] = highestFirst([...refined, point]);
    return point.value > before.value + WORTH_A_ROUND;
  }
  for (let round = 0; round < (thresholds.length > 1 ? MOST_ROUNDS : 1); round++) {
    const gains = thresholds.map(({ axis, ends }) => improve(axis, ends, COARSE, RIVALS));
    // The start of a spell moves by itself only if its length gives way.
    const givesWay = () => thresholds.length === 2 && improve(thresholds[0].axis, thresholds[0].ends, COARSE, 1, 1);
    if (!gains.includes(true) && !givesWay()) break;
  }
  // The others may have to move with it, as a rate does with a delay.
  for (const { axis, ends } of thresholds) {
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const [centre, reach] = [point.position[axis], (2 * (ends[1] - ends[0])) / COARSE / 3 ** round];
      if (!improve(axis, [centre - reach, centre + reach], NEARBY, 1)) break;
    }
  }
  const { curvature, ...found } = confirmOptimum(runUntil(), maximise(runUntil(), point, held));
  const directions = thresholds.map(({ axis, ends }) => lineOf(found.point, axis).direction(ends));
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
  /** The position at a place. Other thresholds keep their values, which in an `ordered` list rest on this one's. */
  private readonly positionAt: (place: number) => Float64Array;

  constructor(
    private readonly objective: Objective,
    private readonly through: Evaluation,
    private readonly axis: number,
    thresholds: readonly number[] = [],
    /** How much each of the others loses as this one gains 1. */
    yielding = 0,
  ) {
    const others = thresholds.filter((one) => one !== axis);
    const [first, ...kept] = objective.space.valuesOf(through.position, [axis, ...others]);
    this.positionAt = (place) => {
      const moved = through.position.with(axis, place);
      if (others.length === 0) return moved;
      const shift = yielding && yielding * (objective.space.valuesOf(moved, [axis])[0] - first);
      const values = kept.map((value) => value - shift);
      return objective.space.withValues(moved, others, values) ?? moved;
    };
    this.own = Number.isFinite(through.position[axis]) ? through.position[axis] : 0;
  }

  at(place: number): Evaluation {
    return this.objective.at(this.positionAt(place));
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
      // An adaptive solver turns a jump in its field into many small ones, but leaves the slope at 0.
      const isStair = halving > 0 && from.gradient[axis] === 0 && to.gradient[axis] === 0;
      if (!(unexplained(from, to) > 1e-3)) return isStair ? from.position[axis] : undefined;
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
    const [from, to] = [this.own, this.own + NUDGE].map(this.positionAt);
    const step = to.map((x, axis) => (Math.abs(x - from[axis]) > NUDGE ** 2 ? (x - from[axis]) / NUDGE : 0));
    return { step, curvature: 1 / variance, slope: 0, kind: "curved", isThreshold: true };
  }
}
