// Checking a model against its data.
export * from "./backtest.js";
export * from "./between.js";
export * from "./disturbances.js";
export * from "./observed.js";
export * from "./residual-tests.js";
export * from "./residuals.js";
export * from "./scores.js";
