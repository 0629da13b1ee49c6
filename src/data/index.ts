// Tables, time axes, and their readers and writers.
export { isList } from "./cells.js";
export { csvLines, formatCsv } from "./format.js";
export { type DataInput, toTable } from "./forms.js";
export { type PlainTable, plainTable, type Split, splitBy, tableFromPlain } from "./groups.js";
export { DATA_OPTIONS, type DataOptions } from "./options.js";
export { isParquet, parseParquet } from "./parquet.js";
export { decodeText, FILE_OPTIONS, type FileOptions, parseTable } from "./parse.js";
export { isSequence, type Sequence, sequence } from "./sequence.js";
export { columnsOf, readSeries, refuseSharedColumns, type Series, type SeriesRequest } from "./series.js";
export { LazyTable, place, type Table, type TableSource } from "./table.js";
export { type Label, timeAxisOf, type TimeAxis, timesOf } from "./time-axis.js";
export { continueTime, rulerOf, spacingOf, TIME_UNITS, timeValues, unevenSteps, type TimeUnit } from "./time-steps.js";
export { hasTimeColumn, onTimeline, type Timeline } from "./timeline.js";
