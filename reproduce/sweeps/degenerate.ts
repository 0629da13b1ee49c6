// Three to five states, driven by fewer shocks and read with noise for 150 rows.
import { Matrix } from "ml-matrix";
import { compile, sample } from "../../src/api/index.js";
import { Dice, type Sweep } from "./systems.js";

// The priors that the modeller writes have units too.
const SOURCE = `model Shocks {
  const d = 3
  const unit = 1
  param Q: cov[d, rank: unknown]
  param F: matrix[d, d] ~ matrix_normal(zeros(d, d), Q, 100 / unit^2 * eye(d))
  param v > 0 ~ inv_gamma(1, 0.1 * unit^2)
  state x: vector[d]
  observe y: vector[d]
  x[1] ~ normal(0, 3 * unit)
  x[t] ~ mvnormal(F * x[t-1], Q)
  y[t] ~ normal(x[t], sqrt(v))
}`;

export const degenerate: Sweep = {
  asks: "the true rank is the likeliest",
  trial(system, unit) {
    const dice = new Dice(1, system);
    const d = dice.whole(3, 5);
    const shocks = dice.whole(1, d - 1);
    const deviations = Array.from({ length: shocks }, () => dice.sized(0.7, 2));
    const loadings = dice.orthonormal(d, shocks).mmul(Matrix.diag(deviations));
    const [transition, noise] = [dice.stable(d, dice.within(0.6, 0.95)), dice.within(0.15, 0.4)];
    let x = dice.matrix(d, 1);
    const y = Array.from({ length: 150 }, () => {
      x = transition.mmul(x).add(loadings.mmul(dice.matrix(shocks, 1)));
      return dice.matrix(d, 1).mul(noise).add(x).mul(unit).to1DArray();
    });
    const { rank, summary, converged } = sample(compile(SOURCE, { constants: { d, unit } }), { y });
    const ratio = (summary.v.mean as number) / (noise * unit) ** 2;
    const rhat = Math.max(...(summary.F.rhat as number[][]).flat());
    return {
      isRight: rank.Q[shocks] === Math.max(...Object.values(rank.Q)),
      found: `rank ${shocks} of ${d} has the probability ${rank.Q[shocks].toFixed(3)}; the noise's variance is ${ratio.toFixed(2)} of the true one; R-hat of F is ${rhat.toFixed(2)}${converged ? "" : " (not converged)"}`,
    };
  },
};
