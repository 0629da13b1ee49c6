// Distributions that are made from another: truncated, censored, or with extra zeros.
import * as ad from "../autodiff/index.js";
import { add, less, lessEqual, mul, select, ShapeError, square, sub, type Value } from "../autodiff/index.js";
import { requiring, stretched } from "./arguments.js";
import { clamp, type Element, type Invertible, logAdd, logDensityOf, logMassOf, mapEnds } from "./formulas.js";
import { momentsWithin, overlap, quantileWithin } from "./formulas.js";
import { lawOf } from "./independent.js";
import type { Distribution, LawFacts, Modifier } from "./law.js";
import { inRange, PROBABILITY, timesLog, timesLogComplement } from "./ranges.js";
import { normalQuantile } from "./special.js";
import { BELOW } from "./tails.js";
import type { Ends } from "./truncation.js";

interface Modification extends Pick<Modifier, "summary" | "parameters" | "limits"> {
  readonly name: string;
  readonly censors?: boolean;
  facts(inner: LawFacts, written: string): LawFacts;
  /** `args` are by name, and lack those that were left out. */
  modify(inner: Element, args: Partial<Record<string, Value>>): Element;
}

function modifier({ name, facts, modify, censors, ...described }: Modification): Modifier {
  return {
    ...described,
    around: (inner, given, written): Distribution => ({
      summary: described.summary,
      parameters: [...inner.parameters, ...given],
      ...facts(inner, written),
      bind(args, shape) {
        const [first, own] = ad.partition(args, inner.parameters.length);
        const parent = inner.bind(first, shape);
        if (!parent.element || inner.atoms || inner.circular) {
          throw new ShapeError(`'${name}' needs a plain distribution of single numbers on a line`);
        }
        const fitted = (arg: Value, key: string) =>
          arg.shape.length === 0 ? arg : stretched(arg, shape, `'${key}' of '${name}'`);
        const named = Object.fromEntries(given.map((key, i) => [key, fitted(own[i], key)]));
        return { ...lawOf(modify(parent.element, named), shape), parent, censoring: censors ? named : undefined };
      },
    }),
  };
}

const inherited = ({ discrete, edges, corner, noVariance, heavyTails, undrawable }: LawFacts) => ({
  discrete,
  edges,
  corner,
  noVariance,
  heavyTails,
  undrawable,
});

function withLimits(
  name: string,
  element: Element,
  { lower, upper }: Partial<Record<string, Value>>,
): [Invertible, Ends] {
  const { logTail, quantile } = element;
  if (!logTail || !quantile)
    throw new ShapeError(`this distribution cannot be ${name}, as its quantiles are not known`);
  if (!lower && !upper) throw new ShapeError(`'${name}' needs a limit, as in ${name}(normal(m, s), lower: 0)`);
  const hint = "give the lower limit first";
  const ordered =
    lower &&
    upper &&
    requiring(ad.lift(0), less(lower, upper), upper, `the upper limit of '${name}'`, "above the lower", hint);
  return [
    { ...element, logTail, quantile, guard: add(element.guard, ordered ?? 0) },
    { lower, upper },
  ];
}

export const truncated = modifier({
  name: "truncated",
  summary: "`dist`, given that it lies from `lower` to `upper`. Either may be left out.",
  parameters: ["dist", "lower", "upper"],
  limits: true,
  facts: inherited,
  modify(element, args) {
    const [inner, ends] = withLimits("truncated", element, args);
    const logMass = logMassOf(inner, ends);
    const what = "the probability between the limits of 'truncated'";
    const someMass = requiring(
      ad.lift(0),
      ad.not(ad.equal(logMass, -Infinity)),
      ad.lift(0),
      what,
      "above 0",
      "move the limits",
    );
    const quantile = (z: Value) => quantileWithin(inner, ends, z);
    return {
      discrete: inner.discrete,
      guard: add(inner.guard, someMass),
      support: overlap(inner.discrete ? mapEnds(ends, ad.ceil, ad.floor) : ends, inner.support),
      logDensity: (x) => sub(inner.logDensity(x), logMass),
      draw: quantile,
      quantile,
      logTail: (side, x) => sub(logMassOf(inner, { ...ends, [side === BELOW ? "upper" : "lower"]: x }), logMass),
      moments: () => momentsWithin(inner, ends),
      momentsWithin: (part) => momentsWithin(inner, overlap(ends, part)),
    };
  },
});

export const censored = modifier({
  name: "censored",
  censors: true,
  summary:
    "`dist`, where a value at or beyond `lower` or `upper` says only that it reached that limit. Either may be left out.",
  parameters: ["dist", "lower", "upper"],
  limits: true,
  facts: (inner, written) => ({ ...inherited(inner), atoms: written }),
  modify(element, args) {
    const [inner, given] = withLimits("censored", element, args);
    const ends = inner.discrete ? mapEnds(given, ad.floor, ad.ceil) : given;
    const { lower, upper } = ends;
    const atoms = [
      ...(lower === undefined
        ? []
        : [{ at: lower, holds: (x: Value) => lessEqual(x, lower), logMass: logMassOf(inner, { upper: lower }) }]),
      ...(upper === undefined
        ? []
        : [{ at: upper, holds: (x: Value) => lessEqual(upper, x), logMass: logMassOf(inner, { lower: upper }) }]),
    ];
    return {
      guard: inner.guard,
      noises: inner.noises,
      logDensity(x) {
        const isCensored = atoms.map(({ holds }) => holds(x)).reduce((a, b) => ad.or(a, b));
        return atoms.reduce(
          (rest, { holds, logMass }) => select(holds(x), logMass, rest),
          logDensityOf(inner, x, isCensored),
        );
      },
      draw: (...noise) => clamp(inner.draw(...noise), ends),
      moments() {
        const between = inner.discrete
          ? mapEnds(
              ends,
              (end) => add(end, 1),
              (end) => sub(end, 1),
            )
          : ends;
        const middle = { logMass: logMassOf(inner, between), ...momentsWithin(inner, between) };
        const parts = [middle, ...atoms.map(({ at, logMass }) => ({ logMass, mean: at, variance: 0 }))];
        const average = (f: (part: (typeof parts)[number]) => ad.Operand) =>
          parts.reduce(
            (total, part) => add(total, select(less(-Infinity, part.logMass), mul(ad.exp(part.logMass), f(part)), 0)),
            ad.lift(0),
          );
        const mean = average((part) => part.mean);
        const spread = average((part) => add(part.variance, square(sub(part.mean, mean))));
        return { mean, variance: select(ad.isFinite(mean), spread, Infinity) };
      },
    };
  },
});

export const zeroInflated = modifier({
  name: "zero_inflated",
  summary: "Exactly 0 with probability `p`, and otherwise `dist`. A count may then be 0 too.",
  parameters: ["dist", "p"],
  facts: (inner) => ({ ...inherited(inner), atoms: inner.discrete ? undefined : "0" }),
  modify(inner, args) {
    const { safe: p, guard } = inRange(args.p as Value, PROBABILITY, "the probability of 'zero_inflated'");
    const one = ad.lift(1);
    return {
      discrete: inner.discrete,
      guard: add(inner.guard, guard),
      noises: (inner.noises ?? 1) + 1,
      logDensity(x) {
        const isZero = ad.equal(x, 0);
        if (!inner.discrete)
          return select(isZero, timesLog(one, p), add(timesLogComplement(one, p), logDensityOf(inner, x, isZero)));
        const own = logDensityOf(inner, x);
        const inflated = add(p, mul(sub(1, p), ad.exp(own)));
        // The plain sum keeps its slope at p = 0, where a fit often ends, and only logarithms keep a tiny one.
        const isPlain = ad.and(isZero, less(1e-200, inflated));
        const other = add(timesLogComplement(one, p), own);
        const isTiny = ad.and(isZero, ad.not(isPlain));
        const tiny = logAdd(select(isTiny, timesLog(one, p), 0), select(isTiny, other, 0));
        return select(isPlain, ad.log(select(isPlain, inflated, 1)), select(isZero, tiny, other));
      },
      draw: (z, ...noise) => select(less(z, ad.stopGradient(normalQuantile(p))), 0, inner.draw(...noise)),
      moments() {
        const { mean, variance } = inner.moments();
        return { mean: mul(sub(1, p), mean), variance: mul(sub(1, p), add(variance, mul(p, square(mean)))) };
      },
    };
  },
});
