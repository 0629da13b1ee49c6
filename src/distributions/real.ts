// Families on the whole line, each a standard law with a location and a scale.
import * as ad from "../autodiff/index.js";
import { add, div, less, mul, neg, select, square, sub, type Value } from "../autodiff/index.js";
import type { Formulas } from "./formulas.js";
import { independent, momentRatio, type Parameter } from "./independent.js";
import { POSITIVE, POSITIVE_FINITE } from "./ranges.js";
import { inlineLog1p, logNormalCdf } from "./special.js";
import { studentLogDensity, studentLogTail, studentQuantile } from "./tails.js";

const LOCATION_AND_SCALE: Parameter[] = [{ name: "location" }, { name: "scale", range: POSITIVE }];

export function shiftedAndScaled(
  standard: Formulas & Required<Pick<Formulas, "logTail">>,
  location: Value,
  scale: Value,
): Formulas {
  const { quantile } = standard;
  const standardised = (x: Value) => div(sub(x, location), scale);
  return {
    logDensity: (x) => sub(standard.logDensity(standardised(x)), ad.log(scale)),
    draw: (...noise) => add(location, mul(scale, standard.draw(...noise))),
    moments() {
      const { mean, variance } = standard.moments();
      // A variance that does not exist is kept out of the product, where it would make the derivatives NaN.
      const exists = less(variance, Infinity);
      return {
        mean: add(location, mul(scale, mean)),
        variance: select(exists, mul(square(scale), select(exists, variance, 0)), variance),
      };
    },
    logTail: (side, x) => standard.logTail(side, standardised(x)),
    quantile: quantile && ((z) => add(location, mul(scale, quantile(z)))),
  };
}

/** (eˣ − 1) / x for x ≥ 0. */
function relativeGrowth(x: Value): Value {
  const small = less(x, 0.01);
  const series = [7, 6, 5, 4, 3, 2].reduce((rest, k) => add(1, mul(mul(x, 1 / k), rest)), ad.lift(1));
  const large = select(small, 1, x);
  return select(small, series, div(sub(ad.exp(large), 1), large));
}

function student(df: Value, location: Value, scale: Value): Formulas {
  return shiftedAndScaled(
    {
      logDensity: (t) => studentLogDensity(t, df),
      // Bailey's polar method: a pair of normals keeps its direction and takes the radius of a bivariate t.
      draw: (z, other) => mul(z, ad.sqrt(relativeGrowth(div(add(square(z), square(other)), df)))),
      moments() {
        const hasMean = less(1, df);
        return {
          mean: select(hasMean, 0, Number.NaN),
          variance: momentRatio(df, sub(df, 2), select(hasMean, Infinity, Number.NaN)),
        };
      },
      logTail: (side, t) => studentLogTail(side, t, df),
      quantile: (z) => studentQuantile(z, df),
    },
    location,
    scale,
  );
}

export const studentT = independent({
  name: "student_t",
  heavyTails: true,
  summary: "Heavy tails. The variance is `scale`² `df` / (`df` − 2), for `df` above 2.",
  parameters: [{ name: "df", words: "number of degrees of freedom", range: POSITIVE_FINITE }, ...LOCATION_AND_SCALE],
  noises: 2,
  formulas: student,
});

export const cauchy = independent({
  name: "cauchy",
  summary: "`student_t` with `df` = 1. It has no mean.",
  parameters: LOCATION_AND_SCALE,
  noVariance: true,
  heavyTails: true,
  noises: 2,
  formulas: (location, scale) => student(ad.lift(1), location, scale),
});

const STANDARD_LAPLACE = {
  logDensity: (x: Value) => sub(-Math.LN2, ad.abs(x)),
  draw(z: Value) {
    const side = select(less(z, 0), -1, 1);
    return mul(side, sub(-Math.LN2, logNormalCdf(neg(mul(side, z)))));
  },
  moments: () => ({ mean: 0, variance: 2 }),
  logTail(side: number, x: Value) {
    const outwards = mul(side, x);
    const includesCentre = less(outwards, 0);
    const smaller = sub(select(includesCentre, outwards, neg(outwards)), Math.LN2);
    return select(includesCentre, inlineLog1p(neg(ad.exp(smaller))), smaller);
  },
};

export const laplace = independent({
  name: "laplace",
  summary: "The double exponential. The variance is 2 `scale`².",
  parameters: LOCATION_AND_SCALE,
  corner: true,
  formulas: (location, scale) =>
    shiftedAndScaled({ ...STANDARD_LAPLACE, quantile: STANDARD_LAPLACE.draw }, location, scale),
});
