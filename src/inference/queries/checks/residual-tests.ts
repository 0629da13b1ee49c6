// Tests of whether standardised residuals are independent, normal and of constant variance.
// They are those of Durbin and Koopman (2012), section 2.12.
import { ABOVE, BELOW, betaLogTail, gammaLogTail } from "../../../distributions/host/tails.js";
import { meanOf } from "../../../plain/numbers.js";

/** Whether a series' residuals are independent, normal and of constant variance. */
export interface ResidualTests {
  /** How many residuals are defined. */
  readonly count: number;
  /** Against autocorrelation up to `lags` rows apart. `df` is that less the parameters fitted to the dynamics. */
  readonly ljungBox: { readonly lags: number; readonly df: number; readonly statistic: number; readonly p: number };
  /** Against a skewness other than 0 or a kurtosis other than 3. */
  readonly jarqueBera: {
    readonly skewness: number;
    readonly kurtosis: number;
    readonly statistic: number;
    readonly p: number;
  };
  /** The sum of squares of the last third over that of the first. The test is two-sided. */
  readonly heteroskedasticity: { readonly statistic: number; readonly p: number };
}

const FEWEST_RESIDUALS = 10;
const USUAL_LAGS = 10;
const FEWEST_DEGREES = 3;

export interface Dynamics {
  /** The rows in a season, or 1. */
  readonly season: number;
  /** How many fitted numbers could shape the autocorrelations. */
  readonly fitted: number;
}

/** `residuals` has NaN in the rows that have none. Absent if they are too few, or too alike, to test. */
export function testResiduals(
  residuals: Float64Array,
  dynamics: Dynamics = { season: 1, fitted: 0 },
): ResidualTests | undefined {
  // Plain lists are much cheaper to make than typed arrays are, and every small fit comes here.
  const [defined, centred, centredRows]: number[][] = [[], [], []];
  for (let row = 0; row < residuals.length; row++) if (Number.isFinite(residuals[row])) defined.push(residuals[row]);
  const count = defined.length;
  if (count < FEWEST_RESIDUALS) return undefined;
  const mean = meanOf(defined);
  for (let row = 0; row < residuals.length; row++) centredRows.push(residuals[row] - mean);
  for (let i = 0; i < count; i++) centred.push(defined[i] - mean);
  const tests = {
    ljungBox: ljungBox(centredRows, count, dynamics),
    jarqueBera: jarqueBera(centred),
    heteroskedasticity: heteroskedasticity(defined),
  };
  return Object.values(tests).every(({ statistic }) => Number.isFinite(statistic)) ? { count, ...tests } : undefined;
}

function chiSquaredTail(statistic: number, degrees: number): number {
  return statistic > 0 ? Math.exp(gammaLogTail(ABOVE, Math.log(statistic / 2), degrees / 2)) : 1;
}

/** Rows keep their distance across gaps, and each lag is weighed by the number of pairs that it has. */
function ljungBox(centred: readonly number[], count: number, { season, fitted }: Dynamics): ResidualTests["ljungBox"] {
  // Two seasons, within a fifth of the series (Hyndman and Athanasopoulos). A short series goes further to be of any use.
  const usual = Math.min(Math.max(USUAL_LAGS, 2 * season), count / 5);
  const needed = Math.max(season <= count / 2 ? season : 0, fitted > 0 ? fitted + FEWEST_DEGREES : 0);
  const lags = Math.floor(Math.max(usual, Math.min(needed, count / 2)));
  const squares = productsAt(centred, 0).sum;
  let [total, degrees] = [0, 0];
  for (let lag = 1; lag <= lags; lag++) {
    const { sum, pairs } = productsAt(centred, lag);
    if (pairs === 0) continue;
    total += (sum / squares) ** 2 / pairs;
    degrees++;
  }
  const statistic = count * (count + 2) * total;
  const df = Math.max(1, degrees - fitted);
  return { lags, df, statistic, p: chiSquaredTail(statistic, df) };
}

function productsAt(values: readonly number[], lag: number): { sum: number; pairs: number } {
  let [sum, pairs] = [0, 0];
  for (let row = lag; row < values.length; row++) {
    const product = values[row] * values[row - lag];
    if (!Number.isFinite(product)) continue;
    sum += product;
    pairs++;
  }
  return { sum, pairs };
}

function jarqueBera(centred: readonly number[]): ResidualTests["jarqueBera"] {
  const count = centred.length;
  let [second, third, fourth] = [0, 0, 0];
  for (const x of centred) {
    const share = (x * x) / count;
    second += share;
    third += share * x;
    fourth += share * x * x;
  }
  const [skewness, kurtosis] = [third / second ** 1.5, fourth / second ** 2];
  const statistic = (count / 6) * (skewness ** 2 + (kurtosis - 3) ** 2 / 4);
  return { skewness, kurtosis, statistic, p: chiSquaredTail(statistic, 2) };
}

function heteroskedasticity(residuals: readonly number[]): ResidualTests["heteroskedasticity"] {
  const third = Math.round(residuals.length / 3);
  const squares = (part: readonly number[]) => productsAt(part, 0).sum;
  const statistic = squares(residuals.slice(-third)) / squares(residuals.slice(0, third));
  // The logarithm of an F variable with equal degrees of freedom is the logit of a symmetric beta variable.
  const distance = Math.abs(Math.log(statistic));
  const tail = Number.isFinite(distance) ? Math.exp(betaLogTail(BELOW, -distance, third / 2, third / 2)) : 0;
  return { statistic, p: Math.min(1, 2 * tail) };
}
