import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { figure, ROOT } from "../support/context.mjs";

export const summary = "a streaming tracker, and a Gaussian process on a million uneven points";

const TRACKER = `model Tracker {
  observe y: vector[2]
  use position = constant_velocity(2, sd: 0.1)
  position[1] ~ normal(0, 10)
  position.velocity[1] ~ normal(0, 1)
  y[t] ~ normal(position[t], 0.5)
}`;

const PROCESS = `model Process {
  observe y
  use f = matern(range: 2, sd: 1)
  y[t] ~ normal(f[t], 0.3)
}`;

const reading = (row) => ({ y: [Math.sin(row / 50), row % 20 === 0 ? null : Math.cos(row / 70)] });
const megabytes = () => process.memoryUsage().rss / 2 ** 20;

function seconds(work) {
  const start = performance.now();
  work();
  return (performance.now() - start) / 1000;
}

export async function run(context) {
  const { compile, smooth, stream } = await import(pathToFileURL(join(ROOT, "dist", "index.js")).href);
  const rows = context.quick ? 10_000 : 1_000_000;

  await context.measure("a stream of 4 states", () => {
    const running = stream(compile(TRACKER));
    const pushAll = () => {
      for (let row = 0; row < rows; row++) running.push(reading(row));
    };
    const first = seconds(pushAll);
    const before = megabytes();
    const best = Math.min(first, ...[1, 2, 3, 4].map(() => seconds(pushAll)));
    context.atLeast("rows a second", rows / best, 1_000_000);
    context.atMost("growth in memory over four more passes", Math.max(0, megabytes() - before), 10, " MB");
    const withStates = seconds(() => {
      for (let row = 0; row < rows / 10; row++) {
        running.push(reading(row));
        running.states();
      }
    });
    context.note(`reading the states after each: ${figure(rows / 10 / withStates)} rows a second`);
  });

  await context.measure("the same stream with dates as text", () => {
    const running = stream(compile(TRACKER));
    const time = (row) => new Date(Date.UTC(2020, 0, 1, 0, row)).toISOString();
    const dated = Array.from({ length: rows }, (_, row) => ({ time: time(row), ...reading(row) }));
    context.atLeast("rows a second", rows / seconds(() => dated.forEach((row) => running.push(row))), 500_000);
  });

  await context.measure("Matérn 5/2", () => {
    const time = Float64Array.from({ length: rows }, (_, i) => i / 10 + 0.04 * Math.sin(i));
    const y = time.map((at) => Math.sin(at) + 0.3 * Math.sin(at * at));
    context.atMost(
      "smoothing, with compilation",
      seconds(() => smooth(compile(PROCESS), { time, y })),
      3,
      " s",
    );
  });
}
