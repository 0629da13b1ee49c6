// Online learning as it is reached: by a stream, a fit and the command line, with saved states and refusals.
import { describe, expect, test } from "vitest";
import { filter, fit, InputError, pooled, simulate, stream } from "../../../src/api/index.js";
import { OPTIMIZERS } from "../../../src/optim/optimizers.js";
import { json, scratch, ssm } from "../../cli/support.js";
import { failureOf } from "../../support/failures.js";
import { modelOf } from "../../support/inline.js";
import { expectClose, generator } from "../../support/numbers.js";
import { after, dot, learner, regression, slopesOf } from "./support.js";

const random = generator(2);
const STATEMENTS = `param phi in (-1, 1) = 0.3\nparam sd > 0 = 0.6\nstate x\nobserve y
  x[1] ~ normal(0, 1)\nx[t] ~ normal(phi * x[t-1], sd)\ny[t] ~ normal(x[t], 0.3)`;
const AR1 = modelOf(STATEMENTS);
const ROWS = Array.from({ length: 30 }, (_, i) => ({ y: i % 9 === 4 ? null : Math.sin(i / 2) * random.uniform() }));
const throughJson = (running) => JSON.parse(JSON.stringify(running.save()));

describe("with hidden states", () => {
  test("frozen parameters give the filter's predictions, states and log-likelihood", () => {
    const batch = filter(AR1, ROWS, { params: { phi: 0.3, sd: 0.6 }, residuals: true });
    const found = learner(AR1, "sgd(rate: 0)").extend(ROWS);
    expectClose(
      [found.predicted.y, found.states.x].map(Object.values),
      [batch.predicted.y, batch.states.x].map(Object.values),
      1e-10,
    );
    expectClose(found.loglik, batch.loglik, 1e-12);
  });

  test("a step follows the gradient of the row's term, through the filter and the bounds", () => {
    const rows = [{ y: null }, { y: null }, { y: 1.5 }];
    const paramsAt = ([a, b]) => ({ phi: Math.tanh(a / 2), sd: Math.exp(b) });
    const start = [2 * Math.atanh(0.3), Math.log(0.6)];
    const [gradient] = slopesOf((at) => [filter(AR1, rows, { params: paramsAt(at) }).loglik], start).to2DArray();
    const expected = paramsAt(start.map((x, i) => x + 0.1 * gradient[i]));
    expectClose(after(learner(AR1, "sgd(rate: 0.1)"), rows), Object.values(expected), 1e-8);
  });

  test("one pass of the default updater comes near the maximum of the likelihood", () => {
    const { y } = simulate(AR1, { steps: 2000, params: { phi: 0.8, sd: 1 } }).series;
    const [best, found] = [fit(AR1, { y }), fit(AR1, { y }, { optimizer: "online" })];
    for (const name of ["phi", "sd"])
      expect(Math.abs(found.params[name] - best.params[name])).toBeLessThan(2 * best.stderr[name]);
    expect(found.params).toEqual(learner(AR1, "ekf").extend({ y }).params);
    expect(found.warnings[0]).toContain("after one pass");
  });

  test("particles predict as the Kalman filter does, within their error, and have no interval", () => {
    const exact = learner(AR1, "sgd(rate: 0)").extend(ROWS.slice(0, 6)).predicted.y;
    const drawn = learner(AR1, "sgd(rate: 0)", { method: "particle(particles: 4000)" }).extend(ROWS.slice(0, 6));
    // The deviations are at most 1, so 4000 draws give standard errors of at most 0.016.
    expectClose([drawn.predicted.y.mean, drawn.predicted.y.sd], [exact.mean, exact.sd], 0.06);
    expect(drawn.predicted.y.upper).toEqual(new Array(6).fill(null));
  });
});

describe("an optimiser", () => {
  const model = regression(2);
  const rows = random.matrix(8, 2).map((x) => ({ x, y: random.normal() }));

  test.each(OPTIMIZERS)("$name takes its own step on each row's loss", ({ name, options, build }) => {
    const defaults = Object.fromEntries(Object.entries(options).map(([key, { fallback }]) => [key, fallback]));
    const optimizer = build({ ...defaults, rate: 0.05 });
    let position = new Float64Array(2);
    let state = optimizer.init(position);
    for (const { x, y } of rows) {
      const error = dot(x, position) - y;
      const update = optimizer.update(
        Float64Array.from(x, (u) => u * error),
        state,
        position,
      );
      [position, state] = [position.map((w, i) => w + update.move[i]), update.state];
    }
    expectClose(after(learner(model, `${name}(rate: 0.05)`), rows), position, 1e-10, 1e-3);
  });

  test("takes a clip, rates and a schedule", () => {
    const running = learner(model, "sgd(rate: 1, clip: 1, rates: each(w: 2), schedule: power(exponent: 1))");
    expectClose(after(running, new Array(2).fill({ x: [3, 4], y: 100 })), [0.6 * 3, 0.8 * 3], 1e-12);
  });
});

test("rows that supply lags, or lack an input, have no prediction; a lognormal one is on the data's scale", () => {
  const model = modelOf("param a = 0.5\ninput u\nobserve y\ny[t] ~ lognormal(a * u[t-1], 0.2)");
  const { predicted, learned } = learner(model, "ekf(drift: 0)").extend({ u: [2, null, 1], y: [1, 5, null] });
  expectClose(predicted.y.mean, [null, Math.exp(1.02), null], 1e-12);
  const moved = 0.5 + (2 * (Math.log(5) - 1)) / 4.04;
  expectClose(learned.a, [0.5, moved, moved], 1e-12);
});

test("a network starts as in a fit, and held parameters stay as they are", () => {
  const model = modelOf(
    "param f: network[1, 1, hidden: 4]\nparam sd > 0\ninput u\nobserve y\ny[t] ~ normal(f(u[t]), sd)",
  );
  const u = random.vector(300);
  const found = learner(model, "ekf", { fixed: { sd: 0.1 } }).extend({ u, y: u.map(Math.sin) });
  expect([found.params.sd, Object.keys(found.learned)]).toEqual([0.1, ["f"]]);
  const errors = u.map((value, i) => Math.abs(found.predicted.y.mean[i] - Math.sin(value))).slice(200);
  expect(errors.reduce((a, b) => a + b) / 100).toBeLessThan(0.05);
});

describe("a saved learner", () => {
  const forms = ["full", "variational", "extended"].map((form) => `multiscale_kalman(form: ${form})`);
  const updaters = [...OPTIMIZERS.map(({ name }) => name), "ekf", "decoupled_ekf", "mixture_ekf", ...forms];

  test.each(updaters)("with %s carries on bit for bit", (updater) => {
    const whole = learner(AR1, updater);
    whole.extend(ROWS);
    for (const count of [0, 3, 17]) {
      const earlier = learner(AR1, updater);
      after(earlier, ROWS.slice(0, count));
      const resumed = stream(AR1, { resume: throughJson(earlier) });
      after(resumed, ROWS.slice(count));
      expect(throughJson(resumed)).toEqual(throughJson(whole));
    }
  });

  const running = learner(AR1, "adam");
  running.extend(ROWS);
  const resume = throughJson(running);

  test("can stop learning, and a plain state can start", () => {
    const frozen = stream(AR1, { resume, optimizer: "none" });
    frozen.push({ y: 0.5 });
    expect(["online" in resume, "online" in frozen.save(), frozen.params]).toEqual([true, false, running.params]);
    const restarted = learner(AR1, "ekf", { resume: throughJson(frozen) });
    const expected = frozen.forecast({ steps: 1 }).observed.y.mean[0];
    restarted.push({ y: 2 });
    expectClose(restarted.predicted().y.mean, expected, 1e-12);
    expect(restarted.params.sd).toBeGreaterThan(frozen.params.sd);
  });

  test.each([
    [{ optimizer: "online(window: 3)" }, "keeps its settings"],
    [{ params: { phi: 0.1 } }, "so 'phi' cannot be set"],
    [{ fixed: { sd: resume.params.sd } }, "so 'sd' cannot be set"],
  ])("refuses %j", (options, message) => {
    expect(() => stream(AR1, { resume, ...options })).toThrow(message);
  });

  const [copy] = resume.online.copies;
  test.each([
    ["origin", { origin: [1] }],
    ["earlier", { earlier: [1] }],
    ["copies", { copies: [] }],
    ["fixed", { fixed: ["nothing"] }],
    ["anchor", { copies: [{ ...copy, anchor: undefined }] }],
    ["state.position", { copies: [{ ...copy, state: { ...copy.state, position: ["a", 1] } }] }],
  ])("is refused if its %s is damaged", (field, damage) => {
    const damaged = { ...resume, online: { ...resume.online, ...damage } };
    expect(() => stream(AR1, { resume: damaged })).toThrow(`'online.${field}' is missing or damaged`);
  });
});

test("particles average a predicted angle round the circle", () => {
  const model = modelOf(`param sd > 0 = 0.1\nstate x: angle\nobserve y: angle\ninfer particle
    x[t] ~ normal(3.1, 0.2)\ny[t] ~ normal(x[t], sd)`);
  const { mean, sd } = learner(model, "sgd").extend({ y: [3] }).predicted.y;
  // With 1000 draws or more, the standard errors are under 0.01.
  expectClose([mean, sd], [3.1, Math.hypot(0.2, 0.1)], 0.04);
});

test("a large error moves a spread to no more than that error, and a bad start is soon forgotten", () => {
  const model = modelOf("param sd > 0 = 0.01\nobserve y\ny[t] ~ normal(0, sd)");
  expectClose(after(learner(model, "ekf(variance: 1e9)"), [{ y: 50 }]), [50], 1e-8);
  expectClose(
    after(
      learner(model, "ekf"),
      random.vector(500).map((z) => ({ y: 3 * z })),
    ),
    [3],
    0.15,
  );
});

test("a row whose update diverges is refused, and the stream is as it was", () => {
  const running = learner(AR1, "multiscale_kalman(form: extended)");
  after(running, ROWS.slice(0, 12));
  const before = throughJson(running);
  expect(() => running.push({ y: 1e6 })).toThrow("at row 13, the update took the parameters out of their range");
  expect(throughJson(running)).toEqual(before);
});

test("an undefined equation is named with its row", () => {
  const running = learner(modelOf("param a = 1\ninput u\nobserve y\ny[t] ~ normal(log(a * u[t]), 1)"), "adam");
  running.push({ u: 1, y: 0 });
  const [{ message, span }] = failureOf(() => running.push({ u: -1, y: 0 })).diagnostics;
  expect([message, span.line]).toEqual([expect.stringMatching(/^at row 2, .*log/), 5]);
});

test("it warns of a prior, and of a parameter that it cannot learn", () => {
  const model = modelOf("param a = 0 ~ normal(0, 1)\nparam sd > 0 = 1\nobserve y\ny[t] ~ normal(a, sd)");
  expect(learner(model, "ekf(noise: 1)").extend(ROWS).warnings).toEqual([
    expect.stringMatching(/prior.*'a'/),
    expect.stringContaining("learnt nothing about 'sd'"),
  ]);
});

const changed = (from, to) => modelOf(STATEMENTS.replace(from, to));
test.each([
  ["there is no updater 'ekff'", () => modelOf(`${STATEMENTS}\nlearn online(updater: ekff)`)],
  ["'ekf' has no setting 'rate'", () => modelOf(`${STATEMENTS}\nlearn online(updater: ekf(rate: 1))`)],
  ["'drift' is", () => learner(AR1, "ekf(drift: anneal(first: 1))")],
  ["'variance' names 'psi'", () => learner(AR1, "ekf(variance: each(psi: 1))")],
  ["'cosine' has no end", () => learner(AR1, "adam(schedule: cosine)")],
  ["takes no 'noise'", () => learner(AR1, "multiscale_kalman(form: extended, noise: 0)")],
  [
    "takes one observed number",
    () => learner(changed("observe y", "observe y: vector[2]"), "multiscale_kalman(form: variational)"),
  ],
  ["a covariance of 6,000 elements", () => learner(regression(600), "multiscale_kalman")],
  ["the method 'particle' has none", () => learner(AR1, "ekf", { method: "particle" })],
  ["diffuse or very wide start", () => learner(changed("normal(0, 1)", "diffuse"), "ekf").push({ y: 1 })],
  ["'sd' starts on its bound", () => learner(AR1, "ekf", { params: { sd: 0 } })],
  ["no value for 'sd' to start learning from", () => learner(changed(" = 0.6", ""), "ekf")],
  ["every one is held", () => learner(AR1, "ekf", { fixed: { phi: 0, sd: 1 } })],
  ["cannot fit with 'lbfgs'", () => stream(AR1, { optimizer: "lbfgs" })],
  ["several are pooled", () => fit(AR1, pooled([ROWS, ROWS]), { optimizer: "online" })],
])("it refuses with: %s", (message, run) => {
  const error = failureOf(run);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(message);
});

describe("on the command line", () => {
  const { file } = scratch();
  const model = file("ar1.ssm", `model Test {\n${STATEMENTS}\nlearn online(updater: adam(rate: 0.05))\n}`);
  const csvOf = (rows) => `y\n${rows.map(({ y }) => y ?? "NA").join("\n")}\n`;
  const data = file("all.csv", csvOf(ROWS));
  const expected = learner(AR1, "adam(rate: 0.05)").extend(ROWS);

  test("fit follows the model's 'learn'", async () => {
    const { params, optimizer, iterations } = await json(["fit", model, data]);
    expect([params, optimizer, iterations]).toEqual([expected.params, "online", 30]);
  });

  test("filter writes each row's prediction and parameters, and holds what is set", async () => {
    const { stdout } = await ssm(["filter", model, data, "--optimizer", "online", "--set", "sd=0.5"]);
    const lines = stdout
      .trim()
      .split("\n")
      .map((line) => line.split(","));
    const held = learner(AR1, "adam(rate: 0.05)", { fixed: { sd: 0.5 } }).extend(ROWS);
    expect(lines[0].slice(5)).toEqual([
      ...["mean", "sd", "lower", "upper"].map((part) => `y.predicted.${part}`),
      "phi",
    ]);
    expectClose([lines[30][5], lines[30][9]].map(Number), [held.predicted.y.mean[29], held.params.phi], 1e-9);
  });

  test("filter saves and resumes", async () => {
    const [first, rest] = [file("first.csv", csvOf(ROWS.slice(0, 12))), file("rest.csv", csvOf(ROWS.slice(12)))];
    await json(["filter", model, first, "--optimizer", "online", "--save-state", file("state.json")]);
    const found = await json(["filter", model, rest, "--resume", file("state.json")]);
    expect(found.learned.phi).toEqual(expected.learned.phi.slice(12));
  });
});
