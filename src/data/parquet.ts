// Reads a Parquet file into a table.
import type { SchemaElement } from "hyparquet";
import { InputError } from "../diagnostics/index.js";
import { type Cells, LazyTable, type Table } from "./table.js";

export function isParquet(bytes: Uint8Array): boolean {
  // A column may be called PAR1 too, but printable text or a line end follows that.
  return /^PAR1[^\t\r\n\P{Cc}]/u.test(String.fromCharCode(...bytes.subarray(0, 5)));
}

/** `fileName` is for messages. The decoder is loaded at the first call. */
export async function parseParquet(bytes: Uint8Array, fileName?: string): Promise<Table> {
  const { compressors, parquetMetadata, parquetRead, parquetSchema } = await import("./parquet-library.js");
  // A copy, since the bytes may be a view of a larger buffer.
  const file = new Uint8Array(bytes).buffer;
  let reading = "";
  try {
    const metadata = parquetMetadata(file);
    const fields = parquetSchema(metadata).children.map(({ element }) => element);
    const columns: Cells[] = [];
    for (const field of fields) {
      reading = `column '${field.name}' of `;
      const cells: unknown[] = [];
      const chunks: { columnData: ArrayLike<unknown>; rowStart: number }[] = [];
      await parquetRead({ file, metadata, compressors, columns: [field.name], onChunk: (one) => chunks.push(one) });
      for (const { columnData } of chunks.toSorted((a, b) => a.rowStart - b.rowStart)) {
        for (let i = 0; i < columnData.length; i++) cells.push(columnData[i]);
      }
      if (cells.length !== Number(metadata.num_rows)) throw new Error("its length is not the one recorded");
      columns.push(isLocalTime(field) ? withoutZone(cells) : (row) => cells[row]);
    }
    const names = fields.map(({ name }) => name);
    return new LazyTable({ rows: Number(metadata.num_rows), names, file: fileName, columnAt: (i) => columns[i] });
  } catch (error) {
    // The decoder meets a damaged file with errors of every kind.
    throw new InputError({
      code: "bad-parquet",
      message: `${reading}${fileName ?? "the data"} cannot be read as Parquet: ${(error as Error).message}`,
      hint: "if the file is whole, save it again with only the columns that are needed, or as CSV",
    });
  }
}

function isLocalTime({ logical_type: type }: SchemaElement): boolean {
  return type?.type === "TIMESTAMP" && !type.isAdjustedToUTC;
}

/** The decoder gives clock readings as if they were in UTC. They are spelled no more finely than they need. */
function withoutZone(cells: readonly unknown[]): Cells {
  const isoOf = (cell: unknown) => (cell instanceof Date ? cell.toJSON() : null);
  const needless = ["T00:00:00.000Z", ".000Z"].find((end) => cells.every((cell) => isoOf(cell)?.endsWith(end) ?? true));
  return (row) => isoOf(cells[row])?.slice(0, -(needless ?? "Z").length);
}
