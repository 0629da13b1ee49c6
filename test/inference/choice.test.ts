// The method that is used when none is asked for.
import { expect, test } from "vitest";
import { check, compile, filter } from "../../src/api/index.js";
import { loadModel } from "../support/references.js";
import { FEATURES } from "./conformance-models.js";

const chosen = (model) => [check(model).structure, check(model).method];

test.each([
  ["nothing special", "linear-gaussian", "kalman"],
  ["a diffuse start", "linear-gaussian", "kalman"],
  ["an angle", "nonlinear-gaussian", "ukf"],
  ["a nonlinear transition", "nonlinear-gaussian", "ukf"],
  ["a nonlinear observation", "nonlinear-gaussian", "ukf"],
  ["heavy tails", "general", "particle"],
  ["noise that follows a state", "general", "laplace"],
  ["counts", "general", "laplace"],
])("a model with %s is %s, and gets %s", (name, ...expected) => {
  expect(chosen(compile(FEATURES.find(({ feature }) => feature === name).source))).toEqual(expected);
});

function field({ size = 1, start = "normal(0, 1)", noise = "1" }) {
  return compile(`model Field {
    state x: vector[${size}]
    observe y
    x[1] ~ ${start}
    x[t] ~ normal(sin(x[t-1]), ${noise})
    y[t] ~ normal(sum(x[t]), 1)
  }`);
}

test("a nonlinear model gets ukf up to 1,000 states, and enkf beyond", () => {
  expect([1000, 1001].map((size) => check(field({ size })).method)).toEqual(["ukf", "enkf"]);
  expect(["pendulum", "radar_tracker"].map((name) => check(loadModel(name)).method)).toEqual(["ukf", "ukf"]);
});

test("each command has its own choice, with a reason and the methods that stand behind it", () => {
  const { commands } = check(loadModel("van_drivers_poisson"));
  expect(commands.fit).toEqual({
    method: "laplace",
    accuracy: "approximate",
    reason: expect.stringContaining("smooth"),
    fallbacks: ["ep", "adf", "particle"],
  });
  expect([commands.filter.method, commands.backtest.method]).toEqual(["adf", "adf"]);
  expect(check(field({})).commands).toMatchObject({ fit: { method: "ukf" }, sample: { method: "laplace" } });
});

test("a nonlinear model with a diffuse start can be smoothed, and is asked for a proper one to be filtered", () => {
  const model = field({ start: "diffuse" });
  expect(check(model).commands.smooth.method).toBe("laplace");
  expect(() => filter(model, { y: [1] })).toThrow(/cannot filter.*give 'x' a start/s);
});

test("a component's diffuse start is shown at its use, with the starts to write", () => {
  const tracker = (starts) => `model Tracker {
    observe range
    use place = constant_velocity(size: 2)
    range[t] ~ normal(norm(place[t]), 1)
    ${starts}
  }`;
  expect(() => check(compile(tracker(""), { file: "tracker.ssm" }))).toThrow(
    /^tracker\.ssm:3:.*give 'place' and 'place\.velocity' a start .* 'place\[1\] ~ normal\(0, 10\)'/s,
  );
  expect(check(compile(tracker("place[1] ~ normal(0, 10)\nplace.velocity[1] ~ normal(0, 10)"))).method).toBe("ukf");
});
