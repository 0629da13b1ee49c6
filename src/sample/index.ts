// Sampling: the samplers, running their chains, and judging the draws.
export * from "./averaging.js";
export * from "./chain.js";
export * from "./prior.js";
export * from "./random.js";
export * from "./sampler.js";
export * from "./samplers.js";
export * from "./summary.js";
export * from "./derived.js";
export * from "./pareto.js";
export * from "./rounds.js";
