// Minus the objective, as particles estimate it with no gradient, and with as many of them as its noise calls for.
import type { Value } from "../../autodiff/index.js";
import type { Compiled, Problem } from "../../inference/index.js";
import { type ValueAndGradient, zerosLike } from "../../optim/vector.js";
import { varianceOf } from "../../plain/numbers.js";
import type { FitObjective } from "../ascent/fit-objective.js";
import type { StochasticObjective } from "../ascent/stochastic-objective.js";
import type { Objective } from "../objective.js";
import { hasOpenParticleCount, withParticles } from "../particle-count.js";

const FIRST_PARTICLES = 128;
/** The logarithm of an estimate is low by half its variance, which must not tilt the surface. */
const [GOOD_VARIANCE, LARGE_VARIANCE] = [0.3, 0.6];
const CONFIRMING = 12;
/** A coefficient that nothing depends on is let go this many times its guessed size, and no further. */
const WIDEST_SPAN = 1000;

export class EstimatedLoss implements StochasticObjective {
  readonly spans: Float64Array;
  readonly sizes: Float64Array;
  readonly inward: Float64Array;
  particles: number;
  evaluations = 0;
  private compiled: Compiled<Value>;
  private readonly most: number;

  constructor(
    private readonly objective: Objective,
    private readonly coordinates: FitObjective,
    most: number,
  ) {
    const { problem } = objective;
    ({ sizes: this.sizes, inward: this.inward } = coordinates);
    this.spans = coordinates.spans.map((span, i) => (span < Infinity ? span : WIDEST_SPAN * this.sizes[i]));
    const isOpen = hasOpenParticleCount(problem);
    this.particles = isOpen ? Math.min(most, FIRST_PARTICLES) : (problem.choice.plan.members ?? 1);
    this.most = isOpen ? most : this.particles;
    this.compiled = this.compile(isOpen ? withParticles(problem, this.particles) : problem);
  }

  freshSeed(): number {
    return this.coordinates.freshSeed();
  }

  /** Infinite where the model is undefined, or no particle can produce some row. */
  at(position: Float64Array, seed = this.freshSeed()): number {
    this.evaluations++;
    const values = this.objective.space.allowedValues(this.coordinates.inSpace(position));
    const value = values ? this.compiled.run(values, [], seed)[0] : Number.NaN;
    return Number.isFinite(value) ? -value : Infinity;
  }

  loss(position: Float64Array, seed: number): ValueAndGradient {
    return { value: this.at(position, seed), gradient: zerosLike(position) };
  }

  /** Takes more particles if some estimates at a position vary too much and fresh ones confirm it. Tells whether it did. */
  quieten(position: Float64Array, estimates: readonly number[]): boolean {
    if (varianceOf(estimates) < LARGE_VARIANCE || this.particles >= this.most) return false;
    const variance = varianceOf(Array.from({ length: CONFIRMING }, () => this.at(position)));
    if (variance < LARGE_VARIANCE) return false;
    // Powers of two keep the programs few, and a fourfold limit tames a wild measurement.
    this.particles = Math.min(this.most, this.particles * (variance < 3 * GOOD_VARIANCE ? 2 : 4));
    this.compiled = this.compile(withParticles(this.objective.problem, this.particles));
    return true;
  }

  private compile(problem: Problem): Compiled<Value> {
    const { objective } = this;
    const name = JSON.stringify(["estimated objective", problem.parts.length, objective.priors.map((one) => one.name)]);
    return problem.compileSum(name, [], (stage) => objective.value(stage, stage.parameters));
  }
}
