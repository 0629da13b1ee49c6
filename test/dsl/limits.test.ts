// Sizes past the limits, and names that mean something to JavaScript.
import { describe, expect, test } from "vitest";
import { compile, forecast, InputError, loglik, simulate, stream } from "../../src/api/index.js";
import { json, scratch, ssm } from "../cli/support.js";

const model = (...lines) => `model M {\n${lines.join("\n")}\n}`;
const OBSERVED = "observe y\ny[t] ~ normal(0, 1)";
const walk = (size, lag = 1) =>
  model(
    `state x: vector[${size}]\nobserve y`,
    `x[1] ~ normal(zeros(${size}), 1)`,
    `x[t] ~ normal(x[t-${lag}], 1)\ny[t] ~ normal(x[t][1], 1)`,
  );
const DATA = { y: [1, 2] };

test.each([
  ["a long file", () => compile(`${" ".repeat(2_000_000)}${model(OBSERVED)}`), /at most 2,000,000/],
  ["many arrays", () => compile(model("param a, b, c: matrix[5000, 5000]", OBSERVED)), /over 50,000,000 elements/],
  [
    "a long product",
    () => compile(model("const a = ones(1300, 1300) * ones(1300, 1300)", OBSERVED)),
    /multiplications/,
  ],
  ["a long range", () => compile(model("const a = [i for i in 1:4294967296]", OBSERVED)), /100,000 items/],
  ["a large state", () => compile(walk(200, 10_000)), /2,000,000 elements with its lags/],
  ["a large covariance", () => loglik(compile(walk(5001)), DATA, { method: "kalman" }), /at most 5,000.*'enkf'/s],
  ["many members", () => loglik(compile(walk(2)), DATA, { method: "enkf", particles: 1e9 }), /at most 50,000,000/],
  ["many particles", () => loglik(compile(walk(20)), DATA, { method: "particle", particles: 1e7 }), /most 5,000,000/],
  ["a long simulation", () => simulate(compile(walk(9)), { steps: 1e7 }), /at most 5,000,000 steps/],
  ["a long forecast", () => forecast(compile(walk(9)), DATA, { steps: 1e7 }), /at most 1,250,000 steps/],
  ["a stream's long forecast", () => following(compile(walk(9))).forecast({ steps: 1e7 }), /at most 1,250,000 steps/],
])("%s is refused", (_, call, message) => {
  expect(call).toThrow(InputError);
  expect(call).toThrow(message);
});

function following(compiled) {
  const running = stream(compiled);
  running.extend(DATA);
  return running;
}

describe("names that JavaScript's objects have", () => {
  const { file } = scratch();
  const ROLES = ["KONST", "PARAM", "STATE", "INPUT", "SEEN", "SHOWN", "FUNC", "KEY", "WHEN"];
  const SOURCE = model(
    "const KONST = 1\nparam PARAM > 0 = 1 ~ half_normal(2)\nstate STATE\ninput INPUT\nobserve SEEN",
    "fn FUNC(v) = KONST * v\nlet SHOWN[t] = FUNC(STATE[t]) + INPUT[t]\nSTATE[1] ~ normal(0, 1)",
    "STATE[t] ~ normal(0.5 * STATE[t-1], PARAM)\nSEEN[t] ~ normal(SHOWN[t], 1)",
  );
  const TABLE = [
    "KEY,WHEN,INPUT,SEEN",
    ...Array.from({ length: 30 }, (_, t) => `KEY,${t},${t % 2},${(t * t) % 7}`),
  ].join("\n");

  /** So few draws do not converge. */
  async function sampled(given) {
    const short = ["--chains=1", "--draws=10", "--warmup=10", "--paths=1", "--sampler=pmmh", "--json"];
    return JSON.parse((await ssm(["sample", ...given, ...short])).stdout);
  }

  /** The JSON of each command, with these names in the roles. Saved results are read back by the next. */
  async function results(named) {
    const given = [file("m.ssm", named(SOURCE)), file("d.csv", named(TABLE)), "--time", named("WHEN")];
    const run = (command, ...more) => json([command, ...given, ...more.map(named)]);
    const fits = await run("fit", "--by", "KEY", "--set", "KONST=2");
    const saved = ["--by", "KEY", "--params", file("fits.json", fits)];
    const all = [
      fits,
      await run("loglik", "--grad", "--set", "PARAM=3"),
      await run("smooth", ...saved),
      await run("forecast", ...saved, "--future", file("f.csv", named("WHEN,INPUT\n30,1\n"))),
      await run("simulate", "--priors"),
      await sampled(given),
    ];
    // A fingerprint is a digest of the names, among the rest.
    return JSON.stringify(all, (field, value) => (field === "fingerprint" ? undefined : value));
  }

  const NAMES = [
    "__proto__",
    "constructor",
    "toString",
    "toJSON",
    "valueOf",
    "prototype",
    "length",
    "hasOwnProperty",
    "__defineGetter__",
  ];
  let plain;

  test.each(["KONST", "PARAM", "STATE", "INPUT", "SEEN", "SHOWN", "FUNC", "KEY", "WHEN"])(
    "are ordinary, with __proto__ as %s",
    async (first) => {
      plain ??= await results((text) => text);
      const nameOf = (role) => NAMES.at(ROLES.indexOf(role) - ROLES.indexOf(first));
      const named = (text) => text.replace(new RegExp(ROLES.join("|"), "g"), nameOf);
      expect(await results(named)).toBe(named(plain));
    },
  );
});
