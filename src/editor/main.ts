// The entry of the language server's bundle: joins it to the process.
import { createConnection } from "vscode-languageserver/node";
import { Manual } from "./manual.js";
import { serve } from "./server.js";

/** The tables of grammar.md and docs/, which the build puts here. */
declare const MANUAL_PAGES: readonly string[];

/** Returns at once. The process ends when the editor says so, or closes standard input. */
export function serveOnStandardStreams(): void {
  serve(createConnection(process.stdin, process.stdout), new Manual(MANUAL_PAGES));
}
