// Ctrl-C during synchronous work, which keeps a signal handler from ever running.
import { runInThisContext } from "node:vm";
import { codeOf } from "../node/file-errors.js";

const SLOT = "ssm.interruptibleWork";

/** The result of `work`, or undefined if Ctrl-C ended it. It then stops anywhere, without running `finally` blocks. */
export function untilInterrupted<T>(work: () => T): T | undefined {
  // A script reaches its caller's values only through globals.
  Reflect.set(globalThis, Symbol.for(SLOT), work);
  try {
    return runInThisContext(`globalThis[Symbol.for("${SLOT}")]()`, { breakOnSigint: true, displayErrors: false }) as T;
  } catch (error) {
    if (codeOf(error) === "ERR_SCRIPT_EXECUTION_INTERRUPTED") return undefined;
    throw error;
  } finally {
    Reflect.deleteProperty(globalThis, Symbol.for(SLOT));
  }
}
