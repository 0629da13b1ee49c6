// Every command with every method: it succeeds with the common fields, or is among the pairs that are refused with a
// reason and another way. A fit or a sample must converge.
import { describe, expect, test } from "vitest";
import { METHODS } from "../../src/inference/index.js";
import { scratch, ssm } from "./support.js";

const { file } = scratch();
const noisy = file(
  "noisy.ssm",
  `model Any {
  param a in (-1, 1) = 0.6 ~ uniform(-0.9, 0.9)
  state x
  observe y
  x[1] ~ stationary
  x[t] ~ normal(a * x[t-1], 0.8)
  y[t] ~ normal(x[t], 0.5)
  x[t] given y[t] ~ normal(0.8 * y[t], sqrt(0.2))
}`,
);
// For the methods that cannot take that model, as they need states without noise, or regimes.
const noiseless = file(
  "noiseless.ssm",
  `model Decay {
  param a in (-1, 1) = 0.6 ~ uniform(-0.9, 0.9)
  state x
  observe y
  x[1] = 1
  x[t] = a * x[t-1]
  y[t] ~ normal(x[t], 0.5)
}`,
);
const chain = (name) => `state ${name}: category[2]
  ${name}[1] ~ stationary
  ${name}[t] ~ categorical([[0.8, 0.2], [0.3, 0.7]][${name}[t-1]])`;
const withRegimes = (name, body) =>
  file(name, `model M {\nparam a in (-1, 1) = 0.6 ~ uniform(-0.9, 0.9)\nobserve y\n${body}\n}`);
const hidden = withRegimes("hidden.ssm", `${chain("x")}\ny[t] ~ normal(a * (x[t] - 1), 1)`);
const switching = withRegimes(
  "switching.ssm",
  `${chain("s")}\nstate x\nx[1] ~ normal(0, 1)\nx[t] ~ normal(a * x[t-1], 0.5 * s[t])\ny[t] ~ normal(x[t], 0.5)`,
);
const data = file("data.csv", "t,y\n1,0.3\n2,1.1\n3,\n4,0.9\n5,-0.2\n6,-1.3\n7,-0.6\n8,0.4\n");

const SUMMARY = ["mean", "sd", "lower", "upper"];
const summaryOf = (path) => SUMMARY.map((part) => `${path}.${part}`);
const AT = ["--set", "a=0.6"];

/** Each command's own words, and the fields that its result must have. */
const COMMANDS = [
  { words: ["loglik", "--grad"], fields: ["loglik", "nobs", "gradient.a"] },
  { words: ["fit"], fields: ["loglik", "aic", "params.a", "stderr.a"] },
  { words: ["filter", ...AT], fields: ["loglik", "time", ...summaryOf("states.x")] },
  { words: ["filter", "--residuals", ...AT], fields: ["residuals.y", ...summaryOf("predicted.y")] },
  { words: ["smooth", ...AT], fields: ["loglik", ...summaryOf("states.x"), ...summaryOf("observed.y")] },
  { words: ["smooth", "--disturbances", ...AT], fields: ["disturbances.x", "disturbances.y"] },
  { words: ["forecast", "--steps", "2", ...AT], fields: [...summaryOf("states.x"), ...summaryOf("observed.y")] },
  { words: ["sample", "--chains", "1", "--warmup", "100", "--draws", "400"], fields: ["summary.a.mean", "draws.a"] },
  { words: ["backtest", ...AT], fields: ["scores.y.rmse", "scores.y.naive.rmse"] },
  { words: ["anomalies", ...AT], fields: ["anomalies"] },
].map((entry) => ({ ...entry, title: entry.words.filter((word) => /^(--(res|dis)|[a-z]+$)/.test(word)).join(" ") }));

const refused = [];

describe.each(METHODS)("$name", ({ name }) => {
  const model = { direct: noiseless, hmm: hidden, kim: switching, imm: switching, rbpf: switching }[name] ?? noisy;

  test.for(COMMANDS)("$title", async ({ words: [command, ...more], fields, title }) => {
    const { code, stdout, stderr } = await ssm([command, model, data, ...more, "--method", name, "--json"]);
    if (code === 2) {
      // That method is fitted to recorded states, and this data has none.
      expect(stderr).toContain(`${command} ${name}` === "fit discriminative" ? "nothing records 'x'" : name);
      expect(stderr).toMatch(/hint: |but must be /);
      refused.push(`${title}: ${name}`);
      return;
    }
    expect(code, stderr).toBe(0);
    const result = JSON.parse(stdout);
    expect(result).toMatchObject({ method: name, warnings: expect.any(Array) });
    for (const field of fields) expect(result).toHaveProperty(field);
  });
});

test("only these pairs are refused", async () => {
  await expect(`${refused.sort((a, b) => a.localeCompare(b)).join("\n")}\n`).toMatchFileSnapshot("refused-pairs.txt");
});
