import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { COMMAND, figure } from "../support/context.mjs";
import { runNode } from "../support/processes.mjs";
import { normalDraws } from "../support/random.mjs";

export const summary =
  "joint fits with a parameter 'per series' to 200 and 2,000 series of 40 rows, as whole processes";

const ROWS = 40;

/** Each is written once with its law, and once with the parameter left free, for fitting each series alone. */
const KINDS = {
  "own drift": {
    law: "param mu\n param tau > 0\n param drift ~ normal(mu, tau) per series",
    free: "param drift",
    rest: `param sd_level, sd_obs > 0
      state level
      observe y
      level[1] ~ diffuse
      level[t] ~ normal(level[t-1] + drift, sd_level)
      y[t] ~ normal(level[t], sd_obs)`,
    truth: { mu: 0.4, tau: 0.2, sd_level: 0.7, sd_obs: 1 },
    series(normal) {
      const drift = 0.4 + 0.2 * normal();
      let level = 0;
      return () => (level += drift + 0.7 * normal()) + normal();
    },
  },
  "own noise": {
    law: "param m\n param omega > 0\n param noise ~ lognormal(m, omega) per series",
    free: "param noise > 0",
    rest: `param sd_x > 0
      param phi in (-1, 1)
      state x
      observe y
      x[1] ~ stationary
      x[t] ~ normal(phi * x[t-1], sd_x)
      y[t] ~ normal(x[t], noise)`,
    truth: { m: 0, omega: 0.5, sd_x: 0.6, phi: 0.8 },
    series(normal) {
      const noise = Math.exp(0.5 * normal());
      let x = normal();
      return () => (x = 0.8 * x + 0.6 * normal()) + noise * normal();
    },
  },
};

export async function run(context) {
  for (const [name, kind] of Object.entries(KINDS)) await context.measure(name, () => compare(context, kind));
}

function compare(context, kind) {
  const [few, many] = context.quick ? [20, 200] : [200, 2000];
  const place = (name) => join(context.folder, name);
  function fit(what, declared, count, ...flags) {
    writeFileSync(place("model.ssm"), `model Panel {\n${declared}\n${kind.rest}\n}\n`);
    writeFileSync(place("panel.csv"), panelText(kind, count));
    const words = ["fit", place("model.ssm"), place("panel.csv"), "--by", "id", "--out", place("fit.json"), ...flags];
    const { ms, megabytes } = runNode(COMMAND, ...words);
    context.note(`${count} series, ${what}: ${figure(ms / 1000)} s, ${figure(megabytes)} MB`);
    return { ms, text: readFileSync(place("fit.json"), "utf8") };
  }
  const small = fit("jointly", kind.law, few);
  const large = fit("jointly", kind.law, many);
  const oneThread = fit("jointly on one thread", kind.law, many, "--threads=1");
  const separate = fit("each alone", kind.free, many);

  const { converged, params, stderr } = JSON.parse(large.text);
  const isNear = Object.entries(kind.truth).every(([name, value]) => Math.abs(params[name] - value) < 4 * stderr[name]);
  context.verify("the fit converges within 4 standard errors of the truth", converged && isNear);
  context.verify("the threads change no byte", large.text === oneThread.text);
  context.atMost("ten times the series", large.ms / small.ms, 12, "×");
  context.atMost("against separate fits", large.ms / separate.ms, 10, "×");
}

function panelText(kind, count) {
  const normal = normalDraws();
  const lines = ["id,t,y"];
  for (let id = 1; id <= count; id++) {
    const next = kind.series(normal);
    for (let t = 1; t <= ROWS; t++) lines.push(`s${id},${t},${next().toFixed(4)}`);
  }
  return `${lines.join("\n")}\n`;
}
