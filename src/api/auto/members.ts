// The candidates that suit one series, each fitted and with its forecast.
import type { ParameterValues } from "../../inference/index.js";
import { attempt } from "../../diagnostics/index.js";
import { meanOf, populationVariance, sumOf } from "../../plain/numbers.js";
import { COUNT_FAMILIES, FAMILIES, type Family, randomWalk, SIMPLE } from "./families.js";
import { fitAndForecast } from "./fitting.js";
import { slopeOf } from "./periods.js";
import { effectsOf, findSeasons, type Season, without } from "./seasons.js";
import { type Candidate, nameOf, sharedSourceOf } from "./source.js";

export interface History {
  /** From the first recorded value on. */
  readonly values: Float64Array;
  /** The `t` of that row. */
  readonly first: number;
  /** Over those rows and the future ones. */
  readonly inputs: readonly Float64Array[];
  readonly steps: number;
  /** Rising. The values span two of each. */
  readonly periods: readonly number[];
}

export interface Member {
  readonly candidate: Candidate;
  readonly params: ParameterValues;
  /** Before the data is seen. */
  readonly weight: number;
  /** The deviation of its errors one step ahead, in the series' units. */
  readonly error: number;
  /** Whether `mean` and `sd`, which are the forecast's, are of the logarithms. */
  readonly isLogged: boolean;
  readonly mean: Float64Array;
  readonly sd: Float64Array;
}

/** What values a series takes. `sparse` ones are often 0, or are small counts. */
export type Support = "real" | "not negative" | "positive" | "sparse" | "counts";

export const isSparse = (support: Support) => support === "sparse" || support === "counts";

/** Only so many of the latest rows are fitted to, or more for a long forecast. Older ones say little of the present. */
const [ROWS_FITTED, ROWS_FOR_EACH_STEP] = [1000, 4];
const ROWS_BEFORE_A_CHANGE = 200;
/** A longer season would be too many states. */
const LONGEST_CHANGING_SEASON = 24;
const FEWEST_VALUES = 4;
const [SPARSE_SHARE, SMALL_COUNT] = [0.1, 5];

export const recordedIn = (values: Float64Array) => values.filter((value) => !Number.isNaN(value));

export function supportOf(all: Float64Array): Support {
  const values = recordedIn(all);
  if (values.some((value) => value < 0)) return "real";
  const zeros = values.filter((value) => value === 0).length;
  const [areWhole, mean] = [values.every(Number.isInteger), meanOf(values)];
  // Whole numbers that vary far less than Poisson counts do, such as ratings, are not counts.
  const varies = populationVariance(values) > mean / 2;
  if (zeros >= SPARSE_SHARE * values.length) return areWhole ? "counts" : "sparse";
  if (areWhole && varies && mean < SMALL_COUNT && zeros > 0) return "counts";
  return zeros > 0 ? "not negative" : "positive";
}

export function paramsOf(members: readonly Member[]): Map<string, ParameterValues> {
  return new Map(members.map(({ candidate, params }) => [nameOf(candidate), params]));
}

/** `known` holds the parameters of an earlier fit, by the candidates' names. */
export function membersFor(history: History, support: Support, known?: ReadonlyMap<string, ParameterValues>): Member[] {
  const { values, periods, steps } = history;
  const recent = latest(history, Math.max(ROWS_FITTED, ROWS_FOR_EACH_STEP * steps));
  const seen = recordedIn(recent.values);
  if (seen.length < FEWEST_VALUES || seen.every((value) => value === seen[0])) return [naive(recent, seen)];

  const fit = (candidate: Candidate, weight: number) =>
    attempt(() => memberOf(candidate, recent, weight, known?.get(nameOf(candidate))));
  const net = withoutInputs(history, support);
  const seasons = findSeasons(net, history.first, periods, support === "positive");
  const plainSeasons =
    support === "positive"
      ? smoother([seasons, findSeasons(net, history.first, periods, false)], history, net)
      : seasons;
  const changes = Number.isInteger(periods[0]) && periods[0] <= LONGEST_CHANGING_SEASON;
  const suits = ({ name, hasSeason, fewestValues = 0 }: Family) =>
    (!hasSeason || changes) && (known ? known.has(name) || !fewestValues : seen.length >= fewestValues);
  const gaussian = FAMILIES.filter(suits).flatMap((family) => {
    const [plain, logged] = family.weights;
    const form = (isLogged: boolean): Candidate => {
      const all = family.isCyclic ? [] : isLogged ? seasons : plainSeasons;
      const fixed = all.slice(family.hasSeason ? 1 : 0).filter(({ waves }) => waves.length > 0);
      const whole = { family, period: periods[0], seasons: fixed, isLogged, drift: 0 };
      if (!family.drift) return whole;
      const left = adjusted(whole, { ...recent, values: net.subarray(-recent.values.length) }).values;
      return { ...whole, drift: family.drift * slopeOf(left) };
    };
    // A series that has no logarithm gives their weight to the plain model.
    if (support !== "positive") return [fit(form(false), plain + logged)];
    return [plain > 0 ? fit(form(false), plain) : undefined, logged > 0 ? fit(form(true), logged) : undefined];
  });
  // These read their own past, and so cannot step over a gap.
  const takesCounts = support === "counts" && seen.length === recent.values.length;
  const factors = takesCounts
    ? findSeasons(values, history.first, periods, true).filter(({ waves }) => waves.length > 0)
    : [];
  const others = sumOf(gaussian.map((member) => member?.weight ?? 0));
  const counted = takesCounts
    ? COUNT_FAMILIES.map((counts) => fit({ counts, seasons: factors }, counts.weight * others))
    : [];
  const members = [...gaussian, ...counted].filter(
    (member): member is Member => member !== undefined && Number.isFinite(sumOf([...member.mean, ...member.sd])),
  );
  return members.length > 0 ? members : [naive(recent, seen)];
}

/** So many rows, from a recorded one; or more, to reach back to the last change of each input. */
function latest(history: History, rows: number): History {
  const { values, first, inputs } = history;
  const end = values.findLastIndex((value) => !Number.isNaN(value)) + 1;
  const lastChange = (input: Float64Array) =>
    values.findLastIndex((value, row) => !Number.isNaN(value) && input[row] !== input[end - 1]);
  const earliest = Math.min(end - rows, ...inputs.map((input) => lastChange(input) - ROWS_BEFORE_A_CHANGE));
  const from = values.findIndex((value, row) => row >= earliest && !Number.isNaN(value));
  const cut = (series: Float64Array) => series.subarray(from);
  return { ...history, values: cut(values), first: first + from, inputs: inputs.map(cut) };
}

/** A walk needs some noise: a share of the value where nothing has changed, and a large one if there is only the one. */
const [NO_NOISE, UNKNOWN_NOISE] = [1e-9, 0.25];

function naive({ values, steps }: History, seen: Float64Array): Member {
  const last = seen[seen.length - 1];
  const changes = seen.subarray(1).map((value, i) => (value - seen[i]) ** 2);
  const error = seen.length > 1 ? Math.sqrt(meanOf(changes)) : UNKNOWN_NOISE * Math.abs(last);
  const family: Family = randomWalk(error || NO_NOISE * (Math.abs(last) || 1));
  const waited = values.length - values.lastIndexOf(last);
  return {
    candidate: { family, period: 1, seasons: [], isLogged: false, drift: 0 },
    params: [],
    isLogged: false,
    weight: 1,
    error,
    mean: new Float64Array(steps).fill(last),
    sd: Float64Array.from({ length: steps }, (_, step) => error * Math.sqrt(waited + step)),
  };
}

/** Seasons and slopes are found in what the inputs leave, by the effects that a simple model gives them. */
function withoutInputs(history: History, support: Support): Float64Array {
  const { values, first, inputs, periods } = history;
  if (inputs.length === 0) return values;
  const isLogged = support === "positive";
  let net = values;
  // An input that follows the seasons is at first mistaken for them.
  for (let passes = periods.length > 0 ? 2 : 1; passes > 0; passes--) {
    const pilot = {
      family: SIMPLE,
      period: 1,
      seasons: findSeasons(net, first, periods, isLogged),
      isLogged,
      drift: 0,
    };
    const effects = attempt(() => run(pilot, history).found.parameter("effects"));
    if (!effects) break;
    const centres = inputs.map((input) => meanOf(recordedIn(input)));
    const total = values.map((_, row) => sumOf(inputs.map((input, i) => effects[i] * (input[row] - centres[i]))));
    net = without(values, isLogged ? total.map(Math.exp) : total, isLogged);
  }
  return net;
}

/** The seasons that leave the smaller changes from row to row, in the series' units. */
function smoother(rivals: readonly Season[][], { first }: History, values: Float64Array): Season[] {
  const [one, other] = rivals.map((seasons) => {
    const multiplies = seasons[0]?.multiplies ?? false;
    const effects = effectsOfAll(seasons, multiplies, first, values.length);
    const left = without(values, effects, multiplies);
    const changes = left.map((value, row) => Math.abs(value - left[row - 1]) * (multiplies ? effects[row] : 1));
    return meanOf(recordedIn(changes.subarray(-ROWS_FITTED)));
  });
  return rivals[other < one ? 1 : 0];
}

function effectsOfAll(seasons: readonly Season[], multiplies: boolean, first: number, rows: number): Float64Array {
  return seasons.reduce<Float64Array>(
    (total, season) =>
      effectsOf(season, first, rows).map((one, row) => (multiplies ? one * total[row] : one + total[row])),
    new Float64Array(rows).fill(multiplies ? 1 : 0),
  );
}

/** What the shared model observes is (y, or its logarithm) / scale − shift. Both go on over the future rows. */
function adjusted(candidate: Candidate, { values, first, steps }: History) {
  const multiplies = candidate.seasons[0]?.multiplies ?? true;
  const season = effectsOfAll(candidate.seasons, multiplies, first, values.length + steps);
  const { isLogged, drift } = "counts" in candidate ? { isLogged: false, drift: 0 } : candidate;
  const scales = multiplies && !isLogged && !("counts" in candidate);
  const scale = scales ? season : season.map(() => 1);
  const shift = season.map((one, row) => drift * (first + row) + (isLogged ? Math.log(one) : multiplies ? 0 : one));
  const left = values.map((value, row) => (isLogged ? Math.log(value) : value) / scale[row] - shift[row]);
  return { values: left, season, scale, shift };
}

function run(candidate: Candidate, history: History, known?: ParameterValues) {
  const { values, season, ...undo } = adjusted(candidate, history);
  const y = season.map((_, row) => values[row] ?? Number.NaN);
  const rows = { y, season, ...Object.fromEntries(history.inputs.map((input, i) => [`u${i + 1}`, input])) };
  return {
    ...undo,
    found: fitAndForecast(sharedSourceOf(candidate, history.inputs.length), rows, history.steps, known),
  };
}

function memberOf(candidate: Candidate, history: History, weight: number, known?: ParameterValues): Member {
  const { found, scale, shift } = run(candidate, history, known);
  const { values } = history;
  const head = { candidate, params: found.values, weight, isLogged: "isLogged" in candidate && candidate.isLogged };
  if ("counts" in candidate) {
    // The count's own noise is known exactly, given its mean.
    const [{ mean, sd }, [size]] = [found.ahead("expected"), found.parameter("size")];
    const noise = (level: number, spread: number) => Math.sqrt(level + spread ** 2 + (level ** 2 + spread ** 2) / size);
    return { ...head, error: Number.NaN, mean, sd: mean.map((level, step) => noise(level, sd[step])) };
  }
  const { mean, sd } = found.ahead("y");
  // The geometric mean of the slope of the way back to the series' units.
  const logSlopes = values.map((value, row) =>
    Math.log(candidate.isLogged || Number.isNaN(value) ? value : scale[row]),
  );
  return {
    ...head,
    error: sd[0] * Math.exp(meanOf(recordedIn(logSlopes))),
    mean: mean.map((level, step) => (level + shift[values.length + step]) * scale[values.length + step]),
    sd: sd.map((spread, step) => spread * scale[values.length + step]),
  };
}
