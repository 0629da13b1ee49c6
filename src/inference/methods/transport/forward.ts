// The pass forward through the rows, which fits one map for each.
import * as ad from "../../../autodiff/index.js";
import { add, select, type Value } from "../../../autodiff/index.js";
import { counted } from "../../../diagnostics/index.js";
import type { Row } from "../../../model/index.js";
import type { Filter } from "../../engine/contract.js";
import type { Rows } from "../../engine/sweep.js";
import { missedShare } from "./coverage.js";
import { type Fitting, rowMaps } from "./row-maps.js";
import type { Fitted, Targets } from "./targets.js";

export interface Belief {
  readonly last: Fitted;
  /** The running map after the last row. */
  readonly running?: Value;
  /** From each piece's last search, for its next to start with. */
  readonly inverses?: readonly Value[];
  readonly logNormaliser: Value;
}

export interface Forward extends Pick<Filter<Belief, undefined, Fitted>, "start" | "predict" | "update"> {
  /** For a row that failed: values of which the first to hold NaN leads to the cause. */
  faultsOf(fitted: Fitted, row: Row): Value[];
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

export function forwardPass(targets: Targets, fitting: Fitting): Forward {
  const { map, runningMap } = targets;
  const { closedForm, iterations } = fitting;
  const maps = rowMaps(targets, fitting);

  return {
    start(row) {
      const identity = ad.zeros([map.size]);
      const running = runningMap.size > 0 ? ad.zeros([runningMap.size]) : undefined;
      const past = { count: ad.lift(-1), first: row.packed, previous: identity, running };
      const inverses = closedForm ? undefined : map.pieces.map((piece) => ad.eye(piece.map.size));
      return { last: { past, coefficients: identity }, running, inverses, logNormaliser: ad.lift(0) };
    },
    // A row's map takes in its transition and its observations at once.
    predict: (belief) => belief,
    update(belief, row) {
      const { last, running } = belief;
      // After a failure there is nothing to fit, and an undefined target ends each later search at once.
      const previous = select(ad.equal(belief.logNormaliser, belief.logNormaliser), last.coefficients, Number.NaN);
      const past = { count: add(last.past.count, 1), first: last.past.first, previous, running };
      const { coefficients, inverses, reached, logNormaliser, divergence } = maps.fit(past, row, last, belief.inverses);
      const recomposed = maps.recompose(past, coefficients);

      const settled = checked(logNormaliser, ad.and(reached, recomposed?.reached ?? 1), iterations);
      const fitted = { past, coefficients };
      return {
        belief: { last: fitted, running: recomposed?.point, inverses, logNormaliser: settled },
        logLikelihood: ad.sub(settled, select(targets.holdsStart(past), belief.logNormaliser, 0)),
        memory: fitted,
        monitors: {
          rowDivergence: divergence,
          ...(!closedForm && { missed: missedShare(targets, fitted, row, logNormaliser) }),
          ...(recomposed && { misfit: recomposed.misfit }),
        },
      };
    },
    faultsOf(fitted, row) {
      const { point, spread } = targets.sketch(fitted.past, row);
      return [...point, ...spread, checked(maps.logNormaliserOf(fitted, row), 0, iterations)];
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
