// The pass forward through the rows, which fits one map for each.
import * as ad from "../../autodiff/index.js";
import { add, select, type Value } from "../../autodiff/index.js";
import { counted } from "../../diagnostics/index.js";
import type { Row, RowFormat } from "../../model/index.js";
import type { Filter } from "../method.js";
import type { Rows } from "../sweep.js";
import { valuesAt, withValues } from "./composition.js";
import type { Sketch } from "./coordinates.js";
import { missedShare } from "./coverage.js";
import { assess, type Effort, fitToDensity, fitToFunction, fitToGaussian, logStandardNormal } from "./fit.js";
import { elementsOf, type Point, total, type TriangularMap } from "./map.js";
import { defaultNodes, evenRule, MOST_POINTS, normalRule } from "./rules.js";
import type { Fitted, Past, Targets } from "./targets.js";

export interface Fitting extends Effort {
  /** On each axis of the rule. Chosen from the size of the map if absent. */
  readonly nodes: number | undefined;
  /** Whether every target is Gaussian, so that its map needs no search. */
  readonly closedForm: boolean;
}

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
  const nodesFor = ({ dimension, degree }: TriangularMap) => fitting.nodes ?? defaultNodes(dimension, degree);
  const rules = map.pieces.map(({ map: piece }) =>
    closedForm ? evenRule(piece.dimension, 0) : normalRule(piece.dimension, nodesFor(piece)),
  );

  /** The factor after those whose maps are `known`, pulled back through them, and roughly where it lies. */
  function nextFactor(past: Past, row: Row, sketch: Sketch, known: readonly Value[]) {
    const { factors } = targets.variables;
    const factor = factors[known.length];
    const isStandard = (variable: number) => factors.slice(0, known.length).some(({ own }) => own.has(variable));
    const centre = sketch.point.map((value, variable) => (isStandard(variable) ? ad.lift(0) : value));
    const spread = sketch.spread.map((value, variable) => (isStandard(variable) ? ad.lift(1) : value));
    const logDensity = (values: Point) => {
      const point = withValues(centre, factor.variables, values);
      const shared = valuesAt(point, factor.variables.filter(isStandard));
      const { image } = map.applyFirst(known, point);
      return add(targets.factorAt(factor, past, row, image).logDensity, logStandardNormal(shared));
    };
    const [ownCentre, ownSpread] = [centre, spread].map((all) => ad.stack(valuesAt(all, factor.variables)));
    return { logDensity, guess: { centre: ownCentre, spread: ownSpread } };
  }

  function fitRow({ last, inverses }: Belief, past: Past, row: Row) {
    const sketch = targets.sketch(past, row);
    const before = map.split(last.coefficients);
    // Where the last target held the start, its variables meant something else.
    const usable = ad.not(targets.holdsStart(last.past));
    const known: Value[] = [];
    const pieces = map.pieces.map(({ map: piece }, i) => {
      const { logDensity, guess } = nextFactor(past, row, sketch, [...known]);
      const earlier = inverses && { point: before[i], inverse: inverses[i], usable };
      const found = earlier && fitToDensity(piece, logDensity, rules[i], { guess, earlier }, effort);
      known.push(found?.point ?? fitToGaussian(piece, logDensity, guess.centre));
      return { found, ...assess(piece, known[i], logDensity, rules[i]) };
    });
    const searches = pieces.flatMap(({ found }) => found ?? []);
    return {
      coefficients: ad.concat(known),
      inverses: inverses && searches.map(({ inverse }) => inverse),
      reached: searches.reduce((all, { reached }) => ad.and(all, reached), ad.lift(1)),
      logNormaliser: total(pieces.map(({ logNormaliser }) => logNormaliser)),
      divergence: total(pieces.map(({ divergence }) => divergence)),
    };
  }

  /** One map for the composition of all the rows' maps of the lasting unknowns, which keeps a row's cost constant. */
  function recompose(past: Past, coefficients: Value) {
    if (!past.running) return undefined;
    const composed = (x: Point) => targets.lastingAt(past, map.apply(coefficients, x).image);
    const { dimension, degree } = runningMap;
    const nodes = nodesFor(map.pieces[0].map);
    const finer = nodes && (nodes + 2) ** dimension <= MOST_POINTS ? nodes + 2 : defaultNodes(dimension, degree);
    const origin = ad.zeros([dimension]);
    const stacked = (x: Value) => ad.stack(composed(elementsOf(x)));
    const tangent = ad.stopGradient(runningMap.affine(stacked(origin), ad.jacobian(stacked)(origin)));
    const start = select(targets.holdsStart(past), tangent, past.running);
    return fitToFunction(runningMap, composed, normalRule(dimension, finer), start, effort);
  }

  return {
    start(row) {
      const identity = ad.zeros([map.size]);
      const running = runningMap.size > 0 ? ad.zeros([runningMap.size]) : undefined;
      const past = { count: ad.lift(-1), first: packed(format, row), previous: identity, running };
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
      const { coefficients, inverses, reached, logNormaliser, divergence } = fitRow(belief, past, row);
      const recomposed = recompose(past, coefficients);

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
    faultsOf({ past, coefficients }, row) {
      const sketch = targets.sketch(past, row);
      const parts = map.split(coefficients);
      const logNormalisers = map.pieces.map(({ map: piece }, i) => {
        const { logDensity } = nextFactor(past, row, sketch, parts.slice(0, i));
        return assess(piece, parts[i], logDensity, rules[i]).logNormaliser;
      });
      return [...sketch.point, ...sketch.spread, checked(total(logNormalisers), 0, iterations)];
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
