// The options that say how data is to be read.
import { CELLS, COLUMN, FLAG, type Given, oneOf, option } from "../schema/index.js";

export const DATA_OPTIONS = {
  /** The time column, or `"none"` for the order of the rows. By default one is looked for. */
  time: option(COLUMN, "the time column, or 'none'; by default one is looked for"),
  /** Whether to insert a row of gaps for each absent time. */
  fill: option(FLAG, "insert a row of gaps for each absent time"),
  /** The decimal mark of numbers that are given as text. By default the cells must show it. */
  decimal: option(
    oneOf("MARK", ["point", "comma"]),
    "'point' or 'comma', where numbers such as 1,234 leave it in doubt",
  ),
  /** The order of day, month and year in `01/02/2024`, or `"serial"` for a spreadsheet's count of days. */
  dates: option(
    oneOf("ORDER", ["dmy", "mdy", "ymd", "serial"]),
    "'dmy', 'mdy' or 'ymd' for dates such as 01/02/2024, or 'serial'",
  ),
  /** Further spellings of a gap, such as `"-"` or `-999`. */
  missing: option(CELLS, "another spelling of a gap, such as -999; repeatable"),
};

export type DataOptions = Given<typeof DATA_OPTIONS>;
export type DecimalMark = NonNullable<DataOptions["decimal"]>;
export type DateForm = NonNullable<DataOptions["dates"]>;
