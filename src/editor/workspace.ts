// The files that the server can see: the editor's open buffers first, and then the disk.
import { isAbsolute } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Location, TextDocuments } from "vscode-languageserver";
import type { TextDocument } from "vscode-languageserver-textdocument";
import type { Document, Span } from "../api/editing/index.js";
import { importedFile, readText } from "../node/read.js";
import { Positions } from "../api/editing/positions.js";

/** The compiler's name for a document: its path, or the URI of one that has none. */
export function fileOf(uri: string): string {
  try {
    return fileURLToPath(uri);
  } catch {
    return uri;
  }
}

/** A buffer and its imports for the length of one request, in which each file is read once. */
export class View implements Document {
  readonly file: string;
  readonly text: string;
  readonly positions: Positions;
  /** Every file that an import has asked for, whether or not it could be read. */
  readonly wanted = new Set<string>();
  private readonly texts = new Map<string, string>();
  private readonly buffers: ReadonlyMap<string, TextDocument>;

  constructor(buffer: TextDocument, buffers: TextDocuments<TextDocument>) {
    this.file = fileOf(buffer.uri);
    this.text = buffer.getText();
    this.positions = new Positions(this.text);
    this.buffers = new Map([...buffers.all(), buffer].map((open) => [fileOf(open.uri), open]));
  }

  readonly resolve = (path: string, from: string): { file: string; text: string } => {
    if (!isAbsolute(path) && !isAbsolute(from))
      throw new Error(`save this file, so that '${path}' can be found from its folder`);
    const file = importedFile(path, from);
    this.wanted.add(file);
    const text = this.buffers.get(file)?.getText() ?? this.texts.get(file) ?? readText(file);
    this.texts.set(file, text);
    return { file, text };
  };

  /** Nothing for a place in a built-in component, which is in no file. */
  locate(span: Span): Location | undefined {
    const buffer = this.buffers.get(span.file);
    const text = buffer?.getText() ?? this.texts.get(span.file);
    if (text === undefined) return undefined;
    return { uri: buffer?.uri ?? pathToFileURL(span.file).href, range: new Positions(text).range(span) };
  }
}
