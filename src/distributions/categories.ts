// Distributions over categories, and over their probabilities.
import * as ad from "../autodiff/index.js";
import type { Shape, Value } from "../autodiff/index.js";
import { describeShape, exactly, requiring, stretched } from "./arguments.js";
import { gamma } from "./bounded.js";
import { binomial } from "./counts.js";
import type { Distribution, Law } from "./law.js";
import { logGamma, normalCdf } from "./special.js";

const { add, div, mul, select, sub } = ad;

/** Probabilities that were printed to six places sum to 1 within this. */
export const SUM_TOLERANCE = 1e-4;

function probabilities(given: Value, name: string): Value {
  if (given.shape.length !== 1)
    throw new ad.ShapeError(`'${name}' takes a vector of probabilities, not ${describeShape(given.shape)}`);
  const hint = "use a 'simplex' or a row of a 'transition' parameter, or softmax(v)";
  const total = ad.sum(given);
  const least = ad.neg(ad.largest(ad.neg(given)));
  const signed = requiring(given, ad.lessEqual(0, least), least, `a probability of '${name}'`, "0 or more", hint);
  const sums = ad.lessEqual(ad.abs(sub(total, 1)), SUM_TOLERANCE);
  return div(requiring(signed, sums, total, `the sum of the probabilities of '${name}'`, "1", hint), total);
}

/** Σ k log p, in which a count of 0 adds nothing. */
const weightedLogs = (counts: Value, p: Value) => ad.sum(mul(counts, ad.log(select(counts, p, 1))));

/** A vector whose elements depend on each other is recorded whole or not at all. */
function ifWhole(name: string, density: Value, seen: Value | undefined): Value {
  if (!seen) return density;
  const whole = ad.check(density, ad.or(ad.not(ad.sum(seen)), ad.not(ad.sum(ad.not(seen)))), () => ({
    code: "partly-missing",
    message: `a vector that follows '${name}' has some elements missing`,
    hint: "give all of its elements, or leave them all blank",
  }));
  return select(ad.sum(seen), whole, 0);
}

export const categorical: Distribution = {
  summary: "`p` holds the probability of each of the values 1 to K.",
  parameters: ["p"],
  discrete: true,
  bind([given], shape) {
    if (ad.sizeOf(shape) !== 1)
      throw new ad.ShapeError(`'categorical' gives one number, but ${describeShape(shape)} is needed`);
    const p = probabilities(given, "categorical");
    const values = ad.constant(ad.range(p.shape[0]).map((k) => k + 1));
    return {
      shape,
      probabilities: p,
      logDensity(x, seen = ad.lift(1)) {
        const mass = ad.dot(ad.equal(values, ad.sum(x)), p);
        return ad.log(select(ad.sum(seen), mass, 1));
      },
      noiseSize: 1,
      draw(noise) {
        const passed = ad.sum(ad.lessEqual(ad.cumsum(p), normalCdf(ad.sum(noise))));
        // A comparison alone would turn NaN into 0.
        return ad.reshape(ad.stopGradient(add(ad.min(add(passed, 1), p.shape[0]), mul(0, ad.sum(p)))), shape);
      },
      moments() {
        const mean = ad.dot(p, values);
        return { mean: ad.reshape(mean, shape), variance: ad.reshape(ad.dot(p, ad.square(sub(values, mean))), shape) };
      },
    };
  },
};

export const multinomial: Distribution = {
  summary: "How many of `n` trials fall in each category, whose probabilities are `p`.",
  parameters: ["n", "p"],
  discrete: true,
  coupled: true,
  bind([trials, given], shape) {
    const p = exactly(probabilities(given, "multinomial"), shape, "the 'p' of 'multinomial'");
    const n = binomial.bind([exactly(trials, [], "the 'n' of 'multinomial'"), ad.lift(1)], []).moments().mean;
    const [size] = p.shape;
    return {
      shape,
      logDensity(x, seen) {
        const isPossible = ad.and(ad.equal(ad.sum(x), n), ad.not(ad.sum(ad.not(ad.equal(x, ad.abs(ad.floor(x)))))));
        const counts = select(isPossible, x, 0);
        const density = add(sub(logGamma(add(n, 1)), ad.sum(logGamma(add(counts, 1)))), weightedLogs(counts, p));
        return ifWhole("multinomial", select(isPossible, density, sub(mul(0, density), Infinity)), seen);
      },
      noiseSize: size,
      draw(noise) {
        const step = ({ left, mass }: Record<"left" | "mass", Value>, [share, z]: Value[]) => {
          const chance = select(ad.less(share, sub(mass, 1e-15)), div(share, mass), 1);
          const count = binomial.bind([left, chance], []).draw(ad.flatten(z));
          return { carry: { left: sub(left, count), mass: sub(mass, share) }, output: count };
        };
        return ad.scan(step, { left: n, mass: ad.lift(1) }, [p, noise]).outputs;
      },
      moments: () => ({ mean: mul(n, p), variance: mul(mul(n, p), sub(1, p)) }),
    };
  },
};

export const eulerMultinomial: Distribution = {
  summary: "How many of `n` leave by each of several competing routes, at these `rates`, within the time `span`.",
  parameters: ["n", "rates", "span"],
  discrete: true,
  coupled: true,
  bind([trials, given, length], shape) {
    const size = ad.sizeOf(shape);
    const nonNegative = (value: Value, name: string, wanted: Shape) => {
      const what = `the '${name}' of 'euler_multinomial'`;
      const fitted = exactly(value, wanted, what);
      return requiring(fitted, ad.lessEqual(0, fitted), fitted, what, "0 or more");
    };
    const [rates, span] = [nonNegative(given, "rates", [size]), nonNegative(length, "span", [])];
    const n = exactly(trials, [], "the 'n' of 'euler_multinomial'");
    // Of those who have not left by an earlier route, each takes the next with its share of what is then possible.
    const total = ad.sum(rates);
    const staying = ad.exp(ad.neg(mul(total, span)));
    const p = mul(rates, select(total, div(ad.neg(ad.expm1(ad.neg(mul(total, span)))), select(total, total, 1)), span));
    const chance = (route: number) => {
      const possible = route === 0 ? ad.lift(1) : add(staying, ad.sum(ad.slice(p, route, size)));
      return div(ad.at(p, route), select(possible, possible, 1));
    };
    function inTurn(count: (law: Law, route: number, left: Value) => Value): Value[] {
      let left = n;
      return ad.range(size).map((route) => {
        const taken = count(binomial.bind([left, ad.min(chance(route), 1)], []), route, left);
        left = sub(left, taken);
        return taken;
      });
    }
    return {
      shape,
      logDensity(x, seen) {
        let density = ad.lift(0);
        inTurn((law, route, left) => {
          const count = ad.at(ad.flatten(x), route);
          density = add(density, law.logDensity(count));
          // An impossible count has already made the density 0, and must leave the next route some to choose from.
          return ad.min(ad.max(ad.floor(count), 0), left);
        });
        return ifWhole("euler_multinomial", density, seen);
      },
      noiseSize: size,
      draw: (noise) => ad.reshape(ad.stack(inTurn((law, route) => law.draw(ad.slice(noise, route, route + 1)))), shape),
      moments: () => ({ mean: ad.reshape(mul(n, p), shape), variance: ad.reshape(mul(mul(n, p), sub(1, p)), shape) }),
    };
  },
};

/** One vector may stand for every row of a matrix. */
function concentrations(given: Value, shape: Shape): Value {
  const isRow = shape.length === 2 && given.shape.length === 1;
  const alpha = isRow
    ? ad.broadcast(exactly(given, [shape[1]], "the 'alpha' of 'dirichlet'"), shape)
    : stretched(given, shape, "the 'alpha' of 'dirichlet'");
  return requiring(alpha, ad.less(0, alpha), alpha, "the 'alpha' of 'dirichlet'", "above 0");
}

export const dirichlet: Distribution = {
  summary: "Probabilities that sum to 1, with means in proportion to `alpha`. For a matrix, it is of each row.",
  parameters: ["alpha"],
  coupled: true,
  bind([given], shape) {
    if (shape.length === 0) throw new ad.ShapeError("'dirichlet' gives a vector, but a number is needed");
    const alpha = concentrations(given, shape);
    const totals = (x: Value) => (shape.length === 1 ? ad.sum(x) : ad.asColumn(ad.sum(x, 1)));
    const amounts = gamma.bind([alpha, ad.lift(1)], shape);
    return {
      shape,
      logDensity(x, seen) {
        const isOutside = ad.or(ad.sum(ad.less(x, 0)), ad.sum(ad.less(SUM_TOLERANCE, ad.abs(sub(totals(x), 1)))));
        const logs = ad.log(select(ad.or(isOutside, ad.and(ad.not(x), ad.equal(alpha, 1))), 1, x));
        const density = add(
          sub(ad.sum(logGamma(totals(alpha))), ad.sum(logGamma(alpha))),
          ad.sum(mul(sub(alpha, 1), logs)),
        );
        return ifWhole("dirichlet", select(isOutside, -Infinity, density), seen);
      },
      noiseSize: amounts.noiseSize,
      draw(noise) {
        const drawn = amounts.draw(noise);
        return div(drawn, totals(drawn));
      },
      moments() {
        const mean = div(alpha, totals(alpha));
        return { mean, variance: div(mul(mean, sub(1, mean)), add(totals(alpha), 1)) };
      },
    };
  },
};
