// A model whose only states are the independent processes of one `matern`, seen one factor at a time.
import * as ad from "../../autodiff/index.js";
import { div, matmul, select, type Value } from "../../autodiff/index.js";
import { linearObservation, linearTransition } from "../../inference/numerics/gaussian/linearised.js";
import { chainCovariance, type Model, type Row, startChain, stateLayout, System, withRole } from "../../model/index.js";

const CHAIN = "._chain";

const negativeRange = () => ({ code: "bad-argument", message: "a factor's range must be above 0" });

/** The number of processes, if the model's states are just those of the built-in `matern`. */
export function factorCount(model: Model): number | undefined {
  const [chain] = withRole(model, "state");
  const isMatern = chain?.span.file === "built-in matern" && stateLayout(model).size === chain.shape[0];
  const output = isMatern ? model.derived.find(({ name }) => name + CHAIN === chain.name) : undefined;
  return output && ad.sizeOf(output.shape);
}

/** One row's observation: residual = loadings · factors + noise. */
export interface FactorRow {
  /** A column for each factor, which has a variance of 1. */
  readonly loadings: Value;
  /** A variance for each series. */
  readonly noise: Value;
  /** The data less all that does not come from the factors. */
  readonly residual: Value;
  readonly logJacobian: Value;
}

/** The state holds the factors stage by stage. Its matrices are given as blocks, stages × stages × factors. */
export class Factors {
  readonly stages: number;
  private readonly system: System;

  constructor(
    model: Model,
    parameters: readonly Value[],
    readonly count: number,
  ) {
    this.system = System.of(model, parameters);
    this.stages = this.system.layout.size / count;
  }

  startCovariance(row: Row): Value {
    return this.blocks((columns) => matmul(chainCovariance(startChain(this.system, row)), columns));
  }

  transition(row: Row): { carry: Value; noise: Value } {
    const { system } = this;
    // The covariance is taken as written. Validating it would cost the cube of the number of factors in every row.
    const [, covariance] =
      system.model.transitions[0].args?.(system.context(() => ad.zeros([system.layout.size]), row)) ?? [];
    const noise = this.blocks((columns) => matmul(covariance, columns));
    return {
      carry: this.blocks(linearTransition(system, row).forward),
      noise: ad.check(noise, ad.greaterEqual(noise, 0), negativeRange),
    };
  }

  observation(row: Row): FactorRow {
    const { size } = this.system.layout;
    const observation = linearObservation(this.system, row);
    return {
      loadings: ad.slice(observation.loadings, size - this.count, size, 1),
      noise: observation.noise,
      residual: observation.residual(observation.mean(ad.zeros([size]))),
      logJacobian: observation.logJacobian,
    };
  }

  /** As the factors are independent, one column can pick out the same stage of them all. */
  private blocks(times: (columns: Value) => Value): Value {
    const { count, stages } = this;
    const picks = ad.range(stages * count).flatMap((i) => ad.range(stages).map((j) => Math.floor(i / count) === j));
    const product = times(ad.constant(picks.map(Number), [stages * count, stages]));
    return ad.transpose(ad.reshape(product, [stages, count, stages]), [0, 2, 1]);
  }
}

/** Loadings as orthonormal directions, and the size of the factor along each. */
export interface Basis {
  readonly directions: Value;
  readonly sizes: Value;
}

/** For loadings whose columns are orthogonal. A column of zeros gets no direction, which leaves its share to the noise. */
export function byColumns(loadings: Value): Basis {
  const squares = ad.sum(ad.square(loadings), 0);
  const lengths = ad.sqrt(select(squares, squares, 1));
  return { directions: div(loadings, lengths), sizes: select(squares, lengths, 0) };
}

/** For factors that share a kernel: any rotation of them is again independent, so any loadings can be made orthogonal. */
export function byRotation(loadings: Value): Basis {
  const { values, v } = ad.svd(ad.transpose(loadings));
  return { directions: ad.transpose(v), sizes: values };
}
