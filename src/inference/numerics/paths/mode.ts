// The most probable noises of the whole path, by Newton's method with step halving.
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { counted } from "../../../diagnostics/index.js";
import { isRegular, type Model, type Row, signalFacts, withRole } from "../../../model/index.js";
import type { Findings, Remainder, Review } from "../../engine/contract.js";
import { type Refusal, refuse, refuseConstraints, refuseDiffuse, roughLaw } from "../../engine/refusals.js";
import { type KalmanBelief, kalmanFilter, updateOn } from "../gaussian/filter.js";
import { safeCurvature, type Site, siteAt, siteAtRowMode, siteObservation } from "../gaussian/sites.js";
import { follow, type Guide, guideAbout, NoiseForm, type NoisePath } from "./guide.js";

const { add, mul, select, sub } = ad;

interface Search {
  /** The approximation about the best path so far, and that path's log density up to a constant. */
  readonly best: Pick<Guide, "first" | "kernels">;
  readonly height: Value;
  /** The squared length of its step in posterior deviations, and that of the step before. */
  readonly distance: Value;
  readonly before: Value;
  /** The share of the step to try next. */
  readonly stride: Value;
  /** Whether to use the true curvature next. Far from the mode it may point downhill. */
  readonly exact: Value;
}

/** The search ends one step after it is within 1e-5 deviations of the mode, and that step squares the error. */
const REACHED = 1e-10;
/** So short a step is safe, and its gain may be lost in the rounding of the height. */
const SHORT = 1e-4;
const SMALLEST_STRIDE = 2 ** -60;

function sitesAlong(
  { setup: { rows }, signal }: NoiseForm,
  { points }: NoisePath,
  change = (site: Site) => site,
): Site {
  const step = (carry: Value, [point, packed]: Value[]) => ({
    carry,
    output: change(siteAt(signal, ad.matmul(signal.loadings, point), rows.format.unpack(packed))),
  });
  return ad.scan(step, ad.lift(0), [points, rows.current]).outputs;
}

function selectTree<Tree>(flag: Value, found: Tree, kept: Tree): Tree {
  const old = ad.leaves(kept);
  return ad.rebuild(
    found,
    ad.leaves(found).map((leaf, i) => select(flag, leaf, old[i])),
  );
}

/** One of two trees of series. */
export function selectSeries<Tree>(flag: Value, found: Tree, kept: Tree): Tree {
  const step = (carry: Value, [one, other]: unknown[]) => ({
    carry,
    output: selectTree(flag, one as Tree, other as Tree),
  });
  return ad.scan(step, ad.lift(0), [found, kept] as unknown[]).outputs;
}

/** Tries a share of the step. If the density rises it moves there, and otherwise it halves the share. */
function advance(form: NoiseForm, search: Search): Search {
  const path = follow(form, search.best, search.stride);
  const sites = sitesAlong(form, path, (site) => ({
    ...site,
    curvature: select(search.exact, site.curvature, safeCurvature(site)),
  }));
  const { first, kernels, distance } = guideAbout(form, path, sites, search.exact);
  const addRow = (total: Value, [logDensity, noise]: Value[]) => ({
    carry: add(total, sub(logDensity, mul(0.5, ad.dot(noise, noise)))),
  });
  const height = ad.scan(addRow, mul(-0.5, ad.dot(form.precisions, ad.square(path.first))), [
    sites.logDensity,
    path.noises,
  ]).carry;
  const rises = ad.and(ad.isFinite(height), ad.or(ad.less(search.height, height), ad.less(search.distance, SHORT)));
  const moves = ad.and(rises, ad.isFinite(distance));
  const triesAgain = ad.and(ad.and(rises, search.exact), ad.not(moves));
  const pick = <Tree>(found: Tree, kept: Tree) => selectTree(moves, found, kept);
  // Where even the first path has no density there is nothing to go back to.
  const shorter = select(ad.isFinite(search.height), mul(select(triesAgain, 1, 0.5), search.stride), 0);
  return {
    best: {
      first: pick(first, search.best.first),
      kernels: selectSeries(moves, kernels, search.best.kernels),
    },
    ...pick(
      { height, distance, before: search.distance, stride: ad.lift(1), exact: ad.less(distance, 1) },
      { height: search.height, distance: search.distance, before: search.before, stride: shorter, exact: ad.lift(0) },
    ),
  };
}

/** A guide whose path has every noise at 0. */
function atRest({ setup, noiseSize, precisions, isCurved }: NoiseForm): Search["best"] {
  const { size } = setup.system.layout;
  const rows = (...shape: number[]) => ad.zeros([ad.ROWS, ...shape]);
  const none = ad.zeros(precisions.shape);
  return {
    first: { noise: none, step: none, root: ad.eye(precisions.shape[0]), free: none },
    kernels: {
      point: rows(size),
      noise: rows(noiseSize),
      step: rows(noiseSize),
      feedback: rows(noiseSize, size),
      reaction: isCurved ? rows(noiseSize, size) : undefined,
      root: rows(noiseSize, noiseSize),
    },
  };
}

/**
 * A guide about the path that a filter would follow. Where the density may have several peaks, the search should start in
 * the valley that the data has marked out. From rest, a chaotic system would wander off.
 */
function alongFilter(form: NoiseForm): Search["best"] {
  const { setup, signal, noiseSize, precisions } = form;
  const update = (prior: KalmanBelief, row: Row) => {
    const { belief } = updateOn(setup, prior, siteObservation(signal, siteAtRowMode(signal, prior, row), prior.mean));
    return { belief, output: belief.mean };
  };
  const { outputs: points } = setup.rows.sweep({ ...kalmanFilter(setup), update });
  const path = { first: ad.zeros(precisions.shape), points, noises: ad.zeros([ad.ROWS, noiseSize]) };
  const { first, kernels } = guideAbout(
    form,
    path,
    sitesAlong(form, path, (site) => ({ ...site, curvature: safeCurvature(site) })),
    ad.lift(0),
  );
  return { first, kernels };
}

/** Flags: whether the first path had a density, and whether the search got from there to the mode. */
export type SearchEnd = Record<"started" | "reached", Value> & { readonly endless?: Value };

export const MOST_PASSES = 200;

/** The approximation at the mode, with exact first derivatives. */
export function guideAtMode(form: NoiseForm, most: number): { guide: Guide; search: SearchEnd } {
  const { model } = form.setup.system;
  const [zero, far] = [ad.lift(0), ad.lift(Infinity)];
  const start = isRegular(model) || model.structure.diffuse ? atRest(form) : alongFilter(form);
  const { best, before, distance, height } = ad.whileLoop<Search>(
    (search) => ad.and(ad.less(REACHED, search.before), ad.less(SMALLEST_STRIDE, search.stride)),
    (search) => advance(form, search),
    { best: start, height: ad.neg(far), distance: far, before: far, stride: ad.lift(1), exact: zero },
    most,
  );
  const isLevel = ad.lessEqual(before, REACHED);
  // Near a mode each step squares the error. Where the density only levels off, it shrinks by a constant factor.
  const endless = model.structure.diffuse
    ? ad.and(isLevel, ad.less(ad.max(mul(0.2, before), 0.05 * REACHED), distance))
    : zero;
  const reached = ad.and(isLevel, ad.not(endless));
  const found = { first: best.first.noise, points: best.kernels.point, noises: best.kernels.noise };
  const about = (path: NoisePath) => guideAbout(form, path, sitesAlong(form, path));
  // The search has no derivative. A full Newton step squares the error, and so makes the first derivative exact.
  const guide = about(follow(form, about(found), reached));
  return { guide, search: { started: ad.isFinite(height), reached, endless } };
}

/** Adds nothing to the log-likelihood, or NaN where the mode was not reached. */
export function checkedSearch(search: SearchEnd): Remainder {
  return { logLikelihood: select(search.reached, 0, Number.NaN), monitors: search };
}

/** A search that could not start is left to the replay, which names the expression at fault. */
export function reviewSearch(
  { monitors: { started, reached, endless } }: Review,
  most = MOST_PASSES,
): Findings | undefined {
  if (!started?.[0] || reached[0]) return undefined;
  if (endless?.[0]) {
    const reason = "the data puts no limit on some diffuse state, as when all the counts that it reaches are 0";
    return { doubt: { grade: "broken", reason, hint: "give it a proper start, such as normal(0, 3)", isFinal: true } };
  }
  const reason = `the search did not reach the most probable states in ${counted(most, "iteration")}`;
  return {
    doubt: { grade: "broken", reason, hint: "centre the start nearer to the data, or use a method that needs no mode" },
  };
}

/** What the approximation at the mode cannot take. */
export function refuseForGuide(model: Model): Refusal | undefined {
  const { start, transition, observation } = model.structure;
  const angle = withRole(model, "state").find(({ kind }) => kind === "angle");
  return (
    refuse("Gaussian noise in the states", transition.nonGaussian ?? start.nonGaussian) ??
    refuse("states on a line", angle && model.structure.angle) ??
    refuse("observations that have a density", observation.exact) ??
    refuse("a smooth observation density", roughLaw(model.observations)) ??
    refuseConstraints(model) ??
    // The search for a diffuse state starts at 0, which says nothing of where a range or a bearing was taken.
    (signalFacts(model).obstacle && observation.nonlinear && refuseDiffuse(model))
  );
}
