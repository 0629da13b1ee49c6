// The checked model and its state-space form.
export * from "./affinity.js";
export * from "./angles.js";
export * from "./assemble.js";
export * from "./chain.js";
export * from "./functions.js";
export * from "./layout.js";
export * from "./model.js";
export * from "./observation.js";
export * from "./polynomial.js";
export * from "./probe.js";
export * from "./row.js";
export * from "./start.js";
export * from "./start-plan.js";
export * from "./structure.js";
export * from "./system.js";
export * from "./values.js";
