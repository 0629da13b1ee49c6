// The most probable noises of the whole path, by Newton's method with step halving.
import { Value } from "../../../autodiff/index.js";
import * as ad from "../../../autodiff/index.js";
import { concave, type Signal, type Site, siteAt } from "../gaussian/sites.js";
import { follow, type Guide, guideAbout, type Kernel, NoiseForm, type NoisePath } from "./guide.js";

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

const isFinite = (x: Value) => ad.less(ad.abs(x), Infinity);

function sitesAlong(
  { setup: { rows } }: NoiseForm,
  signal: Signal,
  { points }: NoisePath,
  change = (site: Site) => site,
): Site {
  const step = (carry: Value, [point, packed]: Value[]) => ({
    carry,
    output: change(siteAt(signal, ad.matmul(signal.loadings, point), rows.format.unpack(packed))),
  });
  return ad.scan(step, ad.lift(0), [points, rows.current]).outputs;
}

/** Tries a share of the step. If the density rises it moves there, and otherwise it halves the share. */
function advance(form: NoiseForm, signal: Signal, search: Search): Search {
  const path = follow(form, search.best, search.stride);
  const sites = sitesAlong(form, signal, path, (site) => ({
    ...site,
    curvature: select(search.exact, site.curvature, concave(site).curvature),
  }));
  const { first, kernels, distance } = guideAbout(form, signal, path, sites, search.exact);
  const addRow = (total: Value, [logDensity, noise]: Value[]) => ({
    carry: add(total, sub(logDensity, mul(0.5, ad.dot(noise, noise)))),
  });
  const height = ad.scan(addRow, mul(-0.5, ad.dot(form.precisions, ad.square(path.first))), [
    sites.logDensity,
    path.noises,
  ]).carry;
  const rises = ad.and(isFinite(height), ad.or(ad.less(search.height, height), ad.less(search.distance, SHORT)));
  const moves = ad.and(rises, isFinite(distance));
  const triesAgain = ad.and(ad.and(rises, search.exact), ad.not(moves));
  const pick = <Tree>(found: Tree, kept: Tree) => {
    const old = ad.leaves(kept);
    return ad.rebuild(
      found,
      ad.leaves(found).map((leaf, i) => select(moves, leaf, old[i])),
    );
  };
  const pickRow = (carry: Value, [found, kept]: Kernel[]) => ({ carry, output: pick(found, kept) });
  // Where even the first path has no density there is nothing to go back to.
  const shorter = select(isFinite(search.height), mul(select(triesAgain, 1, 0.5), search.stride), 0);
  return {
    best: {
      first: pick(first, search.best.first),
      kernels: ad.scan(pickRow, ad.lift(0), [kernels, search.best.kernels]).outputs,
    },
    ...pick(
      { height, distance, before: search.distance, stride: ad.lift(1), exact: ad.less(distance, 1) },
      { height: search.height, distance: search.distance, before: search.before, stride: shorter, exact: ad.lift(0) },
    ),
  };
}

/** A guide whose path has every noise at 0. */
function atRest({ setup, noiseSize, precisions }: NoiseForm): Search["best"] {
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
      root: rows(noiseSize, noiseSize),
    },
  };
}

/** The approximation at the mode, with exact derivatives up to the order `order`, and whether the search got there. */
export function guideAtMode(
  form: NoiseForm,
  signal: Signal,
  most: number,
  order: number,
): { guide: Guide; reached: Value } {
  const [zero, far] = [ad.lift(0), ad.lift(Infinity)];
  const { best, before } = ad.whileLoop<Search>(
    (search) => ad.and(ad.less(REACHED, search.before), ad.less(SMALLEST_STRIDE, search.stride)),
    (search) => advance(form, signal, search),
    { best: atRest(form), height: ad.neg(far), distance: far, before: far, stride: ad.lift(1), exact: zero },
    most,
  );
  const reached = ad.lessEqual(before, REACHED);
  const about = (path: NoisePath) => guideAbout(form, signal, path, sitesAlong(form, signal, path));
  // The search has no derivative. Each full Newton step squares the error, and so makes one more order exact.
  let guide = about({ first: best.first.noise, points: best.kernels.point, noises: best.kernels.noise });
  for (let i = 0; i < order; i++) guide = about(follow(form, guide, reached));
  return { guide, reached };
}
