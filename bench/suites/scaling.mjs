import { figure } from "../support/context.mjs";
import { saveWorkload, timeLikelihood } from "../support/processes.mjs";
import { structural, volatility } from "../support/workloads.mjs";

export const summary = "time and peak memory of value and gradient, at ten times the rows or particles";

export async function run(context) {
  await context.measure("rows of the 13-state model", () =>
    grow(context, [10_000, 100_000, 1_000_000], (rows) => structural({ rows })),
  );
  await context.measure("particles over 1,000 rows", () =>
    grow(context, [100, 1000, 10_000], (particles) => volatility({ particles, gradient: true })),
  );
}

function grow(context, sizes, make) {
  let last;
  for (const size of context.quick ? sizes.slice(0, 2) : sizes) {
    const now = timeLikelihood(saveWorkload(context, make(size)));
    context.note(`${size.toLocaleString("en")}: ${figure(now.bestMs)} ms, ${figure(now.megabytes)} MB`);
    if (last) context.atMost("time, against a tenth of the size", now.bestMs / last.bestMs, 12, "x");
    last = now;
  }
  context.atMost("peak memory of the whole process", last.megabytes, 500, " MB");
}
