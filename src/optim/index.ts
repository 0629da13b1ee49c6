// Optimisers over plain arrays, for any objective: the entry point `ssmlang/optim`.
export { lbfgs, type LbfgsOptions, type LbfgsResult, type Objective } from "./lbfgs.js";
