// The libraries that decode Parquet and workbooks, in a module of their own so that it is loaded only on demand.
export { tableFromIPC, TimeUnit, Type } from "@uwdata/flechette";
export { unzipSync, zipSync } from "fflate";
export { parquetMetadata, parquetSchema } from "hyparquet";
export { compressors } from "hyparquet-compressors";
// Its own entry points read asynchronously, which would mean decoding every column before any is asked for.
export { assembleColumn } from "hyparquet/src/assemble.js";
export { readColumn } from "hyparquet/src/column.js";
export { DEFAULT_PARSERS } from "hyparquet/src/convert.js";
export { getSchemaPath, isFlatColumn } from "hyparquet/src/schema.js";
export { default as readXlsxFile } from "read-excel-file/universal";
