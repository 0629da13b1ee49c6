// The joint covariance of the reported states at each row.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import { InputError } from "../../diagnostics/index.js";
import { Layout, type System } from "../../model/index.js";
import { bothPasses, forwardPass } from "../engine/passes.js";
import { type ParameterValues, RANDOM_STREAMS, type SeriesProblem } from "../engine/series-problem.js";
import { asSample, GaussianMarginal, type Marginal, PointEstimate } from "../marginals/index.js";
import { reportedStates } from "./states.js";

/** Row by row: the means of the elements of the reported states, and their covariance matrices. */
export function jointMoments(problem: SeriesProblem, values: ParameterValues, smooth: boolean) {
  const compiled = problem.compile(`covariance ${smooth}`, [], (stage) => {
    const setup = stage.setup(stage.parameters, true);
    const moments = (estimate: Marginal) =>
      momentsOf(setup.system, estimate, ad.foldKey(stage.seed, RANDOM_STREAMS.summary), problem.choice.entry.name);
    if (smooth)
      return bothPasses(setup, stage.operation("smoother")(setup), ({ estimate }) => moments(estimate)).picked;
    const filter = stage.operation("filter")(setup);
    return forwardPass(setup, filter, ({ belief }, row) => moments(filter.estimate(belief, row))).watched;
  });
  return compiled.run(values);
}

function momentsOf(
  { model, layout }: System,
  estimate: Marginal,
  key: Value,
  method: string,
): { mean: Value; covariance: Value } {
  const reported = new Layout(reportedStates(model).map((series) => [series, 1]));
  const pick = (x: Value) => reported.join(({ series }) => [layout.part(x, series)]);
  const logged = reported.mask((series) => model.logged.has(series));
  const isGaussian = estimate instanceof GaussianMarginal;
  if (estimate instanceof PointEstimate || (isGaussian && estimate.covariance.shape.length === 1)) {
    throw new InputError({
      code: "no-variances",
      message: `'${method}' gives no covariances`,
      hint: "name another method with --method",
    });
  }
  if (isGaussian) {
    const held = estimate.through(pick);
    // Stein's lemma gives the covariance of a lognormal element with a normal one.
    const mean = ad.select(logged, held.exponentialMoments().mean, held.mean);
    const scale = ad.select(logged, mean, 1);
    const inner = ad.select(ad.mul(ad.asColumn(logged), logged), ad.expm1(held.covariance), held.covariance);
    return { mean, covariance: ad.mul(inner, ad.mul(ad.asColumn(scale), scale)) };
  }
  const sample = asSample(estimate, key).image((x) => ad.select(logged, ad.exp(pick(x)), pick(x)));
  const angles = ad.asColumn(reported.mask(({ kind }) => kind === "angle"));
  const members = ad.select(angles, sample.unwrapped().members, sample.members);
  const mean = sample.average(members);
  const spread = ad.select(sample.shares, ad.mul(ad.sub(members, ad.asColumn(mean)), ad.sqrt(sample.shares)), 0);
  return { mean, covariance: ad.gram(spread) };
}
