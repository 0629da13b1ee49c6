// Tables, time axes, and their readers and writers.
export { isList } from "./cells.js";
export { parseParquet } from "./files/parquet.js";
export { readTable } from "./files/read.js";
export { binaryFormOf, decodeText, parseTable } from "./files/text.js";
export { csvLines } from "./format.js";
export { type DataInput, toTable } from "./forms.js";
export { keyOf, pickRows, plainTable, type Split, splitBy } from "./groups.js";
export { sentinelTest } from "./numbers/column.js";
export {
  DATA_OPTIONS,
  type DataOptions,
  FILE_OPTIONS,
  type FileOptions,
  type Notation,
  type RowCount,
} from "./options.js";
export { type PlainTable, tableFromPlain } from "./plain.js";
export { withSeriesAsColumns } from "./reshape.js";
export { isSequence, type Sequence, sequence } from "./sequence.js";
export { columnsOf, readSeries, refuseSharedColumns, type Series, type SeriesRequest } from "./series.js";
export { LazyTable, type Table, type TableSource } from "./table.js";
export {
  joinAxes,
  type Label,
  ROW_NUMBERS,
  rowAxis,
  sliceRows,
  timeAxisOf,
  type TimeAxis,
  timesOf,
} from "./time/axis.js";
export { type Calendar, meanStep, positionOf, stepCounts, stepsIn, timesAhead } from "./time/calendar.js";
export type { Wants } from "./time/candidates.js";
export { momentReader } from "./time/notation.js";
export { isCountryCode } from "./time/countries.js";
export { marksOf } from "./time/holidays.js";
export { findCalendar, ROWS_REMEMBERED } from "./time/patterns.js";
export { looksSerial } from "./time/read.js";
export { hasTimeColumn } from "./time/search.js";
export { onTimeline, type Timeline, type Timing } from "./time/timeline.js";
export { clockValues, timeValues } from "./time/units.js";
