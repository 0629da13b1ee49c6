// Standard input as tables, for a writer that sends its rows over time.
import { type FileOptions, parseTable, type Table } from "../api/index.js";
import { InputError } from "../diagnostics/index.js";
import { catchStops } from "./interrupt.js";
import type { Io } from "../commands/io.js";

/** Input that stays open this long after its last byte is taken to be live. Otherwise it is read whole, as a file is. */
const PAUSE_MS = 150;
const NAME = "standard input";
const NEW_LINE = 10;

type Live = { readonly first: Table; readonly later: AsyncIterable<Table> };
export type Piped = { readonly bytes: Uint8Array } | Live;

export async function readPipe(source: AsyncIterable<Uint8Array>, options: FileOptions): Promise<Piped> {
  const iterator = source[Symbol.asyncIterator]();
  const pieces: Uint8Array[] = [];
  let pending = iterator.next();
  for (;;) {
    if (pieces.length > 0 && !(await settlesWithin(pending, PAUSE_MS))) {
      const bytes = Buffer.concat(pieces);
      const end = bytes.lastIndexOf(NEW_LINE) + 1;
      const start = beginning(bytes.subarray(0, end), options);
      if (start) return { first: start.table, later: laterTables(start, bytes.subarray(end), pending, iterator) };
    }
    const { done, value } = await pending;
    if (done) return { bytes: Buffer.concat(pieces) };
    pieces.push(value);
    pending = iterator.next();
  }
}

async function settlesWithin(promise: Promise<unknown>, ms: number): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, ms, false)));
  try {
    return await Promise.race([promise.then(() => true), late]);
  } finally {
    clearTimeout(timer);
  }
}

interface Beginning {
  readonly table: Table;
  readonly options: FileOptions;
  /** What later lines need before them to be a table: the header, or nothing for JSON Lines. */
  readonly header: Uint8Array;
}

/** Absent unless the lines so far are a table whose further rows can be read by themselves. */
function beginning(lines: Buffer, options: FileOptions): Beginning | undefined {
  const firstLine = lines.subarray(0, lines.indexOf(NEW_LINE) + 1);
  const isJson = /^\s*[{[]/.test(firstLine.toString());
  try {
    const table = parseTable(lines, NAME, options);
    const alone = parseTable(firstLine, NAME, options);
    const goesOn = isJson
      ? /^\s*\{/.test(firstLine.toString()) && alone.rows === 1
      : alone.names.join() === table.names.join();
    return table.rows > 0 && goesOn && !lines.includes(0)
      ? { table, options, header: isJson ? new Uint8Array() : firstLine }
      : undefined;
  } catch (error) {
    if (error instanceof InputError) return undefined;
    throw error;
  }
}

async function* laterTables(
  { table, options, header }: Beginning,
  unfinished: Uint8Array,
  pending: Promise<IteratorResult<Uint8Array>>,
  iterator: AsyncIterator<Uint8Array>,
): AsyncGenerator<Table> {
  let [rows, rest] = [table.rows, unfinished];
  try {
    for (let next = await pending; ; next = await iterator.next()) {
      const bytes = Buffer.concat(next.done ? [rest] : [rest, next.value]);
      const end = next.done ? bytes.length : bytes.lastIndexOf(NEW_LINE) + 1;
      rest = bytes.subarray(end);
      if (/\S/.test(bytes.toString("latin1", 0, end))) {
        const more = parseTable(
          Buffer.concat([header, bytes.subarray(0, end)]),
          `what follows row ${rows} of ${NAME}`,
          options,
        );
        rows += more.rows;
        yield more;
      }
      if (next.done) return;
    }
  } finally {
    await iterator.return?.();
  }
}

/**
 * Answers each table as it comes, under one header, until the pipe closes or the user stops it. Gives the last answer,
 * without the warnings that it has told. A feed cannot be read again, so `finish` runs however it ends.
 */
export async function follow<Found extends { readonly warnings: string[] }>(
  { first, later }: Live,
  answer: (table: Table) => Found,
  csv: (found: Found) => Iterable<string>,
  io: Io,
  finish?: (isFaulty: boolean) => void,
): Promise<Found> {
  // A warning that counts rows would otherwise come again at every row.
  const told = new Set<string>();
  async function tell(found: Found, withHeader: boolean): Promise<boolean> {
    for (const warning of found.warnings) {
      if (!told.has(warning.slice(0, 40))) io.stderr(`warning: ${warning}\n`);
      told.add(warning.slice(0, 40));
    }
    const lines = [...csv(found)].slice(withHeader ? 0 : 1);
    return lines.length === 0 || io.stdout(lines.join(""));
  }
  let last = answer(first);
  const { signal, release } = catchStops();
  signal.addEventListener("abort", () => io.closeStdin?.());
  let isFaulty = false;
  try {
    if (await tell(last, true))
      for await (const table of later) if (!(await tell((last = answer(table)), false))) break;
  } catch (error) {
    isFaulty = !signal.aborted;
    if (isFaulty) throw error;
  } finally {
    try {
      finish?.(isFaulty);
    } finally {
      release();
    }
  }
  return { ...last, warnings: [] };
}
