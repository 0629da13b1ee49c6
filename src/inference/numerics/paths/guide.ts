// The Gaussian approximation to the law of the whole path of the states, given all the rows.
//
// The path is a function of standard normal noises: x₁ = first(u), and each later x = next(x before, ε). One pass from
// the last row to the first, as in differential dynamic programming (Jacobson and Mayne, 1970), carries the later
// rows' log-likelihood as a quadratic in the state, and integrates each noise out of it. Nothing is inverted but the
// noises' own precisions, so states may have no noise, and a site may be flat or curve upwards.
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { maskCovariance } from "../../../distributions/index.js";
import {
  diffuseSize,
  drawChain,
  hasLinearDynamics,
  noiseSizeOf,
  type Row,
  sandwich,
  shockChain,
  signalFacts,
  signalsOf,
  startChain,
} from "../../../model/index.js";
import type { BackwardRow, Setup } from "../../engine/contract.js";
import { GaussianMarginal } from "../../marginals/gaussian.js";
import { marginalTerm } from "../gaussian/augmented-start.js";
import { directionsOf } from "../gaussian/directions.js";
import { flatImage } from "../gaussian/roots.js";
import { recentred, type Signal, signalOf, type Site } from "../gaussian/sites.js";

const { add, matmul, mul, select, sub, transpose } = ad;

/** The model as a function of its noises. */
export class NoiseForm {
  /** Of the prior of `first`'s argument: 0 for the diffuse elements, which come first, and 1 for the noises. */
  readonly precisions: Value;
  readonly noiseSize: number;
  /** Whether the states are not linear in the noises. */
  readonly isCurved: boolean;
  readonly signal: Signal;
  private readonly sizes: readonly number[];

  constructor(readonly setup: Setup) {
    const { system, rows } = setup;
    const { model, layout } = system;
    // Arrays cannot be empty, and a noise that nothing reads does no harm.
    this.noiseSize = Math.max(1, noiseSizeOf(system.transition(ad.zeros([layout.size]), rows.first)));
    const ofStart = Math.max(1, noiseSizeOf(startChain(system, rows.first)));
    const diffuse = diffuseSize(model);
    this.sizes = [diffuse, ofStart, model.start.anchor === 0 ? this.noiseSize : 0];
    this.precisions = ad.constant(ad.range(diffuse + ofStart + this.sizes[2]).map((i) => Number(i >= diffuse)));
    this.isCurved = !hasLinearDynamics(model);
    this.signal = signalOf(system);
  }

  /** The state at the first row kept. */
  first(noise: Value): Value {
    const { system, rows } = this.setup;
    const [diffuse, ofStart, ofStep] = this.sizes;
    const chain = startChain(system, rows.first, diffuse > 0 ? ad.slice(noise, 0, diffuse) : undefined);
    const start = drawChain(chain, ad.slice(noise, diffuse, diffuse + ofStart));
    return ofStep > 0 ? this.next(start, ad.slice(noise, diffuse + ofStart, noise.shape[0]), rows.first) : start;
  }

  /** The state at `row`, from that at the row before. */
  next(x: Value, noise: Value, row: Row): Value {
    return drawChain(this.setup.system.transition(x, row), noise);
  }

  /** The same for the row `ahead` of `row`. Past the last row nothing is read, and the equations may be undefined. */
  after(x: Value, noise: Value, { row, ahead }: Pick<BackwardRow, "row" | "ahead">): Value {
    return ad.cond(
      this.isCurved ? ad.equal(row.t, this.setup.rows.last.t) : 0,
      () => x,
      () => this.next(x, noise, ahead),
    );
  }

  /** A series of pairs of packed rows, for `stepAt`. */
  get steps(): readonly Value[] {
    return [this.setup.rows.current, this.setup.rows.ahead];
  }

  stepAt(packed: readonly Value[]): Pick<BackwardRow, "row" | "ahead"> {
    const [row, ahead] = packed.map((one) => this.setup.rows.format.unpack(one));
    return { row, ahead };
  }
}

/** A noise given the state x that it moves: its mean is noise + step + feedback · (x − point), and its precision root · root′. */
export interface Kernel {
  readonly point: Value;
  readonly noise: Value;
  readonly step: Value;
  readonly feedback: Value;
  /** Under curved dynamics: how the mean answers a push on the next state. */
  readonly reaction?: Value;
  readonly root: Value;
}

/** The states at each row with the noises that move them on, as series, and the noise of the first. */
export interface NoisePath {
  readonly first: Value;
  readonly points: Value;
  readonly noises: Value;
}

export interface Guide {
  /** `free` is 0 at the diffuse elements about which the rows say nothing new. They stay where they are. */
  readonly first: Pick<Kernel, "noise" | "step" | "root"> & { readonly free: Value };
  /** The columns that are not zero span the directions of the first noise about which the rows say nothing. */
  readonly unsettled: Value;
  /** Series: each row's kernel and site, and the log-likelihood of the rows after it. */
  readonly kernels: Kernel;
  readonly sites: Site;
  readonly futures: Site;
  /** The logarithm of the integral of the sites over all the paths. */
  readonly logLikelihood: Value;
  /** What makes that independent of the order in which the diffuse states are declared. It is included. */
  readonly logVolume: Value;
  /** The squared length of the steps, in deviations of the approximation. */
  readonly distance: Value;
}

/** `later` as a function of the argument of `map`, about `point`. `bending` scales the share of the map's own curvature. */
function through(later: Site, map: (z: Value) => Value, point: Value, bending: Value | undefined): Site {
  // Traced once, as it is applied to several matrices.
  const traced = ad.trace([point.shape], ([z]) => [map(z)]);
  const apply = (z: Value) => ad.inline(traced, [z, ...traced.captures])[0];
  const { value, pullback } = ad.vjp(apply, point);
  const { logDensity, slope, curvature } = recentred(later, value);
  const outer = sandwich((columns) => ad.mapLast(pullback, columns), curvature);
  const bend = bending && select(bending, ad.hessian((z) => ad.dot(slope, apply(z)))(point), 0);
  return { point, logDensity, slope: pullback(slope), curvature: sub(outer, bend ?? 0) };
}

/** A pivot may fall below zero by this share of its diagonal entry, through rounding. */
const SHORTFALL = 1e-9;

/**
 * The approximation about a path, which need not obey the equations. `sites` is the series of the rows' sites on the signal.
 * Where `exact` is 0 the equations are taken as linear, as in Gauss and Newton's method.
 * It is NaN if the quadratic has no maximum.
 */
export function guideAbout(form: NoiseForm, path: NoisePath, sites: Site, exact = ad.lift(1)): Guide {
  return { ...guideMaking(form, path, sites, (site) => site, exact), sites };
}

/** The same, where each row's site is made on the way, from its row of `series`. */
export function guideMaking<Series>(
  form: NoiseForm,
  path: NoisePath,
  series: Series,
  siteOf: (beside: Series, row: Row, point: Value) => Site,
  exact = ad.lift(1),
): Guide {
  const { rows, system } = form.setup;
  const { size } = system.layout;
  const {
    noiseSize,
    precisions,
    signal: { loadings },
  } = form;
  const bending = form.isCurved ? exact : undefined;
  const spread = (columns: Value) => matmul(transpose(loadings), columns);
  const none = {
    point: ad.zeros([size]),
    logDensity: ad.lift(0),
    slope: ad.zeros([size]),
    curvature: ad.zeros([size, size]),
  };

  const { carry, outputs } = rows.sweepBack(
    { later: none, distance: ad.lift(0) },
    { point: path.points, noise: path.noises, beside: series },
    (after, { point, noise, beside }, at) => {
      const given = siteOf(beside, at.row, point);
      const move = (z: Value) => form.after(ad.slice(z, 0, size), ad.slice(z, size, size + noiseSize), at);
      const joint = through(after.later, move, ad.concat([point, noise]), bending);
      const [stateSlope, noiseSlope] = ad.split(joint.slope, [size, noiseSize]);
      const [top, bottom] = ad.split(joint.curvature, [size, noiseSize]);
      const [cross, own] = ad.split(bottom, [size, noiseSize], 1);
      const root = ad.cholesky(add(ad.eye(noiseSize), own));
      const [pull, tie] = [sub(noiseSlope, noise), cross].map((part) => ad.solveTriangular(root, part));
      const [step, feedback] = [pull, ad.neg(tie)].map((part) => ad.solveTriangular(root, part, { transpose: true }));
      const moveBy = (own: Value) => form.after(point, own, at);
      const reaction =
        bending && ad.neg(ad.choleskySolve(root, matmul(transpose(ad.jacobian(moveBy)(noise)), after.later.curvature)));
      const gained = sub(ad.dot(pull, pull), add(ad.dot(noise, noise), ad.choleskyLogDet(root)));
      const future = {
        point,
        logDensity: add(joint.logDensity, mul(0.5, gained)),
        slope: sub(stateSlope, matmul(pull, tie)),
        curvature: ad.mirrorLower(sub(ad.slice(top, 0, size, 1), matmul(transpose(tie), tie))),
      };
      const site = recentred(given, matmul(loadings, point));
      const later = {
        point,
        logDensity: add(future.logDensity, site.logDensity),
        slope: add(future.slope, spread(site.slope)),
        curvature: add(future.curvature, sandwich(spread, site.curvature)),
      };
      return {
        carry: { later, distance: add(after.distance, ad.dot(pull, pull)) },
        output: { kernels: { point, noise, step, feedback, reaction, root }, sites: given, futures: future },
      };
    },
  );

  const { logDensity, slope, curvature } = through(carry.later, (noise) => form.first(noise), path.first, bending);
  const information = ad.mirrorLower(add(curvature, ad.diagonalMatrix(precisions)));
  const { free, root, unsettled, logVolume } = settledPart(information, system.model.structure.diffuse !== undefined);
  const prior = mul(precisions, path.first);
  const pull = ad.solveTriangular(root, select(free, sub(slope, prior), 0));
  const gained = sub(ad.dot(pull, pull), add(ad.dot(prior, path.first), ad.choleskyLogDet(root)));
  return {
    ...outputs,
    first: { noise: path.first, step: ad.solveTriangular(root, pull, { transpose: true }), root, free },
    unsettled,
    logLikelihood: add(add(logDensity, mul(0.5, gained)), logVolume),
    logVolume,
    distance: add(carry.distance, ad.dot(pull, pull)),
  };
}

/** The root of a precision over the elements that it settles, as `Guide` describes them. */
function settledPart(information: Value, mayBeSingular: boolean) {
  const [size] = information.shape;
  if (!mayBeSingular) {
    return {
      free: ad.ones([size]),
      root: ad.cholesky(information),
      unsettled: ad.zeros([size, 1]),
      logVolume: ad.lift(0),
    };
  }
  const { free, factor, columns } = directionsOf(ad.zeros([size]), information);
  const diagonal = ad.diagonalOf(information);
  const isUpward = ad.less(sub(diagonal, ad.sum(ad.square(columns), 1)), mul(-SHORTFALL, ad.abs(diagonal)));
  const tied = ad.solveTriangular(factor, transpose(columns), { transpose: true });
  const unsettled = select(free, 0, sub(ad.eye(size), tied));
  const volume = ad.cholesky(maskCovariance(matmul(transpose(unsettled), unsettled), ad.not(free)));
  return {
    free,
    root: select(ad.sum(isUpward), Number.NaN, factor),
    unsettled,
    logVolume: mul(-0.5, ad.choleskyLogDet(volume)),
  };
}

/** The mean of a kernel's noise at the state `x`, with a share of its step. */
export function noiseAt({ point, noise, step, feedback }: Kernel, x: Value, stride: ad.Operand = 1): Value {
  return add(add(noise, mul(stride, step)), matmul(feedback, sub(x, point)));
}

/** The path that obeys the equations and takes a share of each step. */
export function follow(form: NoiseForm, guide: Pick<Guide, "first" | "kernels">, stride: ad.Operand = 1): NoisePath {
  const first = add(guide.first.noise, mul(stride, guide.first.step));
  const step = (x: Value, [kernel, packed]: readonly [Kernel, readonly Value[]]) => {
    const noise = noiseAt(kernel, x, stride);
    return { carry: form.after(x, noise, form.stepAt(packed)), output: { points: x, noises: noise } };
  };
  return { first, ...ad.scan(step, form.first(first), [guide.kernels, form.steps] as const).outputs };
}

/** The series of the approximation's own marginals, to first order about the path that it was made at. */
export function guideMarginals(form: NoiseForm, { first, unsettled, kernels }: Guide): GaussianMarginal {
  const scatterOf = (move: (noise: Value) => Value, { noise, root }: Pick<Kernel, "noise" | "root">, free: Value) =>
    ad.gram(ad.jacobianTimes(move, noise, ad.solveTriangular(root, ad.diagonalMatrix(free), { transpose: true })));
  const begin = (noise: Value) => form.first(noise);
  const flat = unsettled.fill === 0 ? undefined : flatImage(ad.jacobian(begin)(first.noise), unsettled);
  const start = new GaussianMarginal(begin(add(first.noise, first.step)), scatterOf(begin, first, first.free), flat);
  const step = (here: unknown, [kernel, packed]: readonly [Kernel, readonly Value[]]) => {
    const [before, at] = [here as GaussianMarginal, form.stepAt(packed)];
    const { mean, covariance } = before.through((x) => form.after(x, noiseAt(kernel, x), at));
    const scatter = scatterOf((noise) => form.after(kernel.point, noise, at), kernel, ad.ones(kernel.noise.shape));
    // No row feels a flat direction, so the feedback leaves it alone.
    const { flat: later } = before.through((x) => form.after(x, kernel.noise, at));
    return {
      carry: new GaussianMarginal(mean, ad.mirrorLower(add(covariance, scatter)), later) as object,
      output: before,
    };
  };
  return ad.scan(step, start as object, [kernels, form.steps] as const).outputs;
}

/** What fitting adds where the effect of the diffuse states on the signals depends on the parameters. */
export function marginalTermOf(form: NoiseForm): Value | undefined {
  const { setup } = form;
  const { model, layout } = setup.system;
  if (!model.structure.diffuseEffectVaries || form.isCurved || signalFacts(model).obstacle) return undefined;
  const diffuse = (delta: Value) => shockChain(startChain(setup.system, setup.rows.first, delta));
  const effect = ad.jacobian(diffuse)(ad.zeros([diffuseSize(model)]));
  return marginalTerm(setup, effect, (row) => {
    const { at, seen } = signalsOf(setup.system, row);
    return { loadings: ad.jacobian(at)(ad.zeros([layout.size])), seen };
  });
}
