// The table of distributions.
import { lognormal, mvnormal, normal } from "./gaussian.js";
import type { Distribution } from "./law.js";

export { describeShape, exactly, stretched } from "./arguments.js";
export { correlatedNormal, exact, LOG_2PI, lognormalMoments, maskCovariance } from "./gaussian.js";
export type { Distribution, Gaussian, Law } from "./law.js";
export { erf, erfc, logGamma, logNormalCdf, normalCdf, normalQuantile, standardNormalQuantile } from "./special.js";

export const DISTRIBUTIONS: ReadonlyMap<string, Distribution> = new Map(
  Object.entries({ normal, lognormal, mvnormal }),
);
