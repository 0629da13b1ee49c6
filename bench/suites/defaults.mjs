import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { COMMAND, figure, ROOT, SHARED } from "../support/context.mjs";
import { runNode } from "../support/processes.mjs";

export const summary = "'ssm fit' on counts and on GARCH with no method named, against the Nile, as whole processes";

const GARCH = `model Garch {
  param omega > 0
  param alpha in (0, 1)
  param beta in (0, 1 - alpha)
  state h
  observe y
  h[1] = 1
  h[t] = omega + alpha * y[t-1]^2 + beta * h[t-1]
  y[t] ~ normal(0, sqrt(h[t]))
}`;

const SEASONAL = `model Van {
  observe deaths: int
  use level = level()
  use season = seasonal(period: 12, sd: 0)
  deaths[t] ~ poisson(exp(level[t] + season[t]))
}`;

export async function run(context) {
  const [garch, returns, seasonal] = ["garch.ssm", "returns.csv", "van.ssm"].map((name) => join(context.folder, name));
  const deaths = join(SHARED, "data", "van_drivers.csv");
  writeFileSync(garch, GARCH);
  writeFileSync(seasonal, SEASONAL);
  writeFileSync(returns, "y\n0\n");
  const truth = ["omega=0.05", "alpha=0.1", "beta=0.85"].flatMap((value) => ["--set", value]);
  runNode(COMMAND, "simulate", garch, returns, "--steps", "2001", ...truth, "--out", join(context.folder, "drawn.csv"));

  const fastest = (...files) =>
    Array.from({ length: context.quick ? 1 : 7 }, () => runNode(COMMAND, "fit", ...files, "--json")).toSorted(
      (a, b) => a.ms - b.ms,
    )[0];
  const nile = fastest(join(ROOT, "models", "nile_local_level.ssm"), join(ROOT, "models", "data", "nile.csv"));
  const jobs = [
    ["GARCH, 2,000 rows", garch, join(context.folder, "drawn.csv")],
    ["van drivers", join(ROOT, "models", "van_drivers_poisson.ssm"), deaths],
    ["van drivers with a diffuse season", seasonal, deaths],
  ];
  for (const [name, model, data] of jobs.filter((job) => existsSync(job[2]))) {
    await context.measure(name, () => {
      const { ms, stdout } = fastest(model, data);
      context.note(`${figure(ms)} ms, against ${figure(nile.ms)} ms`);
      context.verify("the fit converges", JSON.parse(stdout).converged);
      context.atMost("times the Nile's", ms / nile.ms, 3);
    });
  }
}
