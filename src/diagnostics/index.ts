export type { Diagnostic, Span } from "./diagnostic.js";
export { attempt, InferenceError, InputError, SsmError } from "./errors.js";
export { printable, render } from "./render.js";
export * from "./settings.js";
export { brief, counted, didYouMean, didYouMeanWord, grouped, listed, quoted, thatApply } from "./wording.js";
