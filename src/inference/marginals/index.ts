// What a method can believe about a vector.
export * from "./gaussian.js";
export * from "./marginal.js";
export * from "./mixture.js";
export * from "./sample.js";
export * from "./skew-normal.js";
export * from "./mixed-prediction.js";
