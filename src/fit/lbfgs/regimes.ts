// The search among the many maxima of a model with regimes, for the best in which none has collapsed, with its labels in order.
import { range } from "../../autodiff/index.js";
import { brief } from "../../diagnostics/index.js";
import { type Labels, labelsOf, valueAt } from "../../model/index.js";
import { type Occupied, occupiedAt } from "../collapse.js";
import type { FitTask } from "../learner.js";
import type { Evaluation, Objective } from "../objective.js";
import { hasGivenStart, JUST_INSIDE, scatteredStart } from "../start/index.js";
import { CLEARLY_BETTER, isJustBelow, isNear, SAME_MAXIMUM } from "./known.js";
import { alongAxes, type LocalOptimum, maximise, movingAxes, type OptimizerRun, searchSubspace } from "./maximise.js";
import { axisOf, isRise, splitStarts } from "./regime-starts.js";

export interface Searcher {
  /** A run that ends where `isFutile`. */
  runUntil(isFutile?: (point: Evaluation) => boolean): OptimizerRun;
  isStopped(): boolean;
}

interface Maximum extends LocalOptimum, Occupied {
  /** How many searches have ended at it. */
  hits: number;
}

export interface BestMaximum {
  readonly best: LocalOptimum;
  /** For the point at which the fit ends, which may have climbed on from `best`. */
  warningsAt(point: Evaluation): string[];
}

/** The most further starts for each regime. */
const STARTS = 10;
/** Regimes that add less than this to the log-likelihood are faint, and the fainter they are the more maxima they have. */
const FAINT = 25;
/** One start in so many is the usual scatter, which also reaches the parameters that the regimes share. */
const SCATTERED = 5;
const AS_HIGH = 1e-4;

const isSound = ({ collapsed, runaways }: Maximum) => collapsed === undefined && runaways.length === 0;

export function searchRegimes(task: FitTask, searcher: Searcher, first: LocalOptimum, restarts?: number): BestMaximum {
  const { objective } = searcher.runUntil();
  const { space } = objective;
  const labels = labelsOf(space.model);
  const isGiven = hasGivenStart(task, space);
  const positionOf = (values: readonly Float64Array[]) => space.offBounds(space.position(values), JUST_INSIDE);

  /** The same point with each state's regimes in order, as far as that is allowed. */
  const inOrder = (position: Float64Array) =>
    labels.reduce(
      (sorted, one) => renamed(objective, one, sorted, orderOf(objective, one, sorted)) ?? sorted,
      position,
    );

  const found: (Maximum & { sorted: Float64Array })[] = [];
  function record(optimum: LocalOptimum): void {
    const { value, position } = optimum.point;
    const known = found.find(({ point }) => Math.abs(point.value - value) < SAME_MAXIMUM && value < point.value + 1e-3);
    if (known) known.hits++;
    else
      found.push({ ...optimum, hits: 1, sorted: inOrder(position), ...occupiedAt(objective, space.values(position)) });
  }
  const isKnown = (now: Evaluation) =>
    found.some(({ point, sorted }) => isJustBelow(now, point) && isNear(inOrder(now.position), sorted));
  const highest = (maxima: readonly Maximum[]) =>
    maxima.reduce((top, one) => (one.point.value > top.point.value + CLEARLY_BETTER ? one : top));
  const leader = () => highest(found.some(isSound) ? found.filter(isSound) : found);
  function climb(start: Evaluation | undefined): LocalOptimum | undefined {
    if (!start || start.value === -Infinity || searcher.isStopped()) return undefined;
    const optimum = maximise(searcher.runUntil(isKnown), start);
    record(optimum);
    return optimum;
  }

  record(first);
  const regimes = labels.reduce((total, { values }) => total + values.length, 0) || 2;
  const most = restarts ?? STARTS * regimes;
  const splits = most > 0 && !searcher.isStopped() ? splitStarts(searcher.runUntil()) : undefined;
  function isSure(): boolean {
    const top = leader();
    const faintness = splits ? Math.floor(FAINT / Math.max(1, top.point.value - splits.alike)) : 0;
    // The maxima multiply with the regimes. Each other one that has been found makes it likelier that a better one has not.
    return isSound(top) && top.hits >= regimes ** 2 - 1 + (found.length - 1) + 2 * faintness;
  }
  for (let attempt = 0; attempt < most && !searcher.isStopped() && (restarts !== undefined || !isSure()); attempt++) {
    const isSplit = splits && (attempt + 1) % SCATTERED > 0;
    const ended = climb(isSplit ? splits.start(attempt) : scatteredStart(objective, attempt + Number(!isGiven)));
    for (const values of ended ? crossings(objective, ended.point.position) : [])
      climb(objective.at(positionOf(values)));
  }

  const passed = highest(found);
  // A fit with a regime to spare says less than the reason why the other fails.
  const chosen = leader().isEmpty && passed.collapsed ? passed : leader();
  const { position } = chosen.point;
  const sorted = isGiven || searcher.isStopped() ? position : inOrder(position);
  const best = sorted === position ? chosen : (relabelled(searcher.runUntil(), objective.at(sorted), chosen) ?? chosen);
  function warningsAt(point: Evaluation) {
    const gain = passed.point.value - point.value;
    const isPassed = passed.collapsed && passed.runaways.length === 0 && gain > SAME_MAXIMUM;
    const warning = `a maximum that is higher by ${brief(gain)} was passed over, as a regime there holds too few rows`;
    return isPassed ? [warning] : [];
  }
  return { best, warningsAt };
}

/** Renaming may not be quite a symmetry, as where one regime is the reference of the probabilities. A climb makes up the rest. */
function relabelled(optimizerRun: OptimizerRun, start: Evaluation, old: LocalOptimum): LocalOptimum | undefined {
  if (start.value === -Infinity) return undefined;
  const { space } = optimizerRun.objective;
  const steering = labelsOf(space.model).flatMap((labels) => labels.steering.map((element) => axisOf(space, element)));
  const axes = movingAxes(start.position).filter((axis) => steering.includes(axis));
  const steered = searchSubspace(optimizerRun, start, { ...alongAxes(start.position, axes), tolerance: 0.1 });
  const optimum = maximise(optimizerRun, steered.point);
  return optimum.point.value > old.point.value - AS_HIGH ? optimum : undefined;
}

/** The regimes by the first of their own elements in which they differ. */
function orderOf({ space }: Objective, { own }: Labels, position: Float64Array): number[] {
  const values = space.values(position);
  const rises = (j: number, k: number) =>
    own[j].map((element, i) => valueAt(values, element) - valueAt(values, own[k][i] ?? element)).find(Boolean) ?? 0;
  return range(own.length).sort(rises);
}

/** Absent if nothing would change, or the parameters' types, bounds or held values forbid it. */
function renamed({ space }: Objective, labels: Labels, position: Float64Array, order: readonly number[]) {
  if (order.every((from, k) => from === k)) return undefined;
  const values = labels.renaming(order)?.(space.values(position));
  const moved = values && space.position(values);
  const keeps = ({ name }: { name: string }, p: number) =>
    space.fixed.get(name)?.every((x, i) => x === values?.[p][i]) ?? true;
  return moved && !moved.some(Number.isNaN) && space.model.parameters.every(keeps) ? moved : undefined;
}

/** Two regimes whose `ordered` elements have met may have been kept from passing each other. Here they have passed. */
function crossings({ space }: Objective, position: Float64Array): Float64Array[][] {
  return labelsOf(space.model).flatMap((labels) =>
    labels.own.flatMap((own, k) => {
      const hasMet = (axis: number) => isRise(space.axes[axis]) && position[axis] === -Infinity;
      if (own.length < 2 || !own.some((element) => hasMet(axisOf(space, element)))) return [];
      const move = labels.renaming(
        range(labels.own.length)
          .with(k, k - 1)
          .with(k - 1, k),
      );
      return move ? [move(space.values(position))] : [];
    }),
  );
}
