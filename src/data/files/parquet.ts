// Reads a Parquet file into a table. A column is decoded when it is first read, a group of rows at a time.
import type { FileMetaData, RowGroup, SchemaTree } from "hyparquet";
import { InputError } from "../../diagnostics/index.js";
import { type Cells, LazyTable, type Table } from "../table.js";
import { type Decoders, indexOf, type Meaning, meaningsOf } from "./parquet-types.js";

/** `fileName` is for messages. The decoder is loaded at the first call. */
export async function parseParquet(bytes: Uint8Array, fileName?: string): Promise<Table> {
  const decoders = await import("./decoders.js");
  function decoding<T>(what: string, decode: () => T): T {
    try {
      return decode();
    } catch (error) {
      // The decoder meets a damaged file with errors of every kind.
      throw new InputError({
        code: "bad-parquet",
        message: `${what}${fileName ?? "the data"} cannot be read as Parquet: ${(error as Error).message}`,
        hint: "if the file is whole, save it again with only the columns that are needed, or as CSV",
      });
    }
  }

  return decoding("", () => {
    // A copy, since the bytes may be a view of a larger buffer.
    const file = new Uint8Array(bytes).buffer;
    const metadata = decoders.parquetMetadata(file);
    const rows = Number(metadata.num_rows);
    const starts = [0];
    for (const group of metadata.row_groups) starts.push(starts[starts.length - 1] + Number(group.num_rows));
    if (starts.at(-1) !== rows || !(rows >= 0)) throw new Error("its length is not the one recorded");

    const fields = decoders.parquetSchema(metadata).children;
    const meanings = meaningsOf(decoders, metadata, fields);
    const stored = fields.map((field, i) => {
      const decode = (group: number) =>
        decoding(`column '${field.element.name}' of `, () =>
          decodeGroup(decoders, file, metadata, field, meanings[i], metadata.row_groups[group]),
        );
      return { name: field.element.name, ...meanings[i], cells: meanings[i].spell(byGroups(starts, decode), rows) };
    });
    const index = indexOf(metadata);
    const isIndex = ({ name }: { name: string }) => index.names.includes(name);
    const columns = [...index.ranges, ...stored.filter(isIndex), ...stored.filter((one) => !isIndex(one))];
    return new LazyTable({
      rows,
      names: columns.map(({ name }) => name.replace(/^__index_level_0__$/, "index")),
      file: fileName,
      zones: Object.fromEntries(
        stored.flatMap(({ name, zone }) => (zone ? [[name.replace(/^__index_level_0__$/, "index"), zone]] : [])),
      ),
      typeOf: (i) => columns[i]?.type ?? "text",
      columnAt: (i) => columns[i].cells,
    });
  });
}

function byGroups(starts: readonly number[], decode: (group: number) => ArrayLike<unknown>): Cells {
  const groups: ArrayLike<unknown>[] = [];
  let at = 0;
  return (row) => {
    while (row < starts[at]) at--;
    while (at < starts.length - 2 && row >= starts[at + 1]) at++;
    return (groups[at] ??= decode(at))[row - starts[at]];
  };
}

function decodeGroup(
  decoders: Decoders,
  file: ArrayBuffer,
  { schema }: FileMetaData,
  field: SchemaTree,
  { raw }: Meaning,
  group: RowGroup,
): ArrayLike<unknown> {
  const { compressors, DEFAULT_PARSERS: parsers } = decoders;
  const rows = Number(group.num_rows);
  const chunks = group.columns.flatMap(({ meta_data: chunk }) =>
    chunk?.path_in_schema[0] === field.element.name ? [chunk] : [],
  );
  const leaves = chunks.map((chunk) => {
    const { path_in_schema: pathInSchema, dictionary_page_offset: dictionary, data_page_offset: data } = chunk;
    const schemaPath = decoders.getSchemaPath(schema, pathInSchema);
    const { element } = schemaPath[schemaPath.length - 1];
    const stripped = { ...element, converted_type: undefined, logical_type: undefined };
    const decoder = {
      ...chunk,
      pathInSchema,
      schemaPath,
      element: raw ? stripped : element,
      utf8: !raw,
      parsers,
      compressors,
    };
    const view = new DataView(file, Number(dictionary || data), Number(chunk.total_compressed_size));
    const pages = decoders.readColumn(
      { view, offset: 0 },
      { groupStart: 0, selectStart: 0, selectEnd: rows, groupRows: rows },
      decoder,
    );
    return { path: pathInSchema.join("."), pages, isFlat: decoders.isFlatColumn(schemaPath) };
  });
  const { pages, isFlat } = leaves[0];
  const length = isFlat ? pages.data.reduce((sum, page) => sum + page.length, 0) : pages.numRows;
  if (length !== rows) throw new Error("its length is not the one recorded");
  if (!isFlat)
    return decoders.assembleColumn(field, new Map(leaves.map((leaf) => [leaf.path, leaf.pages])), parsers, 0, rows);
  return pages.data.length === 1 ? pages.data[0] : pages.data.flatMap((page) => Array.from(page as ArrayLike<unknown>));
}
