// Fitting one row: a map for each factor of its target in turn, and then the running map of the lasting unknowns.
import * as ad from "../../../autodiff/index.js";
import { add, addAll, type Value } from "../../../autodiff/index.js";
import type { Row } from "../../../model/index.js";
import { valuesAt, withValues } from "./composition.js";
import type { Sketch } from "./coordinates.js";
import { assess, type Effort, fitToDensity, fitToFunction, fitToGaussian, logStandardNormal } from "./fit.js";
import { type Point, type TriangularMap } from "./map.js";
import { defaultNodes, evenRule, MOST_POINTS, normalRule } from "./rules.js";
import type { Fitted, Past, Targets } from "./targets.js";

export interface Fitting extends Effort {
  /** On each axis of the rule. Chosen from the size of the map if absent. */
  readonly nodes: number | undefined;
  /** Whether every target is Gaussian, so that its map needs no search. */
  readonly closedForm: boolean;
}

export function rowMaps(targets: Targets, fitting: Fitting) {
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

  /** The searches start from the `last` row's map and `inverses`. Without those, the map has a closed form. */
  function fit(past: Past, row: Row, last: Fitted, inverses: readonly Value[] | undefined) {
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
      logNormaliser: addAll(pieces.map(({ logNormaliser }) => logNormaliser)),
      divergence: addAll(pieces.map(({ divergence }) => divergence)),
    };
  }

  /** One map for the composition of all the rows' maps of the lasting unknowns, which keeps a row's cost constant. */
  function recompose(past: Past, coefficients: Value) {
    const { running } = past;
    if (!running) return undefined;
    const composed = (x: Point) => targets.lastingAt(past, map.apply(coefficients, x).image);
    const { dimension, degree } = runningMap;
    // The regression takes a finer rule than the maps that it follows.
    const nodes = nodesFor(map.pieces[0].map);
    const finer = nodes && (nodes + 2) ** dimension <= MOST_POINTS ? nodes + 2 : defaultNodes(dimension, degree);
    const origin = ad.zeros([dimension]);
    const stacked = (x: Value) => ad.stack(composed(ad.unstack(x)));
    const tangent = () => ad.stopGradient(runningMap.affine(stacked(origin), ad.jacobian(stacked)(origin)));
    const start = ad.cond(targets.holdsStart(past), tangent, () => running);
    return fitToFunction(runningMap, composed, normalRule(dimension, finer), start, effort);
  }

  /** That of a map which has been fitted already. */
  function logNormaliserOf({ past, coefficients }: Fitted, row: Row): Value {
    const sketch = targets.sketch(past, row);
    const parts = map.split(coefficients);
    const ofPieces = map.pieces.map(({ map: piece }, i) => {
      const { logDensity } = nextFactor(past, row, sketch, parts.slice(0, i));
      return assess(piece, parts[i], logDensity, rules[i]).logNormaliser;
    });
    return addAll(ofPieces);
  }

  return { fit, recompose, logNormaliserOf };
}
