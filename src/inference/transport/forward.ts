// The pass forward through the rows, which fits one map for each.
import * as ad from "../../autodiff/index.js";
import { add, select, type Value } from "../../autodiff/index.js";
import { counted } from "../../diagnostics/index.js";
import type { Row, RowFormat } from "../../model/index.js";
import type { Filter } from "../method.js";
import type { Rows } from "../sweep.js";
import { assess, type Effort, fitToDensity, fitToFunction, fitToGaussian } from "./fit.js";
import type { Point } from "./map.js";
import { defaultNodes, evenRule, MOST_POINTS, normalRule } from "./rules.js";
import type { Past, Targets } from "./targets.js";

export interface Fitting extends Effort {
  /** On each axis of the rule. Chosen from the size of the map if absent. */
  readonly nodes: number | undefined;
  /** Whether every target is Gaussian, so that its map needs no search. */
  readonly closedForm: boolean;
}

/** A row's map, with all that gives its target. */
export interface Fitted {
  readonly past: Past;
  readonly coefficients: Value;
}

export interface Belief {
  readonly last: Fitted;
  /** The running map after the last row. */
  readonly running?: Value;
  /** From the last search, for the next to start with. */
  readonly inverse?: Value;
  readonly logNormaliser: Value;
}

export interface Forward extends Pick<Filter<Belief, undefined, Fitted>, "start" | "predict" | "update"> {
  /** For a row that failed: values of which the first to hold NaN leads to the cause. */
  faultsOf(fitted: Fitted, row: Row): Value[];
}

function packed({ values, flags }: RowFormat, row: Row): Value {
  const recorded = values.join(({ series, depth }) => [row.values(series, depth - 1, 0)]);
  return ad.concat([recorded, ...(flags ? [flags.join(({ series }) => [row.seen(series)])] : []), ad.stack([row.t])]);
}

const noDensity = () => ({
  code: "no-map",
  message: "the data is impossible at the predicted states, where 'transport' starts its search",
  hint: "check the row's values against the range of their distribution, or centre the start nearer to the data",
});

/** The log normaliser, which fails the run unless the search for the map `reached` its end. */
function checked(logNormaliser: Value, reached: ad.Operand, iterations: number): Value {
  const notReached = () => ({
    code: "no-map",
    message: `'transport' found no best map within ${counted(iterations, "iteration")}`,
    hint: "the density must be smooth and above 0 at every value of the states, so write a rate as 'exp(x[t])'; if it is, lower 'degree', raise 'nodes' or 'iterations', or use 'particle'",
  });
  // Other states might explain the row, so a likelihood of zero would be a guess.
  const possible = ad.check(logNormaliser, ad.not(ad.equal(logNormaliser, -Infinity)), noDensity);
  return ad.check(possible, reached, notReached);
}

export function forwardPass(targets: Targets, format: RowFormat, fitting: Fitting): Forward {
  const { map, runningMap } = targets;
  const { closedForm, tolerance, iterations } = fitting;
  const effort = { tolerance, iterations };
  const nodes = fitting.nodes ?? defaultNodes(map.dimension, map.degree);
  const rule = closedForm ? evenRule(map.dimension, 0) : normalRule(map.dimension, nodes);

  function fitRow({ last, inverse }: Belief, past: Past, row: Row) {
    const logDensity = (point: Point) => targets.at(past, row, point).logDensity;
    const guess = targets.guess(past, row);
    // Where the last target held the start, its variables meant something else.
    const earlier = inverse && { point: last.coefficients, inverse, usable: ad.not(targets.holdsStart(last.past)) };
    const found = earlier
      ? fitToDensity(map, logDensity, rule, { guess, earlier }, effort)
      : { point: fitToGaussian(map, logDensity, guess.centre), inverse, reached: ad.lift(1) };
    return { ...found, ...assess(map, found.point, logDensity, rule) };
  }

  /** One map for the composition of all the rows' maps of the lasting unknowns, which keeps a row's cost constant. */
  function recompose(past: Past, coefficients: Value) {
    if (!past.running) return undefined;
    const own = ad.slice(coefficients, 0, runningMap.size);
    const composed = (x: Point) => targets.lastingAt(past, runningMap.apply(own, x).image);
    const { dimension, degree } = runningMap;
    const finer = nodes && (nodes + 2) ** dimension <= MOST_POINTS ? nodes + 2 : defaultNodes(dimension, degree);
    const start = select(targets.holdsStart(past), own, past.running);
    return fitToFunction(runningMap, composed, normalRule(dimension, finer), start, effort);
  }

  return {
    start(row) {
      const identity = ad.zeros([map.size]);
      const running = runningMap.size > 0 ? ad.zeros([runningMap.size]) : undefined;
      const past = { count: ad.lift(-1), first: packed(format, row), previous: identity, running };
      const inverse = closedForm ? undefined : ad.eye(map.size);
      return { last: { past, coefficients: identity }, running, inverse, logNormaliser: ad.lift(0) };
    },
    // A row's map takes in its transition and its observations at once.
    predict: (belief) => belief,
    update(belief, row) {
      const { last, running } = belief;
      // After a failure there is nothing to fit, and an undefined target ends each later search at once.
      const previous = select(ad.equal(belief.logNormaliser, belief.logNormaliser), last.coefficients, Number.NaN);
      const past = { count: add(last.past.count, 1), first: last.past.first, previous, running };
      const { point: coefficients, inverse, reached, logNormaliser, divergence } = fitRow(belief, past, row);
      const recomposed = recompose(past, coefficients);

      const settled = checked(logNormaliser, ad.and(reached, recomposed?.reached ?? 1), iterations);
      const fitted = { past, coefficients };
      return {
        belief: { last: fitted, running: recomposed?.point, inverse, logNormaliser: settled },
        logLikelihood: ad.sub(settled, select(targets.holdsStart(past), belief.logNormaliser, 0)),
        memory: fitted,
        monitors: { rowDivergence: divergence, ...(recomposed && { misfit: recomposed.misfit }) },
      };
    },
    faultsOf({ past, coefficients }, row) {
      const { logNormaliser } = assess(map, coefficients, (point) => targets.at(past, row, point).logDensity, rule);
      const { centre, spread } = targets.guess(past, row);
      return [centre, spread, checked(logNormaliser, 0, iterations)];
    },
  };
}

/** The series of the rows' maps, of their terms of the log-likelihood and of their monitors. */
export function fitAll(forward: Forward, rows: Rows) {
  return rows.sweep({
    ...forward,
    update(prior: Belief, row) {
      const { belief, logLikelihood, monitors = {} } = forward.update(prior, row);
      return { belief, output: { fitted: belief.last, terms: logLikelihood, monitors } };
    },
  }).outputs;
}
