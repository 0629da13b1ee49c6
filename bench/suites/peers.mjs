import { figure } from "../support/context.mjs";
import { runPython, saveWorkload, timeLikelihood } from "../support/processes.mjs";
import { dense, level, lorenz96, polynomial, structural, volatility } from "../support/workloads.mjs";

export const summary = "one evaluation of seven workloads, against compiled JAX and statsmodels";

/** `spread` is how far a Monte Carlo log-likelihood, as the mean over the seeds, may sit from the peer's. */
const CASES = {
  level: { make: level, speedUp: 2 },
  structural: { make: structural, speedUp: 10 },
  dense8: { make: () => dense({ n: 8, p: 4 }), speedUp: 5 },
  dense64: { make: () => dense({ n: 64, p: 16 }), speedUp: 1.2 },
  volatility: { make: volatility, speedUp: 2, spread: 1.2 },
  polynomial: { make: polynomial, speedUp: 3, spread: 4.5 },
  lorenz96: { make: lorenz96, speedUp: 2, spread: 80 },
};
const SEEDS = 20;
const FIRST_RESULT_SPEED_UP = 5;

export async function run(context) {
  for (const [name, one] of Object.entries(CASES)) await context.measure(name, () => compare(context, one));
}

function compare(context, { make, speedUp, spread }) {
  const { python, note } = context;
  const workload = saveWorkload(context, make(), { seeds: python && spread ? SEEDS : 0 });
  const ours = timeLikelihood(workload);
  note(`ours: best ${figure(ours.bestMs)} ms, first ${figure(ours.firstMs)} ms, loading ${figure(ours.loadMs)} ms`);
  if (!python) {
    note("peers: skipped, as no Python is given");
    return;
  }

  const { jax, statsmodels } = JSON.parse(runPython(python, "time_likelihood.py", workload).stdout);
  note(`JAX: best ${figure(jax.bestMs)} ms, first ${figure(jax.firstMs)} ms`);
  if (statsmodels) note(`statsmodels: no less than ${figure(statsmodels.bestMs)} ms`);

  for (const [name, peer] of Object.entries({ JAX: jax, ...(statsmodels && { statsmodels }) })) {
    const claim = `the log-likelihood, ${ours.loglik.toFixed(6)}, agrees with that of ${name}, ${peer.loglik.toFixed(6)}`;
    context.verify(claim, Math.abs(ours.loglik - peer.loglik) <= (spread ?? 1e-6));
  }
  if (jax.grad) {
    const agrees = Object.entries(jax.grad).every(([name, expected]) => isClose(ours.grad[name], expected));
    context.verify("the gradient agrees with that of JAX", agrees);
  }
  const fastest = Math.min(jax.bestMs, statsmodels?.bestMs ?? Infinity);
  context.atLeast("faster than the fastest peer", fastest / ours.bestMs, speedUp, "x");
  context.atLeast("first result sooner than JAX's", jax.firstMs / ours.firstMs, FIRST_RESULT_SPEED_UP, "x");
}

function isClose(actual, expected) {
  if (Array.isArray(expected)) return expected.every((entry, i) => isClose(actual[i], entry));
  return Math.abs(actual - expected) <= 1e-6 * (1 + Math.abs(expected));
}
