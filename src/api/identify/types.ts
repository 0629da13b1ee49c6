// What `identify` takes and gives. The learner's own types mention ml-matrix, which users do not have installed.
import { DATA_OPTIONS } from "../../data/index.js";
import { COLUMNS, FRACTION, type Given, option, whole } from "../../schema/index.js";
import type { OptionsOf } from "../options.js";
import type { Params } from "../parameters/params.js";

// Its inputs are columns of the data.
const { holidays: _, ...READING_OPTIONS } = DATA_OPTIONS;

export const COLUMN_OPTIONS = {
  /** The columns to model. By default, all but the time and the inputs. */
  columns: option(COLUMNS, "the columns to model (default: all); repeatable"),
  /** Columns to model as Poisson counts. */
  counts: option(COLUMNS, "columns to model as counts; repeatable"),
  /** Columns of zeros and ones. */
  binary: option(COLUMNS, "columns of zeros and ones; repeatable"),
  /** Known columns that drive the others. */
  inputs: option(COLUMNS, "known columns that drive the others; repeatable"),
};
export type ColumnOptions = Given<typeof COLUMN_OPTIONS>;

export type Role = "real" | "count" | "binary" | "input";

/** The columns' names, as the data spells them. */
export type Roles = Readonly<Record<Role, string[]>>;

export const IDENTIFY_OPTIONS = {
  ...COLUMN_OPTIONS,
  /** The most states to keep. By default, as many as the data shows. */
  order: option(whole(1), "the most states to keep (default: as many as the data shows)"),
  /** Between 0 and 1; a larger one gives fewer states. By default, the one that best predicts the last fifth of the rows. */
  penalty: option(FRACTION, "from 0 to 1; more gives fewer states (default: chosen)", {
    hint: "1 would leave no states; try 0.1",
  }),
  /** The most rounds of the search, each of which may add a state. 25 by default. */
  rounds: option(whole(1, 1000), "the most rounds of the search", { default: 25 }),
  ...READING_OPTIONS,
};
/** The options of `identify`. */
export type IdentifyOptions = OptionsOf<typeof IDENTIFY_OPTIONS>;

/** Plain JSON. */
export interface IdentifyResult {
  /** The text of the model, for `compile`. */
  readonly source: string;
  readonly params: Params;
  /** The number of states. */
  readonly order: number;
  readonly penalty: number;
  /** The share of the factorisation's objective by which it may exceed its minimum. */
  readonly gap: number;
  /**
   * The penalties that were tried, with the mean loss of each one's predictions. Empty if one was given.
   * `order` and `error` are null where a penalty gave no system that could be filtered.
   */
  readonly candidates: { readonly penalty: number; readonly order: number | null; readonly error: number | null }[];
  /** The columns, by how they were taken. */
  readonly columns: Roles;
  readonly warnings: string[];
}
