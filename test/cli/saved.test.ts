// What a saved fit, sample or state belongs to, what it brings, and what damage it is checked for.
import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { fingerprintOf } from "../../src/api/fingerprint.js";
import { compile, fit, forecast, loglik, readFit, sample, simulate, stream } from "../../src/api/index.js";
import { loadModel } from "../../src/node/index.js";
import { ROOT } from "../support/references.js";
import { json, scratch, ssm } from "./support.js";

const { file } = scratch();
const PARTS = `fn half(v) = v / 2
fn unused(v) = v
component walk(sd) {
  const wide = 3
  state x
  x[1] ~ normal(0, wide)
  x[t] ~ normal(x[t-1], half(sd))
  let walk[t] = x[t]
}`;
const SOURCE = `import "parts.ssm"
model M {
  const k = 2
  const twice = 2 * k
  param q, r > 0 ~ half_normal(5)
  use level = walk(q)
  observe y
  let noise = r * twice
  y[t] ~ normal(level[t], noise)
}`;
const edited = (from = "", to = "", constants = {}) => {
  expect(SOURCE + PARTS).toContain(from);
  const [source, parts] = [SOURCE, PARTS].map((text) => text.replace(from, to));
  return compile(source, { constants, imports: { "parts.ssm": parts } });
};
const model = edited();
const data = { y: simulate(model, { params: { q: 2, r: 0.3 }, steps: 40 }).series.y };
const fitted = fit(model, data);

describe("a fit", () => {
  test.each([
    ["r * twice", "sqrt(r) * twice"],
    ["y[t] ~ normal", "y[t] ~ laplace"],
    ["q, r > 0", "q, r > 0.01"],
    ["half_normal(5)", "half_normal(1)"],
    ["v / 2", "v / 3"],
    ["wide = 3", "wide = 4"],
    ["walk(q)", "walk(r + q)"],
  ])("is refused once %s has become %s, unless that is meant", (from, to) => {
    const other = edited(from, to);
    expect(() => simulate(other, { params: fitted, steps: 1 })).toThrow("different equations");
    const carried = simulate(other, { params: fitted, steps: 1, editedModel: true });
    expect(carried).toEqual(simulate(other, { params: fitted.params, steps: 1 }));
  });

  test.each([
    ["  observe y\n", "\n  # Sales.\n\tobserve   y from y # by month\n"],
    ["r * twice", "((r) * twice)"],
    ["v / 2", "v / 2.0e0"],
    ["param q, r > 0", "param r > 0 = 1 ~ half_normal(5)\nparam q > 0"],
    ["observe y", "observe y\nlet double[t] = 2 * level[t]\ninfer ukf"],
    ["unused(v) = v", "unused(v) = -v"],
    ["k = 2", "k = 7"],
  ])("still serves once %j has become %j", (from, to) => {
    expect(loglik(edited(from, to), data, { params: fitted }).loglik).toBeCloseTo(fitted.loglik, 9);
  });

  test("may start any model's search", () => {
    expect(fit(edited("r * twice", "sqrt(r) * twice"), data, { start: fitted }).converged).toBe(true);
  });

  test("brings its constants, its method and that method's settings, after any that the caller gives", () => {
    const [other, options] = [edited("", "", { k: 5 }), { method: "enkf", particles: 30 }];
    const whole = fit(other, data, { ...options, fixed: { q: 2, r: 0.1 } });
    const { params } = whole;
    expect(loglik(model, data, { params: whole })).toEqual(loglik(other, data, { params, ...options }));
    expect(loglik(model, data, { params: whole, method: "kalman" })).toEqual(
      loglik(other, data, { params, method: "kalman" }),
    );
    const own = edited("", "", { k: 1 });
    const asked = { method: "enkf(particles: 9)" };
    expect(loglik(own, data, { params: whole, ...asked })).toEqual(loglik(own, data, { params, ...asked }));
  });

  test("with a negative standard error is refused", () => {
    expect(() => readFit({ ...fitted, stderr: { q: -1, r: 1 } })).toThrow("'stderr' must be numbers of 0 or more");
  });
});

test("a sample and a state belong to their equations too", () => {
  const draws = sample(model, data, { chains: 1, warmup: 4, draws: 4 });
  const resume = stream(model, { params: fitted }).save();
  const other = edited("r * twice", "r");
  expect(() => forecast(other, data, { draws, steps: 1 })).toThrow("'draws' comes from a model with different");
  expect(() => stream(other, { resume })).toThrow("'resume' comes from a model with different");
  expect(stream(other, { resume, editedModel: true }).params).toEqual(fitted.params);
});

test("the command names the file and the line, and takes --edited-model", async () => {
  file("parts.ssm", PARTS);
  const changed = file("changed.ssm", SOURCE.replace("r * twice", "r"));
  const argv = ["simulate", changed, "--params", file("fit.json", fitted), "--steps", "1"];
  const { code, stderr } = await ssm(argv);
  expect([code, stderr]).toEqual([
    2,
    expect.stringMatching(/changed\.ssm:8:3: .*fit\.json comes from.*--edited-model/s),
  ]);
  expect((await json([...argv, "--edited-model"])).series.y).toHaveLength(1);
});

// Saved files hold these. If one changes, users' files are refused: mend the code, never the text.
test("fingerprints stay as they are in every release", () => {
  const source = `model All {
    time unit: day
    param A: matrix[2, 2]
    param a in (-1, 1)
    param b < 0
    input u
    state x: vector[2]
    state w
    observe y
    fn f(v) = if v > 0 and not v == 2 then -v^2 else sum([i * v for i in 1:3])
    let z[t] = (A' * x[t])[1:1] .* [1e-3]
    x[1] ~ normal(0, 1)
    x[t] ~ normal(mean: A * x[t-1], sd: elapsed[t])
    w[t] = f(x[t][2]) - (a - b) * u[t]
    constrain -1 <= x[t][1] <= 1 when u[t] > 0
    y[t] ~ normal(sum(z[t]) + w[t], 1)
  }`;
  expect([fingerprintOf(model), fingerprintOf(compile(source))]).toEqual([
    "12w4nmq 1nalbu 1nwgvjb 1sjll1d 1w0dius 2f2w0d 411knt 4t3rpo 9jtiim kr2bsh mf76w2 o62au x31kph",
    "16sl8ra 1hr5s0a 1httvrx 1ixl5wy 1nalbu 1nnw5y5 1t3aqrf 1vvkhbm 54tnr8 fh7o5e g8xhuv rjpggx wbyd5v xvic83 yq84an",
  ]);
});

describe("a state with impossible numbers is refused", () => {
  const kept = (name) => `${ROOT}/test/promises/format-1/${name}`;
  const MODELS = { Kept: "model.ssm", Diffuse: "diffuse.ssm" };

  test.each([
    ["kalman", "belief.covariance", 0, -5],
    ["kalman", "belief.mean", 0, "Infinity"],
    ["kalman", "scales", 0, 0],
    ["diffuse", "belief.covariance", 2, 0.09],
    ["diffuse", "belief.unknown.triangle.pivots", 1, -1],
    ["diffuse", "belief.unknown.effect", 1, "NaN"],
    ["enkf", "belief.", 3, "-Infinity"],
    ["particle", "belief.weights.shares", 0, 0.9],
    ["particle", "belief.weights.logs", 0, 3],
    ["particle", "belief.ancestors", 0, 8],
    ["cebass", "belief.shadows.covariance", 2, -5],
    ["constrained", "belief.particles.covariance", 0, -5],
    ["skewed", "belief.parent.covariance", 0, -5],
    ["online-ekf", "online.state.covariance", 3, -5],
    ["online-adam", "online.state.optimizer.meanSquare", 0, -5],
  ])("%s, where %s[%i] is %s", (name, field, index, value) => {
    const resume = JSON.parse(readFileSync(kept(`state-${name}.json`), "utf8"));
    const parts = { ...resume.filter, ...resume.filter.belief };
    const own = field.replace(/^(belief|online\.state)\./, "");
    (field.startsWith("online") ? resume.online.copies[0].state : parts)[own][index] = value;
    expect(() => stream(loadModel(kept(MODELS[resume.model])), { resume })).toThrow(`'${field}' is damaged`);
  });

  test("but not one whose states are known exactly, on any scale", () => {
    for (const scale of [1e-6, 1, 1e6]) {
      const exact = compile(`model E {
        state a, b
        observe y
        a[1] ~ normal(0, ${scale})
        b[1] ~ normal(0, ${scale})
        a[t] = 0.6 * a[t-1] + 0.8 * b[t-1]
        b[t] ~ normal(0.3 * a[t-1], ${scale})
        y[t] = 0.7 * a[t] + 0.1 * b[t]
      }`);
      let running = stream(exact);
      for (const y of data.y) {
        running.push({ y: y * scale });
        running = stream(exact, { resume: running.save() });
      }
      expect(running.rows).toBe(40);
    }
  });
});
