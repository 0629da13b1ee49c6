// The table of distributions.
import { beta, exponential, gamma, halfNormal, inverseGamma, uniform } from "./bounded.js";
import { vonMises, wrappedCauchy } from "./circular.js";
import { categorical, dirichlet, eulerMultinomial, multinomial } from "./categories.js";
import { bernoulli, betaBinomial, binomial, negativeBinomial, poisson } from "./counts.js";
import { lognormal, mvnormal, normal } from "./gaussian.js";
import type { Distribution, Modifier } from "./law.js";
import { inverseWishart, matrixNormal } from "./matrix.js";
import { censored, truncated, zeroInflated } from "./modified.js";
import { cauchy, laplace, studentT } from "./real.js";
import { centredCsn, centredSkewNormal, csn, skewNormal } from "./skewed.js";

export { SUM_TOLERANCE } from "./categories.js";
export { describeShape, exactly, stretched } from "./arguments.js";
export { correlatedNormal, exact, LOG_2PI, lognormalMoments, maskCovariance } from "./gaussian.js";
export { normalCdf as hostNormalCdf } from "./host/normal.js";
export type { Distribution, Gaussian, Law, LawFacts, Selection } from "./law.js";
export { logOrthant, type Normal, part } from "./orthant.js";
export { type Definition, elementShapes, ownDistribution } from "./own/index.js";
export { drawExceeding } from "./orthant-draw.js";
export {
  erf,
  logGamma,
  inverseMillsRatio,
  logNormalCdf,
  normalCdf,
  normalQuantile,
  standardNormalQuantile,
  quantileOfLog,
} from "./special.js";
export { FAR, logNormalMass, type StandardInterval, truncatedNormalPoint } from "./truncated-normal.js";

const BY_NAME = {
  normal,
  lognormal,
  mvnormal,
  student_t: studentT,
  cauchy,
  laplace,
  skew_normal: skewNormal,
  centred_skew_normal: centredSkewNormal,
  csn,
  centred_csn: centredCsn,
  poisson,
  binomial,
  bernoulli,
  negative_binomial: negativeBinomial,
  gamma,
  inv_gamma: inverseGamma,
  exponential,
  beta,
  uniform,
  half_normal: halfNormal,
  inv_wishart: inverseWishart,
  matrix_normal: matrixNormal,
  beta_binomial: betaBinomial,
  von_mises: vonMises,
  wrapped_cauchy: wrappedCauchy,
  categorical,
  multinomial,
  euler_multinomial: eulerMultinomial,
  dirichlet,
};

const MODIFIERS_BY_NAME = { truncated, censored, zero_inflated: zeroInflated };

export type DistributionName = keyof typeof BY_NAME | keyof typeof MODIFIERS_BY_NAME;

export const DISTRIBUTIONS: ReadonlyMap<string, Distribution> = new Map(Object.entries(BY_NAME));
export const MODIFIERS: ReadonlyMap<string, Modifier> = new Map(Object.entries(MODIFIERS_BY_NAME));
export const DISTRIBUTION_NAMES = [...DISTRIBUTIONS.keys(), ...MODIFIERS.keys()];
