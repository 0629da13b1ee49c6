// Inference: the methods, the data that they run on, and the results that any of them gives.
export * from "./panel/dataset.js";
export * from "./panel/records.js";
export * from "./marginals/marginal.js";
export * from "./queries/forecast.js";
export * from "./engine/likelihood.js";
export { checkSteps } from "./engine/limits.js";
export * from "./engine/contract.js";
export * from "./methods/index.js";
export * from "./queries/mixed-runs.js";
export * from "./queries/observed-moments.js";
export * from "./queries/paths.js";
export * from "./engine/pooled.js";
export * from "./engine/problem.js";
export * from "./engine/programs.js";

export * from "./queries/simulate.js";
export * from "./queries/states.js";
export * from "./queries/stream/index.js";
export * from "./queries/stream/reader.js";
export { observedSize } from "./queries/stream/steps.js";
export * from "./engine/windows.js";
