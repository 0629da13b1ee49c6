// A stream at fixed parameters, as programs and a description of its rows: all that an exported filter is made from.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { type Program, program } from "../../../backend/index.js";
import { type DerivedSeries, hasLinearFuture, type Model, RowFormat, withRole } from "../../../model/index.js";
import { unstableStart } from "../../engine/likelihood.js";
import { mayGiveWay } from "../../engine/reliability.js";
import { GaussianMarginal, type Marginal, type Summary } from "../../marginals/index.js";
import { refuseNeededGaps, rowsSetAside } from "../../panel/needs.js";
import { byMoments } from "../forecasters.js";
import { Future } from "../future.js";
import { intervalArgument, intervalOf, reportedStates, summariseRow } from "../states.js";
import { isAffine } from "../summary.js";
import { History } from "./history.js";
import { BLOCK, LOOK_AHEAD, Running, type StreamSetup } from "./running.js";
import { flatBelief, noiseScales, observedSize } from "./steps.js";

export function portableFilter(setup: StreamSetup, level: number) {
  const { model, choice, values, seed } = setup;
  const history = new History(model);
  const { format } = history;
  const points = [values, ...(setup.error?.moved ?? []).flatMap((point) => (point ? [point] : []))];
  /** Each program's first argument picks a point. Where there is one alone, whatever depends only on it is computed now. */
  const parametersAt = (point: Value) =>
    model.parameters.map(({ shape }, i) => {
      const isFixed = points.every((one) => one[i].every((x, j) => x === values[i][j]));
      if (isFixed) return ad.constant(values[i], shape);
      const all = ad.constant(
        points.flatMap((one) => [...one[i]]),
        [points.length, values[i].length],
      );
      return ad.reshape(ad.take(all, point), shape);
    });
  const interval = intervalOf(ad.constant(intervalArgument(level)));
  const scaling = noiseScales(model, format);
  // The scales at a row of ones only choose among equivalent forms. Those that are computed with come from the first row.
  const { steps, belief } = new Running(setup, history, scaling.run([...values, history.next.packed]));

  function call<Result>({ graph, result }: Program<Result>, point: Value, scales: Value, ...args: Value[]): Result {
    return ad.rebuild(result, ad.inline(graph, [...parametersAt(point), scales, ad.lift(seed), ...args]));
  }
  const start = program([[1], [format.width], [ad.ROWS, format.width]], (point, row, ahead) => {
    const [scales] = ad.inline(scaling.graph, [...parametersAt(point), row]);
    const [first, isStable] = call(steps.start(), point, scales, row, ahead);
    return [isStable, scales, flatBelief(first)];
  });
  if (start.result[0].fill === 0) throw unstableStart(model);

  const states = reportedStates(model);
  const derived = model.derived.filter((one) => isAlwaysDefined(model, one));
  const kept = (summaries: Summary[]) => {
    const own = summaries.length - model.derived.length;
    const wanted = summaries.filter((_, i) => i < own || derived.includes(model.derived[i - own]));
    return wanted.flatMap(({ mean, sd, lower, upper }) => [mean, sd, lower, upper]);
  };
  const summary = steps.withBelief(`portable summary ${level}`, [], ({ filter, system, row, seed: key }, held) =>
    kept(summariseRow(system, states, { estimate: filter.estimate(held, row), row, seed: key }, interval)),
  );

  const shapes = [[1], [observedSize(model)], [format.width], [belief.length]];
  const observed = withRole(model, "observed");
  const futureFormat = new RowFormat(model, false);
  function forecast(point: Value, scales: Value, last: Value, held: Value, first: Value, rows: Value): Value[] {
    const estimate = call(steps.estimate(), point, scales, last, held) as GaussianMarginal;
    const future = new Future(model, parametersAt(point), futureFormat);
    const update = (ahead: Marginal, row: Parameters<Future["step"]>[1]) => {
      const at = { estimate: ahead, row, seed: ad.lift(seed) };
      return { belief: ahead, output: kept(summariseRow(future.system, [...observed, ...states], at, interval)) };
    };
    return future.sweep(first, rows, { ...byMoments(future, estimate), update });
  }
  const template = steps.estimate().result;
  const isGaussian = template instanceof GaussianMarginal;
  const hasForecast = isGaussian && hasLinearFuture(model) && !model.structure.whole.nonGaussian;
  const isWatched = mayGiveWay(choice) && ["bent", "squaredError"].every((name) => name in steps.step().result[2]);

  return {
    method: choice.entry.name,
    /** Whether `step` also gives the monitors that `trackWatch` takes, and how many rows it judges together. */
    watchedRows: isWatched ? BLOCK : 0,
    points: points.length,
    format,
    slots: history.slots,
    lookAhead: LOOK_AHEAD,
    skipped: rowsSkipped(model),
    observed,
    reported: [...states, ...derived],
    derived,
    /** After `start`, each takes a point, the scales, a packed row and the belief. */
    programs: {
      start,
      step: program([...shapes, []], (point, scales, ...args) => {
        const [term, next, { bent, squaredError }] = call(steps.step(), point, scales, ...args);
        return isWatched ? [term, next, bent, squaredError] : [term, next];
      }),
      remainder: program(shapes, (point, scales, ...args) => [
        call(steps.remainder(), point, scales, ...args).logLikelihood,
      ]),
      summary: program(shapes, (point, scales, ...args) => call(summary, point, scales, ...args)),
      forecast: hasForecast
        ? program([...shapes, [futureFormat.width], [ad.ROWS, futureFormat.width]], forecast)
        : undefined,
    },
  };
}

/** Whether a `let` series needs no draws, and reads nothing that may be a gap or lie before the start. */
function isAlwaysDefined(model: Model, derived: DerivedSeries): boolean {
  const isSure = ({ series, oldest }: DerivedSeries["needs"]["reads"][number]) =>
    oldest === 0 && series.role !== "observed" && series.clock !== "elapsed";
  return derived.needs.reads.every(isSure) && isAffine(model, derived, ({ role }) => role === "state");
}

/** How many rows only supply lags, whatever they hold. It refuses a model that needs a time before the first. */
function rowsSkipped(model: Model): number {
  const blank = new History(model);
  const full = new History(model);
  const cells = (fill: number) =>
    Float64Array.from(
      blank.slots.flatMap(({ series, size }) => {
        const isUnknown = series.clock === "elapsed" && full.rows === 0 && model.clock?.origin === undefined;
        return new Array<number>(size).fill(isUnknown ? Number.NaN : fill);
      }),
    );
  for (let row = 1; ; row++) {
    blank.stage(cells(Number.NaN));
    full.stage(cells(1));
    if (rowsSetAside(blank.records(row)) < row) {
      refuseNeededGaps(full.records(row), { first: row - 1, from: row - 1, unknownFrom: row });
      return row - 1;
    }
    for (const history of [blank, full]) history.accept(row, row);
  }
}
