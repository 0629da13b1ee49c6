// The filter: move one state vector by the transition's mean, then take a few steps down the row's loss.
import * as ad from "../../../autodiff/index.js";
import type { Diagnostic } from "../../../diagnostics/index.js";
import { centreChain, centreOf, nearestTurn, observationLogDensity, observedSeries } from "../../../model/index.js";
import { type Row, startChain, type System } from "../../../model/index.js";
import type { Filter, Setup } from "../../engine/contract.js";
import { PointEstimate } from "../../marginals/sample.js";
import { descentBy } from "./descent.js";
import { matchedDescent, shocksAt } from "./matched.js";
import { type ImplicitSettings, optimizerOf } from "./settings.js";

/** Half the sum of the squared errors of the recorded cells, whatever their noise. */
function squaredLoss(system: System, x: ad.Value, row: Row): ad.Value {
  const context = system.contextAt(x, row);
  const terms = system.model.observations.map(({ law: lawIn, targets, span }) => {
    const law = lawIn(context);
    const seen = ad.concat(targets.map((series) => row.seen(series)));
    const values = nearestTurn(law, targets, ad.concat(targets.map((series) => row.values(series))));
    const errors = ad.sub(law.gaussian?.scale === "log" ? ad.log(values) : values, centreOf(law));
    return ad.attribute(ad.sum(ad.square(ad.select(seen, errors, 0))), span);
  });
  return ad.mul(0.5, ad.sum(ad.stack(terms)));
}

/** For readings a deviation to either side of what `predicted` gives. Its curvature there is about Fisher's information. */
function typicalLoss(system: System, x: ad.Value, row: Row, predicted: ad.Value): ad.Value {
  const terms = system.model.observations.flatMap(({ law: lawIn, targets }) => {
    const [law, expected] = [x, predicted].map((state) => lawIn(system.contextAt(state, row)));
    const seen = ad.concat(targets.map((series) => row.seen(series)));
    const mask = seen.fill === 1 ? undefined : ad.reshape(seen, law.shape);
    return [-1, 1].map((side) =>
      law.logDensity(ad.stopGradient(expected.draw(ad.filled([law.noiseSize], side))), mask),
    );
  });
  return ad.mul(-0.5, ad.sum(ad.stack(terms)));
}

const LOSSES: Record<ImplicitSettings["loss"], typeof squaredLoss> = {
  squared: squaredLoss,
  nll: (system, x, row) => ad.neg(observationLogDensity(system, x, row)),
};

/**
 * For each series that the observations read, the positions that they read. The optimiser sees only these, or one that
 * pools over its coordinates would give other results whenever a `let` series asked for one more lag.
 */
function rangesRead({ model, layout }: System): [start: number, end: number][] {
  const reads = model.observations.flatMap(({ needs }) => needs.reads);
  return layout.slots.flatMap(({ series }) => {
    const own = reads.filter((read) => read.series === series);
    if (own.length === 0) return [];
    const oldest = Math.max(...own.map((read) => read.oldest));
    return [layout.positions(series, oldest, Math.min(...own.map((read) => read.newest)))];
  });
}

const [MATCHED_STEPS, OPTIMIZER_STEPS] = [10, 50];

function corrector({ system, settings }: Setup<ImplicitSettings>): (predicted: ad.Value, row: Row) => ad.Value {
  const ranges = rangesRead(system);
  if (ranges.length === 0 || settings.iterations === 0) return (predicted) => predicted;
  const groups = ranges.map(([start, end]) => end - start);
  const optimizer = optimizerOf(settings);
  const steps = settings.iterations ?? (optimizer ? OPTIMIZER_STEPS : MATCHED_STEPS);
  const descend = optimizer && descentBy(optimizer, groups, steps);
  const read = (x: ad.Value) => ad.concat(ranges.map((range) => ad.slice(x, ...range)));
  const loss = LOSSES[settings.loss];
  return (predicted, row) => {
    const kept = (start: number, end: number) => (end > start ? [ad.slice(predicted, start, end)] : []);
    const whole = (moved: ad.Value) =>
      ad.concat([
        ...kept(0, ranges[0][0]),
        ...ad.split(moved, groups).flatMap((part, i) => {
          const next = ranges[i + 1]?.[0] ?? system.layout.size;
          return [part, ...kept(ranges[i][1], next)];
        }),
      ]);
    const lossAt = (moved: ad.Value) => loss(system, whole(moved), row);
    function matched() {
      const { variance, persistence } = shocksAt(system, predicted, row);
      const shocks = {
        variance: ad.mul(read(variance), Number(settings.loss === "nll")),
        persistence: read(persistence),
      };
      const typical =
        settings.loss === "nll" ? (moved: ad.Value) => typicalLoss(system, whole(moved), row, predicted) : lossAt;
      return matchedDescent({ loss: lossAt, typical }, read(predicted), shocks, steps);
    }
    const recorded = ad.sum(ad.concat(observedSeries(system.model).map((series) => row.seen(series))));
    const corrected = () => whole(descend ? descend(lossAt, read(predicted)) : matched());
    return ad.cond(recorded, corrected, () => predicted);
  };
}

const runaway = (): Diagnostic => ({
  code: "diverged",
  message: "the states have overflowed",
  hint: "check that the transition is stable at these parameters, or lower the optimiser's rate",
});

export function implicitFilter(setup: Setup<ImplicitSettings>): Filter<ad.Value> {
  const { system } = setup;
  const correct = corrector(setup);
  return {
    start: (row) => centreChain(startChain(system, row)),
    predict: (x, row) => centreChain(system.transition(x, row)),
    update(predicted, row) {
      const belief = correct(predicted, row);
      const size = ad.sum(ad.abs(belief));
      // There is no likelihood, but it is through a row's term that its failure is noticed.
      return { belief, logLikelihood: ad.check(0, ad.less(size, Infinity), runaway, size) };
    },
    estimate: (x) => new PointEstimate(ad.asColumn(x)),
  };
}
