// `ssmlang/builder`: models written in TypeScript. Give one to `compile`, or print it as a `.ssm` file.
export { type Builder, component, model } from "../dsl/builder/builder.js";
export { choose, constrain, each, t, together, value } from "../dsl/builder/expressions.js";
export type { Expr, Operand } from "../dsl/builder/expressions.js";
export { dist, elapsed, math, setting, time, types } from "../dsl/builder/vocabulary.js";
