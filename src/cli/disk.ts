// The files that a command line names, from the disk or from standard input.
import { compile, readTable, type Table } from "../api/index.js";
import { binaryFormOf, decodeText } from "../api/shell.js";
import type { Reader } from "../commands/inputs.js";
import type { Io } from "../commands/io.js";
import type { Flags } from "../commands/options.js";
import type { Source } from "../commands/values.js";
import { readBytes, readImport } from "../node/read.js";
import { readPipe } from "./pipe.js";

async function load(path: string, io: Io) {
  return path === "-" ? { bytes: await io.stdin(), file: "standard input" } : { bytes: readBytes(path), file: path };
}

/** Text is decoded first, so that the bytes of a large file can be freed while it is parsed. */
function decodedIfText({ bytes, file }: { bytes: Uint8Array; file: string }, { encoding }: Flags) {
  return { content: binaryFormOf(bytes) ? bytes : decodeText(bytes, file, encoding), file };
}

function tableOf({ content, file }: ReturnType<typeof decodedIfText>, { encoding, sheet }: Flags) {
  return readTable(content, file, { encoding, sheet });
}

export async function loadTable(path: string, io: Io, flags: Flags): Promise<Table> {
  return tableOf(await load(path, io).then((loaded) => decodedIfText(loaded, flags)), flags);
}

export async function loadText(path: string, io: Io): Promise<Source> {
  const { bytes, file } = await load(path, io);
  return { text: decodeText(bytes, file), file };
}

export function diskReader(io: Io): Reader {
  return {
    text: (path) => loadText(path, io),
    table: (path, flags) => loadTable(path, io, flags),
    async rows(path, flags) {
      if (path !== "-" || !io.stdinPieces) return { data: await loadTable(path, io, flags) };
      const piped = await readPipe(io.stdinPieces(), flags);
      return "bytes" in piped
        ? { data: await tableOf({ content: piped.bytes, file: "standard input" }, flags) }
        : { data: piped.first, later: piped.later };
    },
    compile: ({ text, file }, constants) => compile(text, { file, imports: readImport, constants }),
  };
}
