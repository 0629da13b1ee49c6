import { figure } from "../support/context.mjs";
import { saveWorkload, timeLikelihood } from "../support/processes.mjs";
import { dense, structural } from "../support/workloads.mjs";

export const summary = "time per arithmetic operation, and compile time, from small models to large";

const STATES = [2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128];
const PERIODS = [4, 7, 12, 24, 52, 168, 365];

/**
 * The additions and multiplications in a row of the textbook Kalman filter, with n states and p series, whose
 * transition A and observation Z have the given numbers of non-zero entries. Symmetry is not counted on, and value and
 * gradient together count as three filters.
 */
function operationsPerRow({ n, p, inA, inZ }) {
  const mean = 2 * inA + 2 * inZ + 2 * n * p; // A m, Z m and the correction
  const predict = 4 * inA * n; // A P Aᵀ
  const innovation = 2 * inZ * (n + p); // Z P and Z P Zᵀ
  const gain = p ** 3 / 3 + 2 * p * p * n; // a Cholesky factor and two solves
  const update = 2 * p * n * n; // P − K Z P
  return 3 * (mean + predict + innovation + gain + update);
}

function denseCase(n) {
  const p = Math.ceil(n / 4);
  const operations = operationsPerRow({ n, p, inA: n * n, inZ: n * p });
  return { name: `dense, ${n} states`, operations, make: (rows) => dense({ n, p, rows }) };
}

function seasonalCase(period) {
  // The trend has 3 entries, the season's sum has period − 1, and its lags have period − 2.
  const operations = operationsPerRow({ n: period + 1, p: 1, inA: 2 * period, inZ: 2 });
  return { name: `seasonal, period ${period}`, operations, make: (rows) => structural({ period, rows }) };
}

export async function run(context) {
  const some = (sizes) => (context.quick ? sizes.slice(0, 3) : sizes);
  await climb(context, some(STATES).map(denseCase));
  await climb(context, some(PERIODS).map(seasonalCase));
}

async function climb(context, cases) {
  let before;
  for (const { name, operations, make } of cases) {
    await context.measure(name, () => {
      // Large models take fewer rows, so that running does not swamp compiling in the first result.
      const rows = operations > 1e6 ? 100 : 1000;
      const { bestMs, firstMs } = timeLikelihood(saveWorkload(context, make(rows), { seconds: 1 }));
      const nanoseconds = (bestMs * 1e6) / (rows * operations);
      context.note(`${figure((bestMs * 1000) / rows)} µs a row, ${figure(nanoseconds)} ns an operation`);
      if (before) context.atMost("time per operation, against the size before", nanoseconds / before, 3, "x");
      context.atMost("compiling (the first result less the best)", firstMs - bestMs, 1000, " ms");
      before = nanoseconds;
    });
  }
}
