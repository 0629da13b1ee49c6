// The most probable path of the signal, by Newton's method. Each step is a pass of the filter and the smoother.
import * as ad from "../../../autodiff/index.js";
import { add, matmul, mul, select, sub, type Value } from "../../../autodiff/index.js";
import { smoothBackwards } from "../../engine/backwards.js";
import type { GaussianEstimate } from "../../marginals/marginal.js";
import { kalmanFilter } from "../../numerics/gaussian/filter.js";
import type { Setup } from "../../engine/contract.js";
import { type SiteFilter, siteFilter } from "../score/filter.js";
import { concave, exactCorrection, type Signal, type Site, siteAt } from "../../numerics/gaussian/sites.js";

/** The exact filter of the Gaussian model that has `sites`, a series, in place of the observations. */
export function approximatingFilter(setup: Setup<unknown>, signal: Signal, sites: Site): SiteFilter {
  const filter = siteFilter(setup, signal, (prediction, _, site) => exactCorrection(prediction, site as Site));
  return { ...filter, alongside: sites };
}

/** `points` and the result are series. */
function sitesAlong({ rows }: Setup<unknown>, signal: Signal, points: Value): Site {
  const step = (carry: Value, [point, packed]: Value[]) => ({
    carry,
    output: siteAt(signal, point, rows.format.unpack(packed)),
  });
  return ad.scan(step, ad.lift(0), [points, rows.current]).outputs;
}

function newtonStep(setup: Setup<unknown>, signal: Signal, sites: Site): Value {
  return smoothBackwards(approximatingFilter(setup, signal, sites), setup.rows, ({ estimate }) =>
    matmul(signal.loadings, (estimate as GaussianEstimate).mean),
  ).outputs;
}

/**
 * A path of the signal. `force` is the prior's precision times the path's distance from the prior mean. Each step
 * gives it for free, so the prior's density is known even where its covariance is singular.
 */
interface Path {
  readonly point: Value;
  readonly force: Value;
}

interface Search {
  /** The best path so far, its log density up to a constant, and where Newton's step from it leads. */
  readonly best: Path;
  readonly height: Value;
  readonly target: Path;
  /** The squared length of that step, in posterior standard deviations. */
  readonly distance: Value;
  /** The share of the step to try next. */
  readonly stride: Value;
}

/** The search ends 1e-6 standard deviations from the mode, and each step after it squares that. */
const REACHED = 1e-12;
/** So short a step is safe, and its gain may be lost in the rounding of the height. */
const SHORT = 1e-4;
const SMALLEST_STRIDE = 2 ** -60;

const isFinite = (x: Value) => ad.less(ad.abs(x), Infinity);

function priorMean(setup: Setup<unknown>, signal: Signal): Value {
  const filter = kalmanFilter(setup);
  return setup.rows.sweep({
    start: (row) => filter.start(row),
    predict: (belief, row) => filter.predict(belief, row),
    update: (belief) => ({ belief, output: matmul(signal.loadings, belief.mean) }),
  }).outputs;
}

/** Tries a share of Newton's step. If the density rises it moves there, and otherwise it halves the share. */
function advance(setup: Setup<unknown>, signal: Signal, centre: Value, search: Search): Search {
  const { rows } = setup;
  const tryRow = (height: Value, [from, to, mean, packed]: readonly [Path, Path, Value, Value]) => {
    const between = (part: keyof Path) => add(from[part], mul(search.stride, sub(to[part], from[part])));
    const [point, force] = [between("point"), between("force")];
    // Without upward curvature the step always points uphill.
    const site = concave(siteAt(signal, point, rows.format.unpack(packed)));
    const term = sub(site.logDensity, mul(0.5, ad.dot(force, sub(point, mean))));
    return { carry: add(height, term), output: { site, force } };
  };
  const trial = ad.scan(tryRow, ad.lift(0), [search.best, search.target, centre, rows.current] as const);
  const height = trial.carry;
  const moves = ad.and(isFinite(height), ad.or(ad.less(search.height, height), ad.less(search.distance, SHORT)));

  const keepRow = (distance: Value, row: readonly [Site, Value, Value, Pick<Search, "best" | "target">]) => {
    const [site, force, point, old] = row;
    const step = sub(point, site.point);
    const found = {
      best: { point: site.point, force },
      target: { point, force: sub(site.slope, matmul(site.curvature, step)) },
    };
    const kept = ad.leaves(old);
    const chosen = ad.leaves(found).map((leaf, i) => select(moves, leaf, kept[i]));
    return { carry: add(distance, ad.dot(sub(site.slope, force), step)), output: ad.rebuild(found, chosen) };
  };
  const { site, force } = trial.outputs;
  const old = { best: search.best, target: search.target };
  const { carry: distance, outputs } = ad.scan(keepRow, ad.lift(0), [
    site,
    force,
    newtonStep(setup, signal, site),
    old,
  ] as const);
  return {
    best: outputs.best,
    height: select(moves, height, search.height),
    target: outputs.target,
    distance: select(moves, ad.abs(distance), search.distance),
    // Where even the first path has no density there is nothing to go back to.
    stride: select(moves, 1, select(isFinite(search.height), mul(0.5, search.stride), 0)),
  };
}

/** The sites at the mode, with exact first and second derivatives, and whether the search got there. */
export function sitesAtMode(setup: Setup<unknown>, signal: Signal, most: number): { sites: Site; reached: Value } {
  const centre = priorMean(setup, signal);
  const prior = { point: centre, force: ad.zeros(centre.shape) };
  const { best, distance } = ad.whileLoop<Search>(
    (search) => ad.and(ad.less(REACHED, search.distance), ad.less(SMALLEST_STRIDE, search.stride)),
    (search) => advance(setup, signal, centre, search),
    { best: prior, height: ad.lift(-Infinity), target: prior, distance: ad.lift(Infinity), stride: ad.lift(1) },
    most,
  );
  const reached = ad.lessEqual(distance, REACHED);
  // The search has no derivative. Each full Newton step squares the error, so two make the second derivative exact.
  const refine = (sites: Site) => {
    // Away from the mode a full step could overflow, and hide what went wrong.
    const points = ad.mapRows([newtonStep(setup, signal, sites), best.point], ([next, last]) =>
      select(reached, next, last),
    );
    return sitesAlong(setup, signal, points);
  };
  return { sites: refine(refine(sitesAlong(setup, signal, best.point))), reached };
}
