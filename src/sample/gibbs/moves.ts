// The three moves of a sweep. Each leaves the posterior of the parameters as it is.
import * as ad from "../../autodiff/index.js";
import {
  type Compiled,
  onlySeriesOf,
  parameterMap,
  type ParameterValues,
  RANDOM_STREAMS,
  type TraceContext,
} from "../../inference/index.js";
import { type Parameter, type Ranks, System } from "../../model/index.js";
import type { ParameterSpace } from "../../fit/space.js";
import type { Random } from "../random.js";
import type { SampleTask } from "../sampler.js";
import { densityAfter, type Target, turnSizes } from "./density.js";
import type { GibbsPlan } from "./plan.js";
import { proposeJump, resized } from "./ranks.js";
import { drawUpdate } from "./updates.js";

export interface State {
  readonly values: ParameterValues;
  /** For each of the plan's `reduced`. They are carried, since eigenvalues cannot tell a small variance from none. */
  readonly ranks: readonly number[];
  /** For each of them, the deviation that is 1 to its prior in each element. */
  readonly units: readonly Float64Array[];
  /** For each of them, the scale of its prior in those units. */
  readonly levels: readonly number[];
  /** In the space of the walked parameters. */
  readonly position: Float64Array;
  /** −∞ where the model is undefined. */
  readonly logDensity: number;
  /** The `misfit` of each default prior, over its degrees of freedom. */
  readonly misfits: Float64Array;
}

type Place = Pick<State, "values" | "ranks" | "units" | "levels" | "position">;

/** Of the jumps, the share that also trade variance with the other noises, and the largest deviation of that step. */
const TRADING = { share: 0.5, step: 1 };

/** A program's arguments cannot be empty, so each vector has one idle element at its end. */
function padded(numbers: ArrayLike<number>): Float64Array {
  const longer = new Float64Array(numbers.length + 1);
  longer.set(numbers);
  return longer;
}

const carriedBy = ({ ranks, units, levels }: Place) => ranks.flatMap((rank, i) => [rank, levels[i], ...units[i]]);

export class Moves {
  /** How many numbers make a step of the walk. */
  readonly stepSize: number;
  private readonly noTurn: Float64Array;
  private readonly isUpdated: readonly boolean[];
  private readonly density: Compiled<ad.Value[]>;
  private readonly conjugate: Compiled<ad.Value[]> | undefined;

  /** `space` is that of the walked parameters, and `scaleOf` gives the scale of a default prior. */
  constructor(
    task: Pick<SampleTask, "problem" | "fixed">,
    readonly plan: GibbsPlan,
    readonly space: ParameterSpace,
    scaleOf = ({ shape }: Parameter) => ad.eye(shape[0]),
  ) {
    const { problem, fixed } = task;
    const target = { model: problem.model, plan, held: fixed, scaleOf };
    this.noTurn = new Float64Array(turnSizes(plan).reduce((a, b) => a + b, 0));
    this.stepSize = space.size + this.noTurn.length;
    this.isUpdated = space.axes.map(({ parameter }) => plan.updates.some((one) => one.parameters.includes(parameter)));
    const updates = plan.updates.map(({ kind, parameters }) => [kind, ...parameters.map(({ name }) => name)]);
    const key = JSON.stringify([[...fixed.keys()], updates, plan.reduced.map((one) => scaleOf(one).data)]);
    const sizes = plan.reduced.map(({ shape }) => 2 + shape[0]);
    const named = (carried: ad.Value): Ranks => {
      const parts = ad.split(carried, [...sizes, 1]);
      return new Map(
        plan.reduced.map(({ name }, i) => [
          name,
          { rank: ad.at(parts[i], 0), level: ad.at(parts[i], 1), units: ad.slice(parts[i], 2, sizes[i]) },
        ]),
      );
    };
    const shapes = [sizes.reduce((a, b) => a + b, 0), space.size, this.noTurn.length].map((size) => [size + 1]);
    this.density = onlySeriesOf(problem).compile(`gibbs density ${key}`, shapes, (stage, ranks, coordinates, turns) =>
      densityAfter(stage, target, { ranks: named(ranks), coordinates, turns }),
    );
    if (plan.updates.length === 0) return;
    this.conjugate = onlySeriesOf(problem).compile(`gibbs updates ${key}`, [shapes[0]], (stage, ranks) =>
      afterUpdates(stage, target, named(ranks)),
    );
  }

  at(place: Place): State {
    return this.after(place, this.noTurn).state;
  }

  /** A Metropolis step of the walked parameters and of the covariances of reduced rank, all together. */
  walk(from: State, step: Float64Array, random: Random): { state: State; acceptance: number } {
    const position = from.position.map((x, i) => x + step[i]);
    const { state, logJacobian } = this.after({ ...from, position }, step.subarray(position.length));
    const acceptance = Math.min(1, Math.exp(state.logDensity - from.logDensity + logJacobian)) || 0;
    return { state: random.uniform() < acceptance ? state : from, acceptance };
  }

  /** A reversible jump in each unknown rank. `blocked` if the model was undefined at a rank proposed. */
  jump(from: State, random: Random): { state: State; blocked: boolean } {
    let [state, blocked] = [from, false];
    this.plan.reduced.forEach((parameter, i) => {
      if (parameter.type.rank !== "unknown") return;
      const index = this.space.model.parameters.indexOf(parameter);
      const jump = proposeJump(resized(state.values[index], state.units[i], -1), state.ranks[i], random);
      if (!jump) return;
      const values = state.values.with(index, resized(jump.matrix, state.units[i], 1));
      // A spurious shock may stand in for the other noises, and can then die only if they grow by as much.
      const trade = random.uniform() < TRADING.share ? TRADING.step * random.uniform() * Math.abs(random.normal()) : 0;
      const position = state.position.map((x, k) => {
        const { use, kind, power } = this.space.axes[k];
        return use === "noise" && kind !== "linear" ? x + 0.5 * power * trade * (state.ranks[i] - jump.rank) : x;
      });
      const proposed = this.at({ ...state, values, position, ranks: state.ranks.with(i, jump.rank) });
      blocked ||= proposed.logDensity === -Infinity;
      if (Math.log(random.uniform()) < proposed.logDensity - state.logDensity + jump.logCorrection) state = proposed;
    });
    return { state, blocked };
  }

  /** Draws a path, makes the conjugate updates, and forgets the path. Absent if that leads where the model is undefined. */
  redraw(from: State, random: Random): State | undefined {
    if (!this.conjugate) return from;
    const values = this.conjugate.runFlat(from.values, [padded(carriedBy(from))], random.seed());
    if (!values.every((value) => value.every(Number.isFinite))) return undefined;
    // A bounded parameter keeps its position, which its value may have rounded away, unless an update moved it.
    const fresh = this.space.position(values);
    const position = from.position.map((x, i) => (this.isUpdated[i] ? fresh[i] : x));
    const state = this.at({ ...from, values, position });
    return state.logDensity > -Infinity ? state : undefined;
  }

  private after(place: Place, turns: Float64Array) {
    const { values: before, ranks, units, levels, position } = place;
    const extras = [carriedBy(place), this.space.coordinates(position), turns].map(padded);
    const [[density], [logJacobian], misfits, ...values] = this.density.runFlat(before, extras);
    return {
      state: {
        values,
        ranks,
        units,
        levels,
        position,
        logDensity: Number.isFinite(density) ? density : -Infinity,
        misfits,
      },
      logJacobian,
    };
  }
}

function afterUpdates(stage: TraceContext, target: Target, ranks: Ranks): ad.Value[] {
  const { model, plan } = target;
  const setup = stage.setup();
  const { system } = setup;
  const key = ad.foldKey(stage.seed, RANDOM_STREAMS.paths);
  const path = stage.operation("paths")(setup, ad.foldKey(key, 0));
  const values = parameterMap(model, stage.parameters);
  plan.updates.forEach((update, k) => {
    const present = new System(model, system.layout, new Map(values));
    const given = { ...target, system: present, rows: stage.rows, path, ranks, key: ad.foldKey(key, k + 1) };
    drawUpdate(update, given).forEach((value, i) => values.set(update.parameters[i].name, value));
  });
  return [...values.values()];
}
