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

export type Forward = Pick<Filter<Belief, undefined, Fitted>, "start" | "predict" | "update">;

function packed({ values, flags }: RowFormat, row: Row): Value {
  const recorded = values.join(({ series, depth }) => [row.values(series, depth - 1, 0)]);
  return ad.concat([recorded, ...(flags ? [flags.join(({ series }) => [row.seen(series)])] : []), ad.stack([row.t])]);
}

const noDensity = () => ({
  code: "no-map",
  message: "the data is impossible at the predicted states, where 'transport' starts its search",
  hint: "check the row's values against the range of their distribution, or centre the start nearer to the data",
});

const notReached = (what: string, iterations: number) => () => ({
  code: "no-map",
  message: `'transport' found no best map for ${what} in ${counted(iterations, "iteration")}`,
  hint: "the density must be smooth and above 0 at every value of the states, so write a rate as 'exp(x[t])'; if it is, lower 'degree', raise 'nodes' or 'iterations', or use 'particle'",
});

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
      const past = { count: add(last.past.count, 1), first: last.past.first, previous: last.coefficients, running };
      const { point: coefficients, inverse, reached, logNormaliser, divergence } = fitRow(belief, past, row);
      const recomposed = recompose(past, coefficients);

      const term = ad.sub(logNormaliser, select(targets.holdsStart(past), belief.logNormaliser, 0));
      const possible = ad.check(term, ad.not(ad.equal(logNormaliser, -Infinity)), noDensity);
      const fitted = ad.check(possible, reached, notReached("the states", iterations));
      const fittedRow = { past, coefficients };
      return {
        belief: { last: fittedRow, running: recomposed?.point, inverse, logNormaliser },
        logLikelihood: ad.check(fitted, recomposed?.reached ?? 1, notReached("the constant unknowns", iterations)),
        memory: fittedRow,
        monitors: { rowDivergence: divergence, ...(recomposed && { misfit: recomposed.misfit }) },
      };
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
