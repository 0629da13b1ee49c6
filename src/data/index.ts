// Tables, time axes, and their readers and writers.
export { csvLines, formatCsv } from "./format.js";
export { parseTable } from "./parse.js";
export { readSeries, type Series, type SeriesRequest } from "./series.js";
export { place, toTable, type DataInput, type Table } from "./table.js";
export { findTimeAxis, timeAxisOf, type TimeAxis } from "./time-axis.js";
export { continueTime, TIME_UNITS, timeValues, unevenSteps, type TimeUnit } from "./time-steps.js";
