// Optimisers over plain arrays, for any objective: the entry point `ssmlang/optim`.
export { lbfgs, type LbfgsOptions, type LbfgsResult, type Objective } from "./lbfgs.js";
export {
  descend,
  type DescentOptions,
  type DescentProgress,
  type DescentResult,
  type NoisyObjective,
} from "./descend.js";
export type { Groups, Optimizer, OptimizerUpdate } from "./optimizer.js";
export {
  adabayes,
  adadelta,
  adagrad,
  adam,
  adaterm,
  expectigrad,
  multiscale,
  novograd,
  rmsprop,
  setadam,
  sgd,
} from "./optimizers.js";
export { cosineSchedule, powerSchedule, type Schedule } from "./schedules.js";
