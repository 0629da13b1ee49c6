// All that is needed to decode Parquet, in a module of its own so that it is bundled apart and loaded on demand.
export { parquetMetadata, parquetRead, parquetSchema } from "hyparquet";
export { compressors } from "hyparquet-compressors";
