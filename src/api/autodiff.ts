// `ssmlang/autodiff`: arrays, derivatives and compilation, for objectives of one's own.
// Outside `jit`, an operation on constants is computed at once.
export { abs, acos, add, and, asin, atan, atan2, ceil, cos, cosh, div, equal, exp, expm1 } from "../autodiff/index.js";
export { floor, greater, greaterEqual, less, lessEqual, log, log1p, logistic, max, min } from "../autodiff/index.js";
export { mul, neg, not, or, pow, round, select, sign, sin, sinh, softplus, sqrt, square } from "../autodiff/index.js";
export { sub, tan, tanh, largest, logSumExp, mean, sum, cumsum, scatterAdd, take } from "../autodiff/index.js";
export { at, broadcast, concat, reshape, roll, slice, stack, transpose } from "../autodiff/index.js";
export { diagonalMatrix, diagonalOf, eye, ones, outer, tril, zeros } from "../autodiff/index.js";
export { dot, gram, matmul, multiplyTriangular, solveTriangular, cholesky } from "../autodiff/index.js";
export { choleskyInverse, choleskyLogDet, choleskySolve, lq, svd, symmetricEigen } from "../autodiff/index.js";
export { expm, logDet, lyapunov, solve, foldKey, randomNormal, randomUniform } from "../autodiff/index.js";
export { cond, grad, hessian, jacobian, jvp, scan, stopGradient, valueAndGrad, vjp, vmap } from "../autodiff/index.js";
export { ShapeError } from "../autodiff/index.js";
export type { Operand, Shape, Traced, Value } from "../autodiff/index.js";
export { array, type Nested, toNested } from "../autodiff/index.js";
export { jit, type JitOptions } from "./jit.js";
export { type CompiledObjective, objective } from "./objective.js";
