// The ARIMA form of a linear model of one series, δ(B) φ(B) y = a moving average, found by Cramer's rule on its
// equations as polynomials in the lag B. The diffuse states give δ, and the stationary ones φ.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { scalarsOf } from "../../../backend/index.js";
import { LOG_2PI } from "../../../distributions/host/normal.js";
import {
  asMatrix,
  diffuseSize,
  gaussianObservation,
  gaussianOf,
  Layout,
  type Model,
  type Row,
  RowFormat,
  type Series,
  stateLayout,
  System,
} from "../../../model/index.js";
import { addScaled } from "../../../optim/vector.js";
import { sumOf } from "../../../plain/numbers.js";
import { degreeOf, type Polynomial, PolynomialAlgebra, polynomialOf } from "./polynomials.js";

export interface ArimaForm {
  /** δ, with a coefficient for each lag up to the number of diffuse elements. */
  readonly differencing: readonly number[];
  /** What the rows that the differences use up add to the log-likelihood. */
  readonly offset: number;
  /** Whether the states have the mean 0 in every row. */
  readonly isCentred: boolean;
  /** The moving average's autocovariances that may not be 0, by lag. */
  readonly averageLags: readonly number[];
  /** φ, and the autocovariances of the moving average. */
  at(system: System): Record<"autoregression" | "average", Polynomial>;
}

/** Larger differences, or smaller pivots, come from nearly collinear effects, which differences would not cancel. */
const [LARGEST_WEIGHT, LEAST_PIVOT] = [100, 1e-6];
/** The algebra has a row and a column for each element of a state. */
const MOST_ELEMENTS = 64;

/** Absent unless the slopes and noises are the same in every row, and those among the diffuse states are constants. */
export const arimaFormOf = ad.memoized((model: Model): ArimaForm | undefined => {
  const states = model.transitions.flatMap(({ targets }) => targets);
  if (states.length !== stateLayout(model).slots.length || ad.totalSize(states) > MOST_ELEMENTS) return undefined;
  if (model.series.some(({ kind }) => kind === "angle")) return undefined;
  const format = new RowFormat(model, false);
  const shapes = [[format.width], ...model.parameters.map(({ shape }) => shape)];
  let found: ReturnType<typeof reduce>;
  const region = ad.traceProgram(shapes, ([packed, ...parameters]) => {
    found = reduce(model, equationsOf(System.of(model, parameters), format.unpack(packed)));
    return found ? [...found.autoregression.values(), ...found.average.values()] : [];
  });
  const isRow = shapes.map((_, i) => i === 0);
  if (!found || ad.dependentResults(region, isRow, "value").includes(true)) return undefined;
  const { autoregression, average, ...constants } = found;
  return {
    ...constants,
    averageLags: [...average.keys()],
    at({ parameters }) {
      const values = model.parameters.map(({ name }) => parameters.get(name) as Value);
      const parts = ad.partition(ad.inline(region, [ad.zeros(shapes[0]), ...values]), autoregression.size);
      const refilled = (like: Polynomial, part: number) =>
        new Map([...like.keys()].map((power, i) => [power, parts[part][i]]));
      return { autoregression: refilled(autoregression, 0), average: refilled(average, 1) };
    },
  };
});

/** dynamics(B) x = noise and y = reading(B) x + white noise, apart from their means, for the elements x of the states. */
interface Equations {
  readonly elements: readonly { series: Series; index: number }[];
  readonly dynamics: readonly (readonly Polynomial[])[];
  readonly reading: readonly Polynomial[];
  readonly noise: readonly { row: number; column: number; covariance: Value }[];
  readonly whiteVariance: Value;
  readonly isCentred: boolean;
}

function equationsOf(narrow: System, row: Row): Equations {
  const { model } = narrow;
  // With one more lag, a transition finds the present and its past in one vector.
  const layout = new Layout(narrow.layout.slots.map(({ series, depth }) => [series, depth + 1]));
  const system = narrow.over(layout);
  const elements = model.transitions.flatMap(({ targets }) =>
    targets.flatMap((series) => ad.range(ad.sizeOf(series.shape)).map((index) => ({ series, index }))),
  );
  const meansAt = (x: Value, onLaw?: (first: number, covariance: Value) => void) =>
    model.transitions.flatMap((rule) =>
      system.resolve(rule, system.contextAt(x, row), (link) => {
        const { mean, covariance } = gaussianOf(link);
        const first = elements.findIndex(({ series }) => series === rule.targets[0]);
        onLaw?.(first, covariance);
        return ad.flatten(mean);
      }),
    );
  const noise: Equations["noise"][number][] = [];
  const drift = meansAt(ad.zeros([layout.size]), (first, given) => {
    const [size] = given.shape;
    scalarsOf(asMatrix(given)).forEach((covariance, at) => {
      if (covariance.fill !== 0)
        noise.push({ row: first + Math.floor(at / size), column: first + (at % size), covariance });
    });
  });

  const { value: means, pullback } = ad.vjp(
    (scalars: Value[]) => {
      const x = ad.stack(scalars);
      return scalarsOf(ad.concat([...meansAt(x), gaussianObservation(system, row).mean(x)]));
    },
    ad.range(layout.size).map(() => ad.lift(0)),
  );
  const slopesOf = (equation: number, sign: number) => {
    const slopes = pullback(means.map((_, i) => ad.lift(i === equation ? sign : 0)));
    return elements.map(({ series, index }, column) => {
      const lags = ad.range(layout.slotOf(series)?.depth ?? 0);
      const terms = lags.map((lag) => [lag, slopes[layout.positions(series, lag)[0] + index]] as const);
      return polynomialOf([[0, ad.lift(Number(column === equation))], ...terms.filter(([, x]) => x.fill !== 0)]);
    });
  };
  return {
    elements,
    dynamics: elements.map((_, equation) => slopesOf(equation, -1)),
    reading: slopesOf(elements.length, 1),
    noise,
    whiteVariance: ad.sum(gaussianObservation(system, row).covariance(ad.zeros([layout.size]))),
    isCentred: scalarsOf(ad.concat(drift)).every(({ fill }) => fill === 0),
  };
}

function reduce(model: Model, equations: Equations) {
  const { elements, dynamics, reading, noise, whiteVariance, isCentred } = equations;
  const isStationary = (i: number) => model.start.stationary?.depths.has(elements[i].series) ?? false;
  const stationary = ad.range(elements.length).filter(isStationary);
  const diffuse = ad.range(elements.length).filter((i) => !isStationary(i));
  const pivots = pivotsOf(diffuseEffects(model, equations, diffuse) ?? [Float64Array.of(0)]);
  if (!pivots.every((pivot) => pivot > LEAST_PIVOT)) return undefined;

  const algebra = new PolynomialAlgebra();
  const among = (part: readonly number[]) => algebra.determinant(part.map((i) => part.map((j) => dynamics[i][j])));
  const [autoregression, differences] = [among(stationary), among(diffuse)];
  const differencing = ad.range(pivots.length + 1).map((lag) => differences.get(lag)?.fill ?? 0);
  const shocked = [...new Set(noise.map(({ row }) => row))];
  const responses = new Map(shocked.map((row) => [row, algebra.determinant(dynamics.with(row, reading))]));
  const share = (covariance: Value, a: Polynomial, b: Polynomial) =>
    [...polynomialOf(algebra.terms(a, b, -1))].map(([lag, x]) => [lag, ad.mul(covariance, x)] as const);
  const ofWhite = polynomialOf(whiteVariance.fill === 0 ? [] : algebra.terms(autoregression, differences));
  const average = polynomialOf([
    ...noise.flatMap(({ row, column, covariance }) =>
      share(covariance, responses.get(row) as Polynomial, responses.get(column) as Polynomial),
    ),
    ...share(whiteVariance, ofWhite, ofWhite),
  ]);
  const isSound = degreeOf(differences) <= pivots.length && differencing.every((x) => Math.abs(x) <= LARGEST_WEIGHT);
  if (algebra.hasGivenUp || !isSound || average.size === 0) return undefined;
  const offset = -sumOf(pivots.map(Math.log)) - 0.5 * pivots.length * LOG_2PI;
  return { differencing, offset, isCentred, autoregression, average };
}

/** The slopes of the first rows on the diffuse start, as many rows as it has elements. Absent unless they are constants. */
function diffuseEffects(model: Model, { elements, dynamics, reading }: Equations, diffuse: readonly number[]) {
  const rows = [...diffuse.map((i) => dynamics[i]), reading];
  if (rows.some((row) => diffuse.some((j) => [...row[j].values()].some(({ fill }) => fill === undefined))))
    return undefined;
  const count = diffuseSize(model);
  // For each element, its slopes by row. The first row is 0.
  const paths = elements.map(() => new Map<number, Float64Array>());
  let used = 0;
  for (const step of model.start.steps) {
    elements.forEach(({ series }, i) => {
      if (step.kind === "diffuse" && step.place.series === series)
        paths[i].set(-step.place.lag, new Float64Array(count).fill(1, used, ++used));
    });
  }
  const combined = (row: readonly Polynomial[], t: number, sign: number) => {
    const total = new Float64Array(count);
    for (const j of diffuse) {
      for (const [lag, { fill = 0 }] of row[j]) {
        const slopes = paths[j].get(t - lag);
        if (slopes) addScaled(total, sign * fill, slopes, total);
      }
    }
    return total;
  };
  return ad.range(count).map((t) => {
    if (t > 0) for (const i of diffuse) paths[i].set(t, combined(dynamics[i], t, -1));
    return combined(reading, t, 1);
  });
}

/** The sizes of the pivots of Gaussian elimination, which uses up the rows. A season's are mostly 0, and cost nothing. */
export function pivotsOf(rows: Float64Array[]): number[] {
  return ad.range(rows.length).map((column) => {
    let best = 0;
    for (let i = 1; i < rows.length; i++) if (Math.abs(rows[i][column]) > Math.abs(rows[best][column])) best = i;
    const [pivot] = rows.splice(best, 1);
    for (const row of rows) if (row[column] !== 0) addScaled(row, -row[column] / pivot[column], pivot, row);
    return Math.abs(pivot[column]);
  });
}
