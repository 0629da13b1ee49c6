// The language server: the protocol's requests, answered from the compiler's own analysis.
import {
  type Connection,
  type Diagnostic,
  DiagnosticSeverity,
  DidChangeWatchedFilesNotification,
  type ServerCapabilities,
  type TextDocumentIdentifier,
  TextDocuments,
  TextDocumentSyncKind,
  type TextEdit,
} from "vscode-languageserver";
import { TextDocument } from "vscode-languageserver-textdocument";
import { diagnose, type Finding, wordAt, wordsFor } from "../api/editing/index.js";
import { format, InputError } from "../api/index.js";
import { completionOf, describe } from "./describe.js";
import { fileOf, View } from "./workspace.js";

const CAPABILITIES: ServerCapabilities = {
  textDocumentSync: { openClose: true, change: TextDocumentSyncKind.Incremental, save: true },
  hoverProvider: true,
  definitionProvider: true,
  completionProvider: { triggerCharacters: ["~", ":", ".", "("] },
  documentFormattingProvider: true,
};

/** Keystrokes that come closer together than this are checked once. */
const PAUSE_MS = 100;

export function serve(connection: Connection): void {
  const buffers = new TextDocuments(TextDocument);

  /** An exception is our bug. It is logged, and the editor gets no answer rather than an alert at every key. */
  function answer<T>({ uri }: TextDocumentIdentifier, work: (view: View, buffer: TextDocument) => T): T | undefined {
    const buffer = buffers.get(uri);
    try {
      return buffer && work(new View(buffer, buffers), buffer);
    } catch (error) {
      connection.console.error(error instanceof Error ? (error.stack ?? error.message) : String(error));
      return undefined;
    }
  }

  let canWatch = false;
  connection.onInitialize(({ capabilities }) => {
    canWatch = capabilities.workspace?.didChangeWatchedFiles?.dynamicRegistration === true;
    return { capabilities: CAPABILITIES, serverInfo: { name: "ssm" } };
  });
  connection.onInitialized(() => {
    if (!canWatch) return;
    connection.client
      .register(DidChangeWatchedFilesNotification.type, { watchers: [{ globPattern: "**/*.ssm" }] })
      .catch((error) => connection.console.warn(`imported files are not watched: ${String(error)}`));
  });

  connection.onHover(({ textDocument, position }) =>
    answer(textDocument, (view) => {
      const found = wordAt(view, view.positions.place(position));
      return found && { contents: describe(found.word, found.shape()), range: view.positions.range(found.span) };
    }),
  );
  connection.onDefinition(({ textDocument, position }) =>
    answer(textDocument, (view) => {
      const span = wordAt(view, view.positions.place(position))?.word.span;
      return span && view.locate(span);
    }),
  );
  connection.onCompletion(({ textDocument, position }) =>
    answer(textDocument, (view) => {
      const found = wordsFor(view, view.positions.place(position));
      if (!found) return [];
      const range = { start: view.positions.range(found.typed).start, end: position };
      return found.words.map((word, rank) => completionOf(word, rank, range));
    }),
  );
  connection.onDocumentFormatting(({ textDocument }) => answer(textDocument, (_, buffer) => formatted(buffer)));

  keepChecking(connection, buffers);
  buffers.listen(connection);
  connection.listen();
}

/** Checks a buffer after it changes, and after anything that it imports does. */
function keepChecking(connection: Connection, buffers: TextDocuments<TextDocument>): void {
  const imports = new Map<string, ReadonlySet<string>>();
  const stale = new Set<string>();
  let timer: NodeJS.Timeout | undefined;

  function publish(uri: string, diagnostics: Diagnostic[], version?: number): void {
    // This fails only when the editor has gone, which ends the process anyway.
    connection.sendDiagnostics({ uri, version, diagnostics }).catch(() => {});
  }

  function checkStale(): void {
    for (const buffer of buffers.all().filter(({ uri }) => stale.has(uri))) {
      const view = new View(buffer, buffers);
      publish(buffer.uri, diagnosticsOf(view), buffer.version);
      imports.set(buffer.uri, view.wanted);
    }
    stale.clear();
  }

  function changed(uri: string): void {
    stale.add(uri);
    for (const [importer, files] of imports) if (files.has(fileOf(uri))) stale.add(importer);
    clearTimeout(timer);
    timer = setTimeout(checkStale, PAUSE_MS);
  }

  buffers.onDidChangeContent(({ document }) => changed(document.uri));
  buffers.onDidSave(({ document }) => changed(document.uri));
  buffers.onDidClose(({ document: { uri } }) => {
    imports.delete(uri);
    publish(uri, []);
    changed(uri);
  });
  connection.onDidChangeWatchedFiles(({ changes }) => changes.forEach(({ uri }) => changed(uri)));
}

function diagnosticsOf(view: View): Diagnostic[] {
  try {
    return diagnose(view).map((finding) => diagnosticOf(finding, view));
  } catch (error) {
    // Saying nothing would pass the file as sound.
    const message = `internal error: ${String(error)}\nThis is a bug in ssm. Please report it with this file.`;
    const range = { start: { line: 0, character: 0 }, end: { line: 1, character: 0 } };
    return [{ range, message, code: "internal", severity: DiagnosticSeverity.Error, source: "ssm" }];
  }
}

function diagnosticOf({ code, message, hint, span, related = [], severity }: Finding, view: View): Diagnostic {
  const places = related.map((place) => ({ ...place, location: view.locate(place.span) }));
  const quoted = places.filter(({ location }) => !location).map((one) => `${one.message}: ${one.span.lineText.trim()}`);
  return {
    range: view.positions.range(span),
    severity: severity === "error" ? DiagnosticSeverity.Error : DiagnosticSeverity.Warning,
    source: "ssm",
    code,
    message: [message, ...quoted, ...(hint ? [`hint: ${hint}`] : [])].join("\n"),
    relatedInformation: places.flatMap(({ location, message }) => (location ? [{ location, message }] : [])),
  };
}

/** A file with a syntax error is left as it is: the diagnostics say why. */
function formatted(buffer: TextDocument): TextEdit[] {
  const text = buffer.getText();
  let newText: string;
  try {
    newText = format(text);
  } catch (error) {
    if (error instanceof InputError) return [];
    throw error;
  }
  // The kind of line end is the editor's setting.
  if (text.includes("\r\n")) newText = newText.replaceAll("\n", "\r\n");
  return newText === text
    ? []
    : [{ range: { start: buffer.positionAt(0), end: buffer.positionAt(text.length) }, newText }];
}
