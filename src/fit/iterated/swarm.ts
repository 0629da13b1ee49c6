// Iterated filtering (Ionides, Nguyen, Atchadé, Stoev and King, 2015). Each particle carries its own parameters, which
// wander from row to row. Those that explain the rows survive, and start the next pass.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { parameterMap, type TraceContext } from "../../inference/index.js";
import { equalWeights, reweigh, systematicIndices } from "../../inference/numerics/particles/weights.js";
import { type Chain, constrain, drawChain, isAnySeen, logPrior, noiseSizeOf } from "../../model/index.js";
import { observationLogDensity, type Row, startChain, type System } from "../../model/index.js";
import { meanOf, populationVariance, sumOf } from "../../plain/numbers.js";
import type { Objective } from "../objective.js";

export interface Swarm {
  /** A row for each unconstrained coordinate, and a column for each particle. */
  readonly coordinates: Float64Array;
  /** The log-likelihood of the model whose parameters wander, by which swarms can be ranked. */
  readonly score: number;
}

interface Belief {
  readonly states: Value;
  readonly coordinates: Value;
  /** The parameters that are not held, which change only at the rows with readings. */
  readonly free: Value[];
  readonly allowed: Value;
  readonly score: Value;
}

const STREAMS = { start: 1, move: 2, resample: 3, wander: 4, scatter: 5 };
/** What a row scores if no particle can produce it. It is then passed over, since later rows may still show the way. */
const IMPOSSIBLE_ROW = -1000;

export class IteratedFilter {
  private readonly passes;
  /** The standard deviation of each coordinate's step before the start and at a row, for a spread of 1. */
  private readonly steps: readonly [Float64Array, Float64Array];
  private readonly readRows: number;

  constructor(
    private readonly objective: Objective,
    private readonly particles: number,
  ) {
    const { problem, space } = objective;
    this.readRows = Math.max(
      1,
      sumOf(problem.parts.map(({ problem: { data } }) => Math.min(data.kept, data.observations))),
    );
    // Later rows cannot judge a change to what only the start reads.
    const readLater = new Set(problem.model.equations.flatMap(({ needs }) => [...needs.parameters]));
    const isStartOnly = (i: number) => !readLater.has(space.axes[i].parameter.name);
    this.steps = [
      space.units.map((unit, i) => (isStartOnly(i) ? unit / Math.sqrt(problem.parts.length) : 0)),
      space.units.map((unit, i) => (isStartOnly(i) ? 0 : unit / Math.sqrt(this.readRows))),
    ];
    const name = JSON.stringify(["iterated filter", particles, [...space.fixed.keys()]]);
    const shapes = [[space.size, particles], [space.size], [space.size], []];
    this.passes = problem.parts.map((part) => ({
      seedFor: (seed: number) => part.seedFor(seed),
      compiled: part.problem.compile(name, shapes, (stage, ...extras) => this.trace(stage, extras)),
    }));
  }

  /** Every particle at one point. */
  at(coordinates: Float64Array): Swarm {
    const { particles } = this;
    const copies = Float64Array.from(
      { length: coordinates.length * particles },
      (_, i) => coordinates[Math.floor(i / particles)],
    );
    return { coordinates: copies, score: -Infinity };
  }

  /**
   * One pass over every series. `spread` is how far a parameter wanders in it, where 1 is a large step, and `scatter` is
   * a further jump before it.
   */
  pass(swarm: Swarm, seed: number, spread: number, scatter = 0): Swarm {
    const { space } = this.objective;
    const held = space.values(new Float64Array(space.size));
    const [atStart, atRows] = this.steps.map((steps) => steps.map((step) => spread * step));
    let [coordinates, score] = [swarm.coordinates, 0];
    this.passes.forEach(({ compiled, seedFor }, part) => {
      const first = atStart.map((step, i) => Math.hypot(step, part === 0 ? scatter * space.units[i] : 0));
      const found = compiled.run(held, [coordinates, first, atRows, [1 / this.readRows]], seedFor(seed));
      coordinates = found.coordinates;
      score += found.score[0];
    });
    return { coordinates, score };
  }

  /** The mean and the standard deviation of each coordinate. */
  summary({ coordinates }: Swarm): { mean: Float64Array; sd: Float64Array } {
    const each = (statistic: (row: Float64Array) => number) =>
      this.steps[0].map((_, i) => statistic(coordinates.subarray(i * this.particles, (i + 1) * this.particles)));
    return { mean: each(meanOf), sd: each((row) => Math.sqrt(populationVariance(row))) };
  }

  private trace(stage: TraceContext, [initial, atStart, atRows, priorShare]: readonly Value[]) {
    const { particles } = this;
    const { space, priors } = this.objective;
    const { model } = space;
    const given = parameterMap(model, stage.parameters);
    const held = new Map([...given].filter(([name]) => space.fixed.has(name)));
    const moving = model.parameters.filter(({ name }) => !held.has(name));
    const { key, system: common } = stage.setup();
    const keyFor = (stream: number, row: Row) => ad.foldKey(ad.foldKey(key, stream), row.t);
    const systemOf = (free: readonly Value[]) =>
      stage.setup(model.parameters.map((one, i) => free[moving.indexOf(one)] ?? stage.parameters[i])).system;

    function wander(from: Value, steps: Value, stream: number, row: Row) {
      const shocks = ad.randomNormal(keyFor(stream, row), from.shape);
      const coordinates = ad.add(from, ad.mul(ad.reshape(steps, [space.size, 1]), shocks));
      const mapped = ad.mapLast((own: Value) => {
        const { parameters, allowed } = constrain(model, own, held);
        return { free: parameters.filter((_, i) => moving.includes(model.parameters[i])), allowed };
      }, coordinates);
      return { coordinates, ...mapped };
    }

    function draw(
      stream: number,
      row: Row,
      parents: Value,
      free: Value[],
      chainOf: (system: System, x: Value) => Chain,
    ) {
      const size = Math.max(1, noiseSizeOf(chainOf(common, ad.at(parents, 0, 1))));
      const noise = ad.randomNormal(keyFor(stream, row), [size, particles]);
      return ad.mapLast(
        ([x, own, ...values]) => drawChain(chainOf(systemOf(values), x), own),
        [parents, noise, ...free],
      );
    }

    function select({ states, coordinates, free, allowed, score }: Belief, row: Row): Belief {
      const weigh = ([x, ...values]: Value[]) => {
        const system = systemOf(values);
        const prior = ad.mul(priorShare, logPrior(model, priors, system.parameters));
        return ad.add(observationLogDensity(system, x, row), prior);
      };
      const logs = ad.mapLast(weigh, [states, ...free]);
      // A particle whose parameters make the model undefined only dies out.
      const defined = ad.select(ad.and(allowed, ad.less(logs, Infinity)), logs, -Infinity);
      const even = equalWeights(particles);
      const { weights, logMean } = reweigh(even, defined);
      const isPossible = ad.less(-Infinity, logMean);
      const ancestors = systematicIndices(
        ad.select(isPossible, weights.shares, even.shares),
        keyFor(STREAMS.resample, row),
      );
      return {
        states: ad.take(states, ancestors, 1),
        ...wander(ad.take(coordinates, ancestors, 1), atRows, STREAMS.wander, row),
        score: ad.add(score, ad.select(isPossible, logMean, IMPOSSIBLE_ROW)),
      };
    }

    const { final } = stage.rows.sweep<Belief, undefined>({
      start(row) {
        const scattered = wander(initial, atStart, STREAMS.scatter, row);
        const none = ad.zeros([common.layout.size, particles]);
        const states = draw(STREAMS.start, row, none, scattered.free, (system) => startChain(system, row));
        return { ...scattered, states, score: ad.lift(0) };
      },
      predict: (belief, row) => ({
        ...belief,
        states: draw(STREAMS.move, row, belief.states, belief.free, (system, x) => system.transition(x, row)),
      }),
      update: (belief, row) => ({
        belief: ad.cond(
          isAnySeen(model, row),
          () => select(belief, row),
          () => belief,
        ),
        output: undefined,
      }),
    });
    return { score: final.score, coordinates: final.coordinates };
  }
}
