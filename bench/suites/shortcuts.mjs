import { figure } from "../support/context.mjs";
import { saveWorkload, timeLikelihood } from "../support/processes.mjs";
import { dense } from "../support/workloads.mjs";

export const summary = "the Kalman likelihood with and without the steady state and collapsing";

function withoutGaps(workload) {
  const y = workload.data.y.map((row, t, rows) => row ?? rows[t - 1]);
  return { ...workload, data: { y } };
}

const CASES = {
  "64 states, no gaps": () => withoutGaps(dense({ n: 64, p: 16 })),
  "100 series of 3 states": () => dense({ n: 3, p: 100 }),
};

export async function run(context) {
  for (const [name, make] of Object.entries(CASES)) {
    await context.measure(name, () => {
      const workload = make();
      const [quick, usual] = [undefined, false].map((shortcuts) =>
        timeLikelihood(saveWorkload(context, { ...workload, options: { shortcuts } }, { seconds: 1 })),
      );
      context.note(`${figure(quick.bestMs)} ms, against ${figure(usual.bestMs)} ms`);
      context.verify("the log-likelihoods agree", Math.abs(quick.loglik - usual.loglik) < 1e-6);
      context.atLeast("faster than without", usual.bestMs / quick.bestMs, 3, "x");
    });
  }
}
