// What the options `method`, `optimizer` and `sampler` can name. The package does not export this module.
export { LEARNERS } from "../fit/index.js";
export { METHODS } from "../inference/index.js";
export { SAMPLERS } from "../sample/index.js";
