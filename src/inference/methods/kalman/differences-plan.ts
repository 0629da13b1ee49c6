// Whether a series' likelihood is to be taken from its differences.
import { range } from "../../../autodiff/index.js";
import { diffuseSize, stateLayout } from "../../../model/index.js";
import { largest, tabulate } from "../../../optim/vector.js";
import { sumOf } from "../../../plain/numbers.js";
import type { Dataset } from "../../panel/dataset.js";
import { type ArimaForm, arimaFormOf, pivotsOf } from "./arima-form.js";

/** Over more rows, a moving average with a double unit root would cost the differences too many digits, or with a single one. */
const [MOST_ROWS, MOST_WITH_SINGLE_ROOTS] = [2000, 50_000];
/** A smaller state is filtered as quickly. With white noise, that holds up to the second size. */
const [LEAST_STATE, LONG_STATE] = [4, 32];
/** A program has room for one of these numbers of gaps, so that many series share it. */
const ROOMS = [0, 4, 16, 32, 64, 128, 192, 256, 320];
/** Of a sum of squared differencing weights, which are near 1 where they are not 0. */
const SEPARATE = 3e-5;

export interface Differences {
  /** How many gaps they have room for. */
  readonly room: number;
  /** Whether they serve to smooth the states too. */
  readonly smooths: boolean;
}

/** `asked` overrides the judgement of whether they pay. */
export function planDifferences(data: Dataset, asked: boolean | undefined): Differences | undefined {
  const { model, kept, steps, scales, observations } = data;
  const { start, structure } = model;
  const { exact } = structure.observation;
  const isShaped =
    scales.length === 1 &&
    steps === kept &&
    !structure.diffuseEffectVaries &&
    start.anchor === 1 &&
    start.steps.every(({ kind }) => kind === "diffuse");
  const { size } = stateLayout(model);
  const room = ROOMS.find((most) => most >= kept - observations);
  if (!isShaped || room === undefined || observations <= diffuseSize(model)) return undefined;
  const form = (asked ?? (size >= (exact ? LEAST_STATE : LONG_STATE) && room <= size)) && arimaFormOf(model);
  if (!form || (room > 0 && !areSeparable(gapRows(data), form.differencing, kept))) return undefined;
  // White noise keeps the moving average as far from a unit root as the differences are.
  const isPrecise = !exact && keepsDigits(form.differencing, kept);
  if (kept > mostRows(form) && !isPrecise) return undefined;
  // A diffuse element that the equations forget would make the first row unlike the others.
  return { room, smooths: isPrecise && form.differencing.at(-1) !== 0 };
}

/** A double root takes three terms. A season's spreads its loss over as many times the rows as the season is long. */
function mostRows({ averageLags }: ArimaForm): number {
  if (averageLags.length <= 2) return MOST_WITH_SINGLE_ROOTS;
  return MOST_ROWS * Math.sqrt(Math.max(1, Math.max(...averageLags) / averageLags.length));
}

function gapRows({ format: { values, width }, packed, steps }: Dataset): number[] {
  return range(steps).filter((row) => packed[row * width + values.size] === 0);
}

/** Whether the differences of `rows` values tell the values at these gaps apart. If not, some diffuse state is never seen. */
function areSeparable(gaps: readonly number[], differencing: readonly number[], rows: number): boolean {
  const reach = differencing.length - 1;
  const lags = range(reach + 1).filter((lag) => differencing[lag] !== 0);
  const shared = (a: number, b: number) =>
    sumOf(
      lags.map((lag) =>
        a + lag >= reach && a + lag < rows ? differencing[lag] * (differencing[a + lag - b] ?? 0) : 0,
      ),
    );
  const products = gaps.map((a) => tabulate(gaps.length, (j) => shared(a, gaps[j])));
  return pivotsOf(products).every((pivot) => pivot > SEPARATE);
}

/** Whether undoing the differences swells an error no more than it does over `MOST_ROWS` of a trend with a slope. */
function keepsDigits(differencing: readonly number[], rows: number): boolean {
  const response = new Float64Array(rows).fill(1, 0, 1);
  for (let row = 1; row < rows; row++) {
    for (let lag = 1; lag < differencing.length && lag <= row; lag++)
      response[row] -= differencing[lag] * response[row - lag];
  }
  return largest(response) <= MOST_ROWS && sumOf(response.map(Math.abs)) <= MOST_ROWS ** 2 / 2;
}
