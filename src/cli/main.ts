// The entry of the `ssm` command: joins `run` to the process.
import { dirname, join } from "node:path";
import { isMainThread } from "node:worker_threads";
import { InputError, printable } from "../diagnostics/index.js";
import { codeOf } from "../node/file-errors.js";
import { provideNative } from "../node/native/index.js";
import { threadHandler } from "../node/service.js";
import { COMMANDS } from "./commands/index.js";
import { servicesOf } from "./groups/index.js";
import type { Io } from "../commands/io.js";
import { EXIT, run } from "./run.js";

async function stdin(): Promise<Uint8Array> {
  if (process.stdin.isTTY) process.stderr.write("note: reading from standard input; end it with Ctrl-D\n");
  const pieces: Buffer[] = [];
  for await (const piece of process.stdin) pieces.push(piece as Buffer);
  return Buffer.concat(pieces);
}

function stdout(text: string): Promise<boolean> {
  return new Promise((resolve, reject) => {
    process.stdout.write(process.stdout.isTTY ? printable(text) : text, (error) => {
      // A reader that stops early, as `head` does, is no fault.
      if (!error || codeOf(error) === "EPIPE") resolve(!error);
      else reject(new InputError({ code: "cannot-write", message: `cannot write the result: ${error.message}` }));
    });
  });
}

const io: Io = {
  stdin,
  stdinPieces: () => process.stdin,
  closeStdin: () => process.stdin.destroy(),
  stdout,
  stderr: (text) => void process.stderr.write(text),
  terminalWidth: () => (process.stderr.isTTY ? process.stderr.columns || 80 : undefined),
  // The launcher names the bundle, and gives workers its code cache too.
  workerScript: typeof __filename === "string" ? join(dirname(__filename), "ssm.js") : undefined,
  builtFolder: typeof __filename === "string" ? dirname(__filename) : undefined,
};

provideNative();

if (isMainThread) {
  // A failed write is also emitted as an event, which would end the process with a stack trace.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

  void run(process.argv.slice(2), io).then((code) => {
    process.exitCode = code;
    // A shell stops its loop or script only for a process that the signal itself ended.
    if (code > EXIT.signal) process.kill(process.pid, code - EXIT.signal);
  });
}

export default threadHandler(servicesOf(COMMANDS));
