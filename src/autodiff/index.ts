// What the rest of the project builds graphs with.
// The table of element-by-element operations comes first: loading it defines what the other modules refer to.
export * from "./primitives/elementwise.js";
export * from "./cond.js";
export * from "./flags.js";
export * from "./graph.js";
export * from "./matrices.js";
export * from "./memo.js";
export * from "./primitives/check.js";
export * from "./primitives/decompositions.js";
export * from "./primitives/equations.js";
export * from "./primitives/exponential.js";
export * from "./primitives/indexing.js";
export * from "./primitives/matmul.js";
export * from "./primitives/pointwise.js";
export * from "./primitives/random.js";
export * from "./primitives/reduce.js";
export * from "./primitives/structure.js";
export * from "./primitives/triangular.js";
export * from "./region.js";
export * from "./scan.js";
export * from "./shape.js";
export * from "./trace.js";
export * from "./transforms.js";
export * from "./tree.js";
export * from "./while.js";
export * from "./nested.js";
