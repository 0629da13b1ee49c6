// Ctrl-C and its kin, where the process must not simply end.
import { runInThisContext } from "node:vm";
import { codeOf } from "../node/file-errors.js";

const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/** The reason of a stop. Once all is tidy, the process ends by the same signal. */
export class Stopped extends Error {
  constructor(readonly signal: (typeof STOP_SIGNALS)[number]) {
    super(`stopped by ${signal}`);
  }
}

/** Until it is released, a request to stop only aborts the signal. A second one ends the process at once. */
export function catchStops(): { signal: AbortSignal; release(): void } {
  const stopping = new AbortController();
  const release = () => STOP_SIGNALS.forEach((name) => process.off(name, stop));
  function stop(name: Stopped["signal"]): void {
    release();
    stopping.abort(new Stopped(name));
  }
  for (const name of STOP_SIGNALS) process.on(name, stop);
  return { signal: stopping.signal, release };
}

const SLOT = "ssm.interruptibleWork";

/**
 * For synchronous work, which keeps a signal handler from ever running. Gives undefined if Ctrl-C ended it. It then
 * stops anywhere, without running `finally` blocks.
 */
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
