// A law from the modeller's density and quantile. Draws, moments and tails all follow from the quantile.
import * as ad from "../../autodiff/index.js";
import { add, div, less, mul, select, type Shape, square, sub, type Value } from "../../autodiff/index.js";
import { stretched } from "../arguments.js";
import { clamp, type Element, type Formulas, type Moments, momentsOfQuantile } from "../formulas.js";
import { normal } from "../gaussian.js";
import { lawOf } from "../independent.js";
import type { Distribution, Law } from "../law.js";
import { normalCdf } from "../special.js";
import type { Side } from "../tails.js";
import type { Ends } from "../truncation.js";
import type { Definition, OwnFormulas } from "./definition.js";
import { FAR_TAILS, growthWithout, survey, type Survey } from "./survey.js";

export type { Definition };

/** The formulas are written for single numbers. For a series with several, each argument may have one for each. */
export function elementShapes(args: readonly Value[], shape: Shape): Shape[] {
  return args.map((arg) => (ad.sizeOf(shape) === 1 && !ad.sameShape(arg.shape, shape) ? arg.shape : []));
}

/** Throws an InputError if the formulas are not those of a law. */
export function ownDistribution(definition: Definition, shapes: readonly Shape[], isCount: boolean): Distribution {
  const found = survey(definition, shapes, isCount);
  const { name, parameters, density: span } = definition;
  const undrawable = {
    code: "no-quantile",
    message: `this needs draws from '${name}', which has no quantile`,
    span,
    hint: "add a line 'quantile(u) = …': the value that a share u of the draws lie below",
  };
  return {
    ...found.facts,
    undrawable: definition.quantile ? undefined : undrawable,
    summary: "",
    parameters,
    bind(given, shape) {
      const args = given.map((arg, i) =>
        arg.shape.length === 0 || shapes[i].length > 0 ? arg : stretched(arg, shape, `'${parameters[i]}' of '${name}'`),
      );
      const each = elementwise(definition, args, shapes);
      const logDensity = each((formulas, x) => densityWithin(formulas, found, x));
      const guard = each((formulas) => formulas.guard())(ad.lift(0));
      const quantile = each((formulas, u) => formulas.quantile(u));
      // It reads every argument and is linear in none, so that the model's structure is seen as it is.
      const refused = () =>
        ad.check(square(args.reduce((all, arg) => add(all, ad.sum(arg)), ad.lift(0))), 0, () => undrawable);
      const drawn = definition.quantile
        ? fromQuantile(logDensity, quantile, found)
        : { draw: refused, moments: () => ({ mean: refused(), variance: refused() }) };
      const { discrete, circular } = found.facts;
      const support = circular ? undefined : supportOf(found, quantile);
      const element: Element = { logDensity, guard, support, discrete, circular, ...drawn };
      return { ...lawOf(element, shape), parent: likeness(found, args, shape) };
    },
  };
}

function elementwise(definition: Definition, args: readonly Value[], shapes: readonly Shape[]) {
  const isMapped = args.map((arg, i) => !ad.sameShape(arg.shape, shapes[i]));
  return (formula: (formulas: OwnFormulas, x: Value) => Value) => (x: Value) => {
    const mapped = [x, ...args.filter((_, i) => isMapped[i])];
    const shape = ad.commonShape(mapped.map((one) => one.shape));
    if (shape.length === 0) return formula(definition.at(args), x);
    const results = ad.mapLast(
      ([point, ...own]) =>
        formula(definition.at(args.map((arg, i) => (isMapped[i] ? (own.shift() as Value) : arg))), point),
      mapped.map((one) => ad.flatten(ad.broadcast(one, shape))),
    );
    return ad.reshape(results, shape);
  };
}

/** Where the arguments move the support, a value outside it is impossible, and the formula is not differentiated there. */
function densityWithin(formulas: OwnFormulas, { domain, hasHoles }: Survey, x: Value): Value {
  if (domain.ends && !hasHoles) return formulas.logDensity(x);
  const value = formulas.logDensity(x);
  const ends = domain.ends ? [] : [less(x, formulas.quantile(ad.lift(0))), less(formulas.quantile(ad.lift(1)), x)];
  const isOutside = ends.reduce((a, b) => ad.or(a, b), ad.not(less(-Infinity, value)));
  return ad.cond(
    isOutside,
    () => ad.lift(-Infinity),
    () => formulas.logDensity(x),
  );
}

/** Only ends that are known to be finite. */
function supportOf({ domain }: Survey, quantile: (u: Value) => Value): Ends {
  const ends = domain.ends ?? [0, 1].map((u) => quantile(ad.lift(u)).fill);
  const [lower, upper] = ends.map((end) => (Number.isFinite(end) ? end : undefined));
  return { lower, upper };
}

/** A normal law with the same location and scale, which tells a fit where to start. */
function likeness({ location, scale }: Survey, args: readonly Value[], shape: Shape): Law | undefined {
  if (!scale && location === undefined) return undefined;
  const spread = scale ? ad.pow(args[scale.index], scale.power) : ad.lift(1);
  return normal.bind([location === undefined ? spread : args[location], spread], shape);
}

type Unary = (x: Value) => Value;

/** A probability nearer to 1 than this cannot be told from it. */
const FINEST = 2 ** -53;

function fromQuantile(logDensity: Unary, ofShare: Unary, { domain }: Survey): Omit<Formulas, "logDensity"> {
  const quantile = (z: Value) => ofShare(clamp(normalCdf(z), { lower: FINEST ** 2, upper: 1 - FINEST }));
  if (domain.discrete)
    return { draw: quantile, moments: () => existing(momentsOfCount(logDensity, quantile), ofShare) };
  return {
    draw: quantile,
    quantile,
    moments: () => existing(momentsOfQuantile(quantile), ofShare),
    logTail: (side, x) => logTail(logDensity, ofShare, side, x),
  };
}

/** Quadrature gives a number even where the tails are too heavy for there to be one. */
function existing({ mean, variance }: Moments, ofShare: Unary): Moments {
  const lacks = (moment: 1 | 2, tail: readonly number[]) => {
    const [a, b, c] = tail.map((u) => ofShare(ad.lift(u)));
    return less(mul(growthWithout(moment), add(ad.abs(sub(b, a)), Number.MIN_VALUE)), sub(ad.abs(sub(c, b)), 1e-9));
  };
  const tails = [FAR_TAILS, FAR_TAILS.map((u) => 1 - u)];
  const [below, above] = tails.map((tail) => lacks(1, tail));
  return {
    mean: select(below, select(above, Number.NaN, -Infinity), select(above, Infinity, mean)),
    variance: select(ad.or(lacks(2, tails[0]), lacks(2, tails[1])), Infinity, variance),
  };
}

const TERMS = 256;

/** A sum over all but 1e-10 of the mass. Where that holds more counts than there are terms, each stands for its neighbours. */
function momentsOfCount(logDensity: Unary, quantile: Unary): Moments {
  const [first, last] = [-6.4, 6.4].map((z) => ad.stopGradient(quantile(ad.lift(z))));
  const reach = ad.floor(div(add(sub(last, first), TERMS), 2 * TERMS + 1));
  const [values, weights] = ad.mapLast(
    (k) => {
      const x = add(add(first, reach), mul(k, add(mul(2, reach), 1)));
      return [x, ad.exp(logDensity(x))];
    },
    ad.constant(ad.range(TERMS)),
  );
  const axis = values.shape.length - 1;
  const average = (terms: Value) => div(ad.sum(mul(terms, weights), axis), ad.sum(weights, axis));
  const mean = average(values);
  return { mean, variance: average(square(sub(values, ad.reshape(mean, [...mean.shape, 1])))) };
}

/** The log odds beyond which a probability near 1 has too few digits. */
const LAST_ODDS = 21;
const HALVINGS = 12;

/**
 * Inverts the quantile in the log odds, by bisection and then by Newton's steps, of which the last two also give the
 * derivatives. Past the last odds, the tail is taken to fall as the density does.
 */
function logTail(logDensity: Unary, ofShare: Unary, side: Side, x: Value): Value {
  const halve = (odds: Value, i: number) => {
    const step = LAST_ODDS * 2 ** -(i + 1);
    return add(odds, select(less(ofShare(ad.logistic(odds)), x), step, -step));
  };
  const near = ad.stopGradient(ad.range(HALVINGS).reduce(halve, ad.lift(0)));
  const isBeyond = less(LAST_ODDS * (1 - 2 ** (1 - HALVINGS)), ad.abs(near));
  function newton(odds: Value): Value {
    const share = ad.logistic(odds);
    const reached = ofShare(share);
    const slope = div(ad.exp(logDensity(reached)), mul(share, ad.logistic(ad.neg(odds))));
    return add(odds, mul(select(isBeyond, 0, sub(x, reached)), slope));
  }
  const outwards = mul(side, newton(newton(ad.stopGradient(newton(near)))));
  const fall = sub(logDensity(x), logDensity(ofShare(ad.logistic(near))));
  return add(ad.log(ad.logistic(ad.neg(outwards))), select(ad.and(isBeyond, less(0, outwards)), fall, 0));
}
