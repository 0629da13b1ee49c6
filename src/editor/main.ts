// The entry of the language server's bundle: joins it to the process.
import { createConnection } from "vscode-languageserver/node";
import { serve } from "./server.js";

/** Returns at once. The process ends when the editor says so, or closes standard input. */
export function serveEditor(hasOwnChannel: boolean): void {
  serve(hasOwnChannel ? createConnection() : createConnection(process.stdin, process.stdout));
}
