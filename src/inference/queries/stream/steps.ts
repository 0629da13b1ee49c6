// A filter's programs for one row at a time. The belief passes between them as one flat vector.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { type Program, program } from "../../../backend/index.js";
import {
  asMatrix,
  isStable,
  type Model,
  observedSeries,
  type Row,
  type RowFormat,
  sandwich,
  startingStep,
  stateLayout,
  System,
} from "../../../model/index.js";
import { linearObservation, linearTransition } from "../../numerics/gaussian/linearised.js";
import type { Filter, Predicting } from "../../engine/contract.js";
import { type Choice, operationOf } from "../../engine/needs.js";
import { cachedProgram } from "../../engine/programs.js";
import { RANDOM_STREAMS } from "../../engine/series-problem.js";
import { intervalOf, reportedStates, summariseRow } from "../states.js";
import { Rows } from "../../engine/sweep.js";

export interface StepContext {
  readonly filter: Filter & Partial<Predicting>;
  readonly system: System;
  readonly rows: Rows;
  readonly row: Row;
  readonly seed: Value;
  /** The same filter at other parameters. */
  at(parameters: readonly Value[]): Pick<StepContext, "filter" | "system">;
}

/** Every program takes the parameters, the scales, the seed and a packed row, and then any arguments of its own. */
export class Steps {
  constructor(
    private readonly model: Model,
    private readonly choice: Choice,
    private readonly settings: unknown,
    readonly format: RowFormat,
  ) {}

  /** `lookAhead` is the series that the method may study before it starts. Later programs have none. */
  private compile<Result>(
    name: string,
    extras: readonly ad.Shape[],
    build: (stage: StepContext, ...extras: Value[]) => Result,
  ): Program<Result> {
    const { model, choice, settings, format } = this;
    const shapes = [
      ...model.parameters.map(({ shape }) => shape),
      [observedSize(model)],
      [],
      [format.width],
      ...extras,
    ];
    const trace = (...args: Value[]) => {
      const [parameters, [scales, seed, packed], rest] = ad.partition(args, model.parameters.length, 3);
      const lookAhead = rest.find(({ shape }) => ad.isSeries(shape));
      const series = lookAhead ?? ad.zeros([ad.ROWS, format.width]);
      const rows = new Rows(format, model, [packed, packed, series, series]);
      const key = ad.foldKey(seed, RANDOM_STREAMS.filter);
      const at = (values: readonly Value[]) => {
        const system = System.of(model, values, stateLayout(model, true));
        return {
          system,
          filter: operationOf(choice, "filter")({ system, settings, rows, scales, key, streaming: true }),
        };
      };
      return build({ ...at(parameters), at, rows, row: rows.first, seed }, ...rest);
    };
    return cachedProgram(model, JSON.stringify(["stream", name, choice.entry.name, settings]), () =>
      program(shapes, trace),
    );
  }

  /** The belief at the anchor, whose tree gives the others their layout, and whether the start exists. */
  start() {
    return this.compile(
      "start",
      [[ad.ROWS, this.format.width]],
      ({ filter, system, row }) =>
        [filter.start(startingStep(row, this.model.start.anchor)), isStable(system, row)] as const,
    );
  }

  get template(): unknown {
    return this.start().result[0];
  }

  /** A program that takes a flat belief before its own arguments. `name` must tell apart all that `build` depends on. */
  withBelief<Result>(
    name: string,
    extras: readonly ad.Shape[],
    build: (stage: StepContext, belief: unknown, ...extras: Value[]) => Result,
  ) {
    const { template } = this;
    const shapes = ad.leaves(template).map(({ shape }) => shape);
    const sizes = shapes.map(ad.sizeOf);
    return this.compile(name, [[sizes.reduce((a, b) => a + b)], ...extras], (stage, flat, ...rest) => {
      const parts = ad.split(flat, sizes).map((part, i) => ad.reshape(part, shapes[i]));
      return build(stage, ad.rebuild(template, parts), ...rest);
    });
  }

  /** The row's log-likelihood, the next belief and the monitors. Its flag is 0 where no transition comes first. */
  step() {
    return this.withBelief("step", [[]], ({ filter, rows, row }, belief, moves) => {
      const { scratch } = filter;
      const moved = rows.moveTo(filter, scratch ? { ...(belief as object), ...scratch } : belief, row, moves);
      const updated = filter.update(moved.belief, row);
      const kept = scratch
        ? { ...(updated.belief as object), ...Object.fromEntries(Object.keys(scratch).map((key) => [key, undefined])) }
        : updated.belief;
      return [ad.add(moved.logLikelihood, updated.logLikelihood), flatBelief(kept), updated.monitors ?? {}] as const;
    });
  }

  /** After one idle number, for each reported series in turn: its means, deviations, and lower and upper ends. */
  summary() {
    return this.withBelief("summary", [[2]], ({ filter, system, row, seed }, belief, level) => {
      const at = { estimate: filter.estimate(belief, row), row, seed };
      const summaries = summariseRow(system, reportedStates(this.model), at, intervalOf(level));
      return ad.concat([
        ad.zeros([1]),
        ...summaries.flatMap(({ mean, sd, lower, upper, probabilities }) => [
          mean,
          sd,
          lower,
          upper,
          ...(probabilities ? [probabilities] : []),
        ]),
      ]);
    });
  }

  estimate() {
    return this.withBelief("estimate", [], ({ filter, row }, belief) => filter.estimate(belief, row));
  }

  remainder() {
    return this.withBelief(
      "remainder",
      [],
      ({ filter }, belief) => filter.remainder?.(belief) ?? { logLikelihood: ad.lift(0) },
    );
  }
}

export function flatBelief(belief: unknown): Value {
  return ad.concat(ad.leaves(belief).map(ad.flatten));
}

/** The length of `Setup.scales`, which has one idle element where nothing is observed. */
export function observedSize(model: Model): number {
  return ad.totalSize(observedSeries(model)) || 1;
}

/** Noise reaches the observations within this many steps in all but contrived models. */
const SPREADING_STEPS = 3;

/**
 * `Setup.scales` without data to measure them on: how far the model's own noise moves each observation. It takes the
 * parameters and a packed row.
 */
export function noiseScales(model: Model, format: RowFormat): Program<Value> {
  const trace = (...args: Value[]) => {
    if (model.structure.name !== "linear-gaussian" || model.observations.length === 0)
      return ad.ones([observedSize(model)]);
    const system = System.of(model, args);
    const row = format.unpack(args[args.length - 1]);
    const { forward, noise } = linearTransition(system, row);
    let spread = noise();
    for (let step = 1; step < SPREADING_STEPS; step++) spread = ad.add(sandwich(forward, spread), noise());
    const { loadings, noise: own } = linearObservation(system, row);
    const variances = ad.add(ad.sum(ad.mul(ad.matmul(loadings, spread), loadings), 1), ad.diagonalOf(asMatrix(own)));
    return ad.select(ad.less(0, variances), ad.sqrt(variances), 1);
  };
  return cachedProgram(model, "stream scales", () =>
    program([...model.parameters.map(({ shape }) => shape), [format.width]], trace),
  );
}
