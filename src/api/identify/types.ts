// What `identify` takes and gives. The learner's own types mention ml-matrix, which users do not have installed.
import type { DataOptions } from "../../data/index.js";
import type { Params } from "../params.js";

export interface ColumnOptions {
  /** The columns to model. By default, all but the time and the inputs. */
  readonly columns?: readonly string[];
  /** Columns to model as Poisson counts. */
  readonly counts?: readonly string[];
  /** Columns of zeros and ones. */
  readonly binary?: readonly string[];
  /** Known columns that drive the others. */
  readonly inputs?: readonly string[];
}

export type Role = "real" | "count" | "binary" | "input";

/** The columns' names, as the data spells them. */
export type Roles = Readonly<Record<Role, string[]>>;

export interface IdentifyOptions extends ColumnOptions, DataOptions {
  /** The most states to keep. */
  readonly order?: number;
  /** Between 0 and 1; a larger one gives fewer states. By default, the one that best predicts the last fifth of the rows. */
  readonly penalty?: number;
  /** The most rounds of the search, each of which may add a state. 25 by default. */
  readonly rounds?: number;
}

/** Plain JSON. */
export interface IdentifyResult {
  /** The text of the model, for `compile`. */
  readonly source: string;
  readonly params: Params;
  /** The number of states. It is often higher than the true one. */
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
