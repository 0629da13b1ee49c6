// Where each observation falls in its one-step predictive distribution, for laws that are not Gaussian.
import * as ad from "../../../autodiff/index.js";
import { standardNormalQuantile } from "../../../distributions/index.js";
import { gaussianObservation, type Row, wrapWhere } from "../../../model/index.js";
import { forwardPass } from "../../engine/passes.js";
import { type ParameterValues, RANDOM_STREAMS, type SeriesProblem } from "../../engine/series-problem.js";
import { WeightedSample } from "../../marginals/index.js";
import { refuseUndrawable } from "../future.js";
import { intervalArgument, intervalOf } from "../states.js";
import { summariseSeries } from "../summary.js";
import { drawGaps } from "./gaps.js";
import { observedLayout } from "./observed.js";

/** Of a belief that is not itself a sample. */
const DRAWS = 2000;

/** The observation's rank among draws of its prediction, with ties broken at random. That is uniform for any number of draws. */
export function drawnPredictions(problem: SeriesProblem, values: ParameterValues, level: number) {
  const { model } = problem;
  refuseUndrawable(model);
  const layout = observedLayout(model);
  const compiled = problem.compile("drawn predictions", [[2]], (stage, argument) => {
    const setup = stage.setup();
    const filter = stage.operation("filter")(setup);
    return forwardPass(setup, filter, (_, row, prior) => {
      // A method may put off its transition until it sees the row, so it is shown one with nothing recorded.
      const unseen: Row = { ...row, seen: ({ shape }) => ad.zeros([ad.sizeOf(shape)]) };
      const estimate = filter.estimate(filter.update(prior, unseen).belief, unseen);
      const key = ad.foldKey(ad.foldKey(stage.seed, RANDOM_STREAMS.gaps), row.t);
      const { members, weights } = drawGaps(setup.system, estimate, unseen, key, DRAWS);
      const flat = estimate.flat && ad.broadcast(ad.sum(ad.abs(estimate.flat)), [layout.size, 1]);
      const sample = new WeightedSample(members, weights, flat);
      const { values: recorded, seen, angles } = gaussianObservation(setup.system, row);
      const [drawn, actual] = [wrapWhere(ad.asColumn(angles), members), ad.asColumn(wrapWhere(angles, recorded))];
      const count = ad.div(1, ad.sum(ad.square(sample.shares)));
      const [below, tied] = [ad.less(drawn, actual), ad.equal(drawn, actual)].map((flags) =>
        ad.mul(count, sample.average(flags)),
      );
      const rank = ad.add(below, ad.mul(ad.randomUniform(ad.foldKey(key, 0), [layout.size]), ad.add(tied, 1)));
      const pit = ad.select(
        flat ? ad.and(seen, ad.not(ad.flatten(flat))) : seen,
        ad.div(rank, ad.add(count, 1)),
        Number.NaN,
      );
      return {
        pits: layout.slots.map(({ series }) => layout.part(pit, series)),
        summaries: layout.slots.map(({ series }) =>
          summariseSeries({ model, layout }, series, sample, intervalOf(argument)),
        ),
      };
    }).watched;
  });
  const { pits, summaries } = compiled.run(values, [intervalArgument(level)]);
  return {
    summaries,
    residuals: pits.map((pit) => pit.map((share) => (Number.isNaN(share) ? share : standardNormalQuantile(share)))),
  };
}
