export type { Diagnostic, Span } from "./diagnostic.js";
export { attempt, InferenceError, InputError, labelledError, labelling, noRows, SsmError } from "./errors.js";
export { printable } from "./render.js";
export * from "./settings.js";
export { brief, counted, didYouMean, didYouMeanWord, grouped, listed, quoted, someOf, thatApply } from "./wording.js";
