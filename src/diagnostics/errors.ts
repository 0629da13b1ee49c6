// The two ways in which a call fails without it being our bug.
import type { Diagnostic } from "./diagnostic.js";
import { render } from "./render.js";

/** Any fault that this package reports, with its diagnostics. */
export class SsmError extends Error {
  readonly diagnostics: readonly Diagnostic[];

  constructor(diagnostics: Diagnostic | readonly Diagnostic[]) {
    const list = [diagnostics].flat();
    super(list.map(render).join("\n\n"));
    this.diagnostics = list;
  }
}

/** A fault in the model, the data or the options. */
export class InputError extends SsmError {
  override readonly name = "InputError";
}

/** The input was well formed, but the computation could not give an answer for it. */
export class InferenceError extends SsmError {
  override readonly name = "InferenceError";
}

/** Undefined where `run` fails on account of the model, its parameters or the data. */
export function attempt<Found>(run: () => Found): Found | undefined {
  try {
    return run();
  } catch (error) {
    if (error instanceof InferenceError || error instanceof InputError) return undefined;
    throw error;
  }
}

/** The error, saying which file or series it is about. */
export function labelledError<Fault extends SsmError>(label: string | undefined, error: Fault): Fault {
  if (label === undefined) return error;
  const diagnostics = error.diagnostics.map((one) => ({ ...one, message: `in ${label}, ${one.message}` }));
  return (error instanceof InputError ? new InputError(diagnostics) : new InferenceError(diagnostics)) as Fault;
}

export function labelling<T>(label: string | undefined, run: () => T): T {
  try {
    return run();
  } catch (error) {
    throw error instanceof SsmError ? labelledError(label, error) : error;
  }
}

export const noRows = () => new InputError({ code: "no-rows", message: "the data has no rows" });
