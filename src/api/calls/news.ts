// What a new release of the data changed in one estimate, and which values did it.
import { type DataInput, type Label, toTable } from "../../data/index.js";
import { didYouMean, grouped, InferenceError, InputError } from "../../diagnostics/index.js";
import {
  type Cell,
  isLinearInData,
  readRecords,
  type Records,
  Releases,
  reportedStates,
  rowFrom,
  withFuture,
  withKnownLeads,
} from "../../inference/index.js";
import { type Model as CheckedModel, withRole } from "../../model/index.js";
import { option, text, TIME, unchecked } from "../../schema/index.js";
import { callOf, command, type Settled } from "../command.js";
import { elementNames } from "../results/elements.js";
import { checkedOf, type Model } from "../model.js";
import { type OptionsOf, required } from "../options.js";
import { problemOf, seriesOf } from "../problem.js";
import { mapParts, type SeriesSummary } from "../results/series.js";
import { commonFields, INTERVAL_OPTIONS, runAsAsked } from "../parameters/used-parameters.js";
import { type StatesResult } from "./states.js";

const OPTIONS = {
  /** The new release, with all the rows of the old one. */
  newer: option(unchecked<DataInput>("table"), "the new release, if it is not given as NEW"),
  /** It may be after the last row. */
  at: option(TIME, "the time of the estimate, which may be after the last row"),
  /** An observed series, a state or a `let` series, an element such as `"x[2]"`, or the column that one is read from. */
  of: option(text("NAME", "a name"), "the series to estimate"),
  ...INTERVAL_OPTIONS,
};
/** The options of `news`. */
export type NewsOptions = OptionsOf<typeof OPTIONS>;

/** One value that the new release adds, and its part in the move. */
export interface NewsItem {
  readonly series: string;
  readonly time: string | number;
  readonly actual: number;
  /** Given the old cells as revised; and where the model is not linear and Gaussian, the new values before this one. */
  readonly expected: number;
  readonly surprise: number;
  /** Null where the values are taken one by one, and this one was no surprise. */
  readonly weight: number | null;
  /** The weight times the surprise. */
  readonly impact: number;
}

/** Parameters that are not given are fitted to the old release. `loglik` is of the new one. */
export interface NewsResult extends Omit<StatesResult, "states" | "time"> {
  readonly of: string;
  readonly at: string | number;
  readonly previous: number;
  readonly updated: number;
  readonly intervals: Record<"previous" | "updated", SeriesSummary<number>>;
  /** The move from changes to the old cells. With the impacts, it makes up `updated` less `previous`. */
  readonly revisions: number;
  /** In order of time, and then of the model's series. */
  readonly news: NewsItem[];
}

export const NEWS = command({
  name: "news",
  summary: "say how each value of a new release moved an estimate",
  examples: ["ssm news nowcast.ssm september.csv october.csv --at 2023-12 --of gdp"],
  options: OPTIONS,
  needs: () => ({ operations: { smoother: "weigh news" } }),
  run: weigh,
});

/** `data` is the old release, and the option `newer` the new one. */
export const news = callOf(NEWS);

const IN_ORDER =
  "the estimate is not linear in the data, so each impact is that of adding its value to those listed before it";

function weigh(model: Model, data: DataInput, options: Settled<typeof OPTIONS>): NewsResult {
  const checked = checkedOf(model);
  const of = required(options.of, "of", "which series to estimate");
  const element = elementOf(checked, of);
  const old = seriesOf(problemOf(model, data, options, NEWS));
  const newer = withKnownLeads(
    readRecords(checked, toTable(required(options.newer, "newer", "what the new release is")), options),
  );
  const { records, row } = reaching(newer, required(options.at, "at", "the time of the estimate"));
  const releases = new Releases(old.data, records, newer.rows);
  const target = { ...element, row };
  const { used, found, problem } = runAsAsked(old, options, (one, values, level) =>
    releases.estimates(one, values, target, level),
  );
  const { revised, news: added } = releases.decompose(problem, used.values, target);
  const [previous, updated] = [0, 1].map((i) => mapParts(found.estimates[0], (part) => part[i]));
  const labelOf = (at: number) => records.time.labels.at(at) as Label;
  if (
    ![previous.mean, updated.mean, revised, ...added.map(({ expected, impact }) => expected * impact)].every(
      Number.isFinite,
    )
  ) {
    const message = `the old data is too little to estimate '${of}' at ${labelOf(row)}, or to predict the new values`;
    throw new InferenceError({ code: "still-diffuse", message, hint: "give more rows, or a proper start" });
  }
  return {
    ...commonFields(
      problem,
      used,
      {
        ...found,
        warnings: [
          ...newer.time.warnings.filter((one) => !old.data.warnings.includes(one)),
          ...found.warnings,
          ...(isLinearInData(checked, target.name) ? [] : [IN_ORDER]),
        ],
      },
      options.level,
    ),
    of,
    at: labelOf(row),
    previous: previous.mean,
    updated: updated.mean,
    intervals: { previous, updated },
    revisions: revised - previous.mean,
    news: added.map(({ name, shape, value, expected, weight, impact, ...cell }) => {
      const surprise = value - expected;
      return {
        series: elementNames(name, shape)[cell.element],
        time: labelOf(cell.row),
        actual: value,
        expected,
        surprise,
        weight: Number.isFinite(weight) ? weight : null,
        impact,
      };
    }),
  };
}

function elementOf(model: CheckedModel, given: string): Omit<Cell, "row"> {
  const all = [...withRole(model, "observed"), ...reportedStates(model), ...model.derived];
  const elements = new Map(
    all.flatMap(({ name, shape }) =>
      elementNames(name, shape).map((key, element) => [key, { name, shape, element }] as const),
    ),
  );
  const byColumn = withRole(model, "observed").flatMap(({ name, shape, columns = [] }) =>
    columns.map((column, element) => [column, { name, shape, element }] as const),
  );
  const found = elements.get(given.replaceAll(" ", "")) ?? new Map(byColumn).get(given);
  if (!found) {
    const names = [...elements.keys()];
    const first = names.find((name) => name.startsWith(`${given}[`));
    const message = first ? `news is of one number, but '${given}' is an array` : `the model has no series '${given}'`;
    throw new InputError({
      code: "unknown-name",
      message,
      hint: first ? `name an element, such as '${first}'` : didYouMean(given, names),
    });
  }
  return found;
}

const MOST_ROWS_AHEAD = 10_000;

/** The records, with blank rows up to the time if it is after their last. */
function reaching(records: Records, at: Label): { records: Records; row: number } {
  const here = rowFrom(records.time, at, "at");
  if (here.isExact) return { records, row: here.row };
  if (here.row < 0) {
    const { row, isExact } = rowFrom(withFuture(records, MOST_ROWS_AHEAD, undefined).time, at, "at");
    if (isExact) return { records: withFuture(records, row + 1 - records.rows, undefined), row };
  }
  const hint = `give the time of a row, or of one of the next ${grouped(MOST_ROWS_AHEAD)}`;
  throw new InputError({ code: "bad-option", message: `no row has the time ${at}`, hint });
}
