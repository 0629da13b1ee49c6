// A series' own values as nearly standard normal numbers, for a sampler to move.
// Where a series says little of its values, these are their scores: the non-centred form. Where it says much, the scores
// are tied to the law's spread, so they are standardised by a Gaussian stand-in for the series (Papaspiliopoulos and others, 2007).
import { EigenvalueDecomposition, Matrix } from "ml-matrix";
import * as ad from "../autodiff/index.js";
import type { Shape, Value } from "../autodiff/index.js";
import { type Program, program } from "../backend/index.js";
import { cachedProgram, type ParameterValues } from "../inference/index.js";
import { fromScores, type Model, ownSize, type Parameter } from "../model/index.js";
import { addScaled, allFinite, dot } from "../optim/vector.js";

/** As if the series had recorded `weights` × its unconstrained values, plus standard normal noise, as `reading`. */
export type StandIn<Numbers = Float64Array> = readonly [weights: Numbers, reading: Numbers];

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

/** A series' log density at some scores, less their standard normal one, and its slope. */
type Density = (scores: Float64Array) => { value: number; slope: Float64Array };

export class OwnNumbers {
  /** For each series. */
  readonly size: number;
  /** Under this stand-in, the numbers are the scores. */
  readonly none: StandIn;
  readonly standInShapes: readonly Shape[];
  private readonly placing: Program<Value[]>;

  constructor(
    private readonly model: Model,
    private readonly own: readonly Parameter[],
  ) {
    const size = (this.size = ownSize(own));
    this.none = [new Float64Array(size * size), new Float64Array(size)];
    this.standInShapes = [[size, size], [size]];
    const shapes = [[size], ...this.standInShapes, ...model.parameters.map(({ shape }) => shape)];
    this.placing = cachedProgram(model, JSON.stringify(["own numbers", own.map(({ name }) => name)]), () =>
      program(shapes, (numbers, weights, reading, ...values) => {
        const { centre, spread, root, pull, scoresOf } = standardised(model, own, values, [weights, reading]);
        const scores = scoresOf(numbers);
        const toScores = ad.solveTriangular(spread, ad.eye(size));
        const { free, parameters } = fromScores(model, own, values, scores);
        return [scores, free, centre, toScores, root, pull, ...parameters];
      }),
    );
  }

  /** Inside a program: all the parameters, the own ones' coordinates, and the numbers' log density less their standard normal one. */
  traced(shared: readonly Value[], numbers: Value, standIn: StandIn<Value>) {
    const { model, own } = this;
    const { root, scoresOf } = standardised(model, own, shared, standIn);
    const { parameters, free, logDensity } = fromScores(model, own, shared, scoresOf(numbers));
    const change = ad.sub(ad.mul(0.5, ad.dot(numbers, numbers)), ad.sum(ad.log(ad.diagonalOf(root))));
    return { parameters, free, logDensity: ad.add(logDensity, change) };
  }

  placed(shared: ParameterValues, numbers: Float64Array, standIn: StandIn) {
    const [scores, free, centre, toScores, root, pull, ...values] = this.placing.runFlat(
      [numbers, ...standIn, ...shared],
      0,
    );
    return { scores, free, centre, toScores, root, pull, values };
  }

  /** The parameters with each own coordinate in turn moved a little, by `share` of what the law leaves open of it. */
  nudged(shared: ParameterValues, { scores, toScores }: ReturnType<OwnNumbers["placed"]>, share: number) {
    return ad.range(this.size).map((axis) => {
      const column = scores.map((_, k) => toScores[k * this.size + axis]);
      const by = share / column[axis];
      return { by, values: this.placed(shared, addScaled(scores, by, column), this.none).values };
    });
  }

  /** The same values under a new stand-in, which is made about them. */
  recentred(shared: ParameterValues, numbers: Float64Array, old: StandIn, density: Density) {
    const { scores, centre, toScores } = this.placed(shared, numbers, old);
    const near = this.quadraticAbout(density, scores);
    const nearer = near && this.quadraticAbout(density, near.peak);
    const best = near && nearer && nearer.height > near.height ? nearer : near;
    const standIn = best && allFinite(toScores) ? standInFor(best, centre, this.matrix(toScores)) : this.none;
    const { root, pull } = this.placed(shared, scores, standIn);
    const whitened = this.matrix(root)
      .transpose()
      .mmul(Matrix.columnVector([...scores]));
    return { standIn, numbers: addScaled(Float64Array.from(whitened.to1DArray()), -1, pull) };
  }

  /** By differences of the slope. */
  private quadraticAbout(density: Density, scores: Float64Array): Quadratic | undefined {
    const { value, slope } = density(scores);
    const rows = Array.from(scores, (x, k) =>
      density(scores.with(k, x + NUDGE)).slope.map((y, i) => (slope[i] - y) / NUDGE),
    );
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
function standInFor({ peak, directions }: Quadratic, centre: Float64Array, toScores: Matrix): StandIn {
  const roots = new Matrix(directions.map(({ axis, information }) => axis.map((x) => x * Math.sqrt(information))));
  const weights = roots.mmul(toScores);
  const reading = Float64Array.from(directions, ({ axis, information }, k) => {
    const shift = information > 0 ? ((1 + information) / Math.sqrt(information)) * dot(axis, peak) : 0;
    return shift + dot(Float64Array.from(weights.getRow(k)), centre);
  });
  return [Float64Array.from(weights.to1DArray()), reading];
}
