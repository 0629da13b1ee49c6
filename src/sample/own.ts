// The posterior of the shared parameters and of every series' own values, which move as nearly standard normal numbers.
// Where a series says little of its values, these are their scores: the non-centred form. Where it says much, the scores
// are tied to the law's spread, so they are standardised by a Gaussian stand-in for the series (Papaspiliopoulos and others, 2007).
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { type Program, program } from "../backend/index.js";
import { type LikelihoodForm, Objective, type ParameterSpace } from "../fit/index.js";
import {
  cachedProgram,
  type Compiled,
  logLikelihoodOf,
  MarginalLikelihood,
  type ParameterValues,
  type Problem,
} from "../inference/index.js";
import { fromScores, type Model, ownSize, type Parameter } from "../model/index.js";
import { addScaled, allFinite, dot } from "../optim/vector.js";
import { logPosterior, type Point, startingPoint } from "./posterior.js";
import type { Random } from "./random.js";
import type { SampleTask } from "./sampler.js";

/** As if the series had recorded `weights` × its unconstrained values, plus standard normal noise, as `reading`. */
type StandIn<Numbers> = readonly [weights: Numbers, reading: Numbers];

/** Under the stand-in, the scores are Gaussian with this mean, and a precision of which `root` is the Cholesky factor. */
function standardised(
  model: Model,
  own: readonly Parameter[],
  values: readonly Value[],
  [weights, reading]: StandIn<Value>,
) {
  const [size] = reading.shape;
  const freeAt = (scores: Value) => fromScores(model, own, values, scores).free;
  const centre = freeAt(ad.zeros([size]));
  const spread = ad.transpose(ad.stack(ad.range(size).map((k) => ad.sub(freeAt(ad.at(ad.eye(size), k)), centre))));
  const loadings = ad.transpose(ad.matmul(weights, spread));
  const root = ad.cholesky(ad.add(ad.eye(size), ad.matmul(loadings, ad.transpose(loadings))));
  const pull = ad.solveTriangular(root, ad.matmul(loadings, ad.sub(reading, ad.matmul(weights, centre))));
  const scoresOf = (latent: Value) => ad.solveTriangular(root, ad.add(pull, latent), { transpose: true });
  return { centre, spread, root, pull, scoresOf };
}

/** In a score. */
const NUDGE = 1e-4;
/** Where a series says less than this share of what the law says, and has no peak of its own nearby, it stays non-centred. */
const AMPLE_INFORMATION = 0.3;
/** In standard deviations: how far the curvature at a point is trusted. */
const LONGEST_MOVE = 4;
const SETTLING_ROUNDS = 8;

export class OwnPosterior {
  private readonly size: number;
  private readonly held: ParameterValues;
  private readonly densities: Compiled<Value[]>[];
  private readonly placing: Program<Value[]>;
  private readonly none: StandIn<Float64Array>;
  private standIns: StandIn<Float64Array>[];

  constructor(
    private readonly problem: Problem,
    private readonly space: ParameterSpace,
  ) {
    const { model, parts } = problem;
    const { own } = space;
    const size = (this.size = ownSize(own));
    this.held = space.values(new Float64Array(space.size));
    this.none = [new Float64Array(size * size), new Float64Array(size)];
    this.standIns = parts.map(() => this.none);
    const shapes = [[size], [size, size], [size]];
    const name = JSON.stringify(["own posterior", parts.length, own.map((one) => one.name), [...space.fixed.keys()]]);
    this.densities = parts.map((part) =>
      part.problem.compile(name, [[space.size], ...shapes], (stage, position, numbers, weights, reading) => {
        const { value, grad } = ad.valueAndGrad(([free, latent]: Value[]) =>
          logPosterior(new Objective(problem, space, this.formAt(latent, [weights, reading])), stage, free),
        )([position, numbers]);
        return [value, ...grad];
      }),
    );
    this.placing = cachedProgram(model, name, () =>
      program([...shapes, ...model.parameters.map(({ shape }) => shape)], (latent, weights, reading, ...values) => {
        const { centre, spread, root, pull, scoresOf } = standardised(model, own, values, [weights, reading]);
        const scores = scoresOf(latent);
        const toScores = ad.solveTriangular(spread, ad.eye(size));
        return [scores, centre, toScores, root, pull, ...fromScores(model, own, values, scores).parameters];
      }),
    );
  }

  /** With the stand-ins settled at a position. Without latent numbers, its density is then near that of the shared parameters. */
  static about(problem: Problem, space: ParameterSpace, position: Float64Array): OwnPosterior {
    const posterior = new OwnPosterior(problem, space);
    for (let round = 0; round < SETTLING_ROUNDS; round++) posterior.recentred(posterior.at(position));
    return posterior;
  }

  start(task: SampleTask, random: Random): Point {
    const { problem, space } = this;
    const objective = new Objective(problem, space, { name: "at the middle", of: logLikelihoodOf, placesOwn: true });
    const at = (position: Float64Array) => this.at(position, task.isNear ? this.bestPeaks(position) : undefined);
    return this.recentred(startingPoint(task, { space, objective, at }, random));
  }

  /** The scores at which a fit would put each series. With regimes, the peak nearest the middle of the law may be a lesser one. */
  private bestPeaks(position: Float64Array): Float64Array | undefined {
    const modes = new MarginalLikelihood(this.problem, this.space.own).modes(this.space.values(position));
    return modes && Float64Array.from(modes.flatMap(({ scores }) => [...scores]));
  }

  /** Without `latent`, each series' values are where its stand-in puts them. */
  at(position: Float64Array, latent: Float64Array = new Float64Array(this.size * this.densities.length)): Point {
    const { space, size } = this;
    const free = space.coordinates(position);
    const [slope, ofLatent] = [new Float64Array(space.size), new Float64Array(latent.length)];
    let total = 0;
    for (let series = 0; series < this.densities.length && total > -Infinity; series++) {
      const extras = [free, this.partOf(latent, series), ...this.standIns[series]];
      const [[value], ofShared, ofOwn] = this.densities[series].runFlat(this.held, extras);
      total += value;
      addScaled(slope, 1, ofShared, slope);
      ofLatent.set(ofOwn, series * size);
    }
    const gradient = space.scaled(slope, position);
    const logDensity = Number.isFinite(total) && allFinite(gradient) && allFinite(ofLatent) ? total : -Infinity;
    return { position, logDensity, gradient, latent: { position: latent, gradient: ofLatent } };
  }

  /** For each series, all the parameters. */
  values({ position, latent }: Point): ParameterValues[] {
    const shared = this.space.values(position);
    return this.standIns.map((standIn, i) => this.placed(shared, this.partOf(latent?.position, i), standIn).values);
  }

  /** The same values under new stand-ins, made about them. That changes what the latent numbers mean, so only a warm-up may do it. */
  recentred(point: Point): Point {
    const { position } = point;
    const [free, shared] = [this.space.coordinates(position), this.space.values(position)];
    const latent = new Float64Array(this.size * this.densities.length);
    const before = this.standIns;
    this.standIns = before.map((old, series) => {
      const { scores, centre, toScores } = this.placed(shared, this.partOf(point.latent?.position, series), old);
      const near = this.quadraticAbout(series, free, scores);
      const nearer = near && this.quadraticAbout(series, free, near.peak);
      const best = near && nearer && nearer.height > near.height ? nearer : near;
      const standIn = best && allFinite(toScores) ? standInFor(best, centre, this.matrix(toScores)) : this.none;
      const { root, pull } = this.placed(shared, scores, standIn);
      const whitened = this.matrix(root)
        .transpose()
        .mmul(Matrix.columnVector([...scores]));
      latent.set(addScaled(Float64Array.from(whitened.to1DArray()), -1, pull), series * this.size);
      return standIn;
    });
    const found = this.at(position, latent);
    if (found.logDensity > -Infinity) return found;
    this.standIns = before;
    return point;
  }

  /** A series' log density about some scores, by differences of its gradient. Without a stand-in, the latent numbers are the scores. */
  private quadraticAbout(series: number, free: Float64Array, scores: Float64Array): Quadratic | undefined {
    const at = (where: Float64Array) => this.densities[series].runFlat(this.held, [free, where, ...this.none]);
    const [[value], , slope] = at(scores);
    const rows = Array.from(scores, (x, k) => at(scores.with(k, x + NUDGE))[2].map((y, i) => (slope[i] - y) / NUDGE));
    if (!Number.isFinite(value) || !rows.every(allFinite)) return undefined;
    const curvature = new Matrix(rows);
    const found = new EigenvalueDecomposition(Matrix.add(curvature, curvature.transpose()).div(2));
    const directions = found.realEigenvalues.map((information, k) => {
      const axis = Float64Array.from(found.eigenvectorMatrix.getColumn(k));
      const counts = information > AMPLE_INFORMATION || dot(axis, slope) ** 2 < LONGEST_MOVE ** 2 * information;
      return { axis, information: counts ? information : 0 };
    });
    const peak = directions.reduce((moved, { axis, information }) => {
      const [step, longest] = [
        (dot(axis, slope) - dot(axis, scores)) / (1 + information),
        LONGEST_MOVE / Math.sqrt(1 + information),
      ];
      return addScaled(moved, Math.max(-longest, Math.min(longest, step)), axis);
    }, scores);
    return { height: value - dot(scores, scores) / 2, peak, directions };
  }

  /** The series' likelihood with the density of its latent numbers, less their standard normal one. */
  private formAt(latent: Value, standIn: StandIn<Value>): LikelihoodForm {
    const { model, own } = this.space;
    const of: LikelihoodForm["of"] = (stage, values) => {
      const { root, scoresOf } = standardised(model, own, values, standIn);
      const { parameters, logDensity } = fromScores(model, own, values, scoresOf(latent));
      const found = logLikelihoodOf(stage, parameters);
      const change = ad.sub(ad.mul(0.5, ad.dot(latent, latent)), ad.sum(ad.log(ad.diagonalOf(root))));
      return { ...found, value: ad.add(found.value, ad.add(logDensity, change)) };
    };
    return { name: "own", of, placesOwn: true };
  }

  private placed(shared: ParameterValues, latent: Float64Array, standIn: StandIn<Float64Array>) {
    const [scores, centre, toScores, root, pull, ...values] = this.placing.runFlat([latent, ...standIn, ...shared], 0);
    return { scores, centre, toScores, root, pull, values };
  }

  private partOf(latent: Float64Array | undefined, series: number): Float64Array {
    return latent?.subarray(series * this.size, (series + 1) * this.size) ?? this.none[1];
  }

  private matrix(numbers: Float64Array): Matrix {
    return Matrix.from1DArray(this.size, this.size, [...numbers]);
  }
}

interface Quadratic {
  /** Where it was made. */
  readonly height: number;
  readonly peak: Float64Array;
  /** What the series says along each, where the law says 1. */
  readonly directions: readonly { readonly axis: Float64Array; readonly information: number }[];
}

/** One that has this peak and curvature, at the parameters where the law has this centre. */
function standInFor({ peak, directions }: Quadratic, centre: Float64Array, toScores: Matrix): StandIn<Float64Array> {
  const roots = new Matrix(directions.map(({ axis, information }) => axis.map((x) => x * Math.sqrt(information))));
  const weights = roots.mmul(toScores);
  const reading = Float64Array.from(directions, ({ axis, information }, k) => {
    const shift = information > 0 ? ((1 + information) / Math.sqrt(information)) * dot(axis, peak) : 0;
    return shift + dot(Float64Array.from(weights.getRow(k)), centre);
  });
  return [Float64Array.from(weights.to1DArray()), reading];
}
