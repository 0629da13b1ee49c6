// Talts, Betancourt, Simpson, Vehtari and Gelman, "Validating Bayesian Inference Algorithms with Simulation-Based
// Calibration" (2018), applied to every sampler.
import { SAMPLERS } from "../../src/sample/index.js";
import { chiSquare, rankCounts } from "../../test/sample/calibration.js";
import type { Experiment } from "../experiment.js";

const REPLICATIONS = 2000;
const BINS = 10;
/** The 0.1% point of χ² with nine degrees of freedom. */
const LIMIT = 27.88;

export const experiments: Experiment[] = SAMPLERS.map(({ name: sampler }) => ({
  title: `${sampler}: ranks of the truth in ${REPLICATIONS} data sets drawn from the prior`,
  run: () =>
    Object.entries(rankCounts(sampler, REPLICATIONS, BINS)).map(([name, counts]) => ({
      name,
      ours: `χ² ${chiSquare(counts).toFixed(1)} for ${counts.join(" ")}`,
      guard: { needs: `below ${LIMIT}`, passed: chiSquare(counts) < LIMIT },
    })),
}));
