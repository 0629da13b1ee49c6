// Inference: the methods, the data that they run on, and the results that any of them gives.
export * from "./data/dataset.js";
export * from "./data/records.js";
export * from "./estimate.js";
export * from "./forecast.js";
export * from "./likelihood.js";
export * from "./method.js";
export * from "./methods.js";
export * from "./mixture.js";
export * from "./paths.js";
export * from "./pooled.js";
export * from "./problem.js";
export * from "./programs.js";
export * from "./settings.js";
export * from "./simulate.js";
export * from "./states.js";
export * from "./windows.js";
