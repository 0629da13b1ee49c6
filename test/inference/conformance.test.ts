// What every inference method must do. A method joins by being in the table.
import { describe, expect, test } from "vitest";
import { compile, filter, fit, forecast, InputError, likelihood, loglik } from "../../src/api/index.js";
import { sample, smooth, stream } from "../../src/api/index.js";
import { checkedOf } from "../../src/api/model.js";
import { completeParams, writeParams } from "../../src/api/parameters/params.js";
import { DATA_OPTIONS } from "../../src/data/index.js";
import { METHODS } from "../../src/inference/index.js";
import { failureOf } from "../support/failures.js";
import { expectClose, flat } from "../support/numbers.js";
import { plansFor } from "../support/problems.js";
import { FEATURE_DATA, FEATURES, LINEAR_DATA, LINEAR_FUTURE, LINEAR_MODELS } from "./conformance-models.js";
import { WITH_DENSITIES, WITH_REGIMES } from "./conformance-models.js";

const SEEDS = Array.from({ length: 16 }, (_, i) => i + 1);
/** Student's t with 15 degrees of freedom passes this once in 100,000 times, and a method makes about 400 comparisons. */
const STANDARD_ERRORS = 6.5;
/** A noisier average would agree with anything. The models' deviations are between 0.3 and 1.5. */
const LARGEST_ERROR = { likelihood: 0.05, gradient: 0.1, filter: 0.03, smooth: 0.03, forecast: 0.03 };
const ROUNDING = 1e-9;

const linear = Object.entries(LINEAR_MODELS).map(([title, source]) => ({ title, source, model: compile(source) }));
const separate = linear.map(({ title, source }) => ({
  title: `${title} and independent readings`,
  model: compile(source.replace(/mvnormal\((.*), R\)/, "normal($1, sqrt([R[1, 1], R[2, 2]]))")),
}));
const features = FEATURES.map((entry) => ({ ...entry, model: compile(entry.source) }));
const namesFor = (model) => Object.keys(plansFor(model));

/** How a method compares with the Kalman filter on linear-Gaussian models, where it does not agree exactly. */
const ON_LINEAR_MODELS = {
  enkf: { agreement: "monte-carlo", settings: { particles: 1000 } },
  particle: { agreement: "monte-carlo" },
  // It is the Kalman filter only as anomalies become impossible.
  cebass: { agreement: "monte-carlo", settings: { probability: 1e-12 }, except: { smooth: "it has no smoother" } },
  // Their moments come from quadrature.
  ep: { tolerance: 1e-6 },
  adf: { tolerance: 1e-6, except: { smooth: "it has no smoother" } },
  score: { settings: { damped: true } },
  // A degree makes it search for the maps, where it would otherwise write them down.
  transport: { settings: { degree: 1, tolerance: 1e-12 } },
  hmm: { differs: "it takes only discrete states" },
  kim: { differs: "it needs a discrete state" },
  imm: { differs: "it needs a discrete state" },
  rbpf: { agreement: "monte-carlo", differs: "it needs a state that is not linear and Gaussian" },
  direct: { differs: "it takes only states without noise" },
  discriminative: { differs: "it needs a 'given' statement; its own tests show that an exact one gives the same" },
  implicit: { differs: "its gain comes from the optimiser's settings, not from the model's noise" },
};

/** Numbers by a label that says which they are. */
function labelled(parts) {
  const entries = Object.entries(parts).flatMap(([name, part]) => flat(part).map((x, i) => [`${name} #${i + 1}`, x]));
  return Object.fromEntries(entries);
}

function moments({ states, observed }) {
  const parts = Object.entries({ ...states, ...observed }).flatMap(([name, { mean, sd }]) => [
    [`the mean of ${name}`, mean],
    [`the sd of ${name}`, sd],
  ]);
  return labelled(Object.fromEntries(parts));
}

/** The options with the declared values, without which the states would be estimated after a fit. */
function atDeclared(model, options) {
  const checked = checkedOf(model);
  return { ...options, params: writeParams(checked, completeParams(checked)) };
}

const QUANTITIES = {
  likelihood: (model, options) => ({ loglik: likelihood(model, LINEAR_DATA, options).valueAndGrad().value }),
  gradient: (model, options) => labelled(likelihood(model, LINEAR_DATA, options).valueAndGrad().grad),
  filter: (model, options) => moments(filter(model, LINEAR_DATA, atDeclared(model, options))),
  smooth: (model, options) => moments(smooth(model, LINEAR_DATA, atDeclared(model, options))),
  forecast: (model, options) =>
    moments(forecast(model, LINEAR_DATA, { ...atDeclared(model, options), future: LINEAR_FUTURE })),
};

function expectWithinError(runs, exact, largestError) {
  for (const [label, wanted] of Object.entries(exact)) {
    const found = runs.map((run) => run[label]);
    if (wanted === null) {
      expect(new Set(found), label).toEqual(new Set([null]));
      continue;
    }
    const mean = found.reduce((total, x) => total + x, 0) / found.length;
    const variance = found.reduce((total, x) => total + (x - mean) ** 2, 0) / (found.length - 1);
    const error = Math.sqrt(variance / found.length);
    const story = `${label} is ${mean} ± ${error}, and exactly ${Number(wanted)}`;
    expect(Math.abs(mean - wanted), story).toBeLessThan(STANDARD_ERRORS * error + ROUNDING);
    expect(error, story).toBeLessThan(largestError * Math.max(1, Math.abs(wanted)));
  }
}

describe.each(METHODS)("$name", (method) => {
  const { name, settings } = method;
  const onLinearModels = { agreement: "exact", ...ON_LINEAR_MODELS[name] };
  const { random: stochastic = false, lacks } = [
    ...linear,
    ...features,
    ...WITH_REGIMES.map((source) => ({ model: compile(source) })),
  ]
    .map(({ model }) => plansFor(model)[name])
    .find(Boolean);
  const { filter: notRecursive, likelihood: noLikelihood } = lacks ?? {};
  const options = { method: name, ...onLinearModels.settings };

  const dense = { title: "the anchor 1 and densities", model: compile(WITH_DENSITIES) };
  const compared = { transport: [linear[0], dense], ep: separate, adf: separate }[name] ?? linear;

  describe.each(name === "kalman" ? [] : compared)("on a linear model with $title", ({ model }) => {
    for (const [quantity, measure] of Object.entries(QUANTITIES)) {
      const refusal = { filter: notRecursive, likelihood: noLikelihood, gradient: noLikelihood }[quantity];
      const excuse = onLinearModels.differs ?? onLinearModels.except?.[quantity] ?? refusal;
      test.skipIf(excuse)(`has the Kalman filter's ${quantity}${excuse ? ` (skipped: ${excuse})` : ""}`, () => {
        const exact = measure(model, { method: "kalman" });
        const exactly = onLinearModels.agreement === "exact";
        const runs = SEEDS.slice(0, exactly ? 1 : undefined).map((seed) => measure(model, { ...options, seed }));
        expect(Object.keys(runs[0])).toEqual(Object.keys(exact));
        if (exactly) expectClose(Object.values(runs[0]), Object.values(exact), onLinearModels.tolerance ?? ROUNDING);
        else expectWithinError(runs, exact, LARGEST_ERROR[quantity]);
      });
    }
  });

  /** The first model that it takes. Its programs are usually compiled already. */
  function example() {
    const all = [
      ...linear.map((entry) => ({ ...entry, data: LINEAR_DATA })),
      ...features.map((entry) => ({ ...entry, data: FEATURE_DATA })),
      ...WITH_REGIMES.map((source) => ({ source, model: compile(source), data: FEATURE_DATA })),
    ];
    // A method that is exact on linear models draws nothing on them.
    const drawsOnlyWhenBounded = stochastic && onLinearModels.agreement === "exact";
    const telling = all.filter(({ model }) => !drawsOnlyWhenBounded || model.structure === "linear-constrained");
    return telling.find(({ model }) => namesFor(model).includes(name)) ?? expect.fail("add a model that it takes");
  }

  test("gives the same bytes for the same seed, and others for another only if it is stochastic", () => {
    const { model, data } = example();
    const run = (seed) => (notRecursive ? smooth : filter)(model, data, atDeclared(model, { ...options, seed }));
    const bytes = (result) => JSON.stringify([result.loglik, result.states]);
    const [first, other, again] = [run(7), run(8), run(7)];
    expect(JSON.stringify(again)).toBe(JSON.stringify(first));
    expect(bytes(other) !== bytes(first)).toBe(stochastic);
    expect(first.seed).toBe(stochastic ? 7 : undefined);
    expect(first.method).toBe(name);
  });

  test.runIf(notRecursive)("refuses to filter or to stream, saying why", () => {
    const { model, data } = example();
    expect(() => filter(model, data, options)).toThrow(notRecursive);
    expect(() => stream(model, options)).toThrow(notRecursive);
  });

  test.runIf(noLikelihood)("refuses all that needs a likelihood, saying why", () => {
    const { model, data } = example();
    for (const call of [likelihood, loglik, sample]) expect(() => call(model, data, options)).toThrow(noLikelihood);
    expect(() => fit(model, data, { ...options, optimizer: "lbfgs" })).toThrow(noLikelihood);
  });

  const unstreamed = notRecursive ? ` (skipped: ${notRecursive})` : "";
  test.skipIf(notRecursive)(`gives the batch results row by row, across a save${unstreamed}`, () => {
    const { model, data } = example();
    const asked = atDeclared(model, { ...options, seed: 7 });
    const batch = filter(model, data, asked);
    const rowsOf = (start, end?) =>
      Object.fromEntries(Object.entries(data).map(([key, rows]) => [key, rows.slice(start, end)]));
    const earlier = stream(model, asked);
    earlier.extend(rowsOf(0, 3));
    const resumed = stream(model, { resume: JSON.parse(JSON.stringify(earlier.save())) });
    const { states, loglik: total } = resumed.extend(rowsOf(3));
    if (noLikelihood) expect([total, resumed.loglik, batch.loglik]).toEqual([null, null, null]);
    else expectClose(total, batch.loglik, ROUNDING);
    for (const [key, { mean, sd }] of Object.entries(batch.states)) {
      expectClose([states[key].mean, states[key].sd], [mean.slice(3), sd.slice(3)], ROUNDING);
    }
  });

  test("is reached by 'infer' and by the option 'method'", () => {
    const { source, model, data } = example();
    const open = noLikelihood ? (one, _, asked?) => stream(one, asked) : likelihood;
    expect(open(model, data, { method: name }).method).toBe(name);
    expect(open(compile(source.replace("{", `{\n infer ${name}()`)), data).method).toBe(name);
  });

  test("has no setting that a call would take for an option of its own", () => {
    const own = [
      "method",
      "optimizer",
      "params",
      "fixed",
      "start",
      "seed",
      "steps",
      "level",
      "draws",
      ...Object.keys(DATA_OPTIONS),
    ];
    expect(Object.keys(settings).filter((setting) => own.includes(setting))).toEqual([]);
  });

  test("refuses a setting that it does not have", () => {
    const { model, data } = example();
    expect(() => likelihood(model, data, { method: `${name}(nonsense: 1)` })).toThrow(
      `'${name}' has no setting 'nonsense'`,
    );
  });

  const refused = features.filter(({ model }) => !namesFor(model).includes(name));
  // Only where it takes the plain model is the one feature known to be what stands in the way.
  const takesPlain = !refused.includes(features[0]);
  test.for(refused)("refuses $feature, saying where and which methods apply", ({ model, source, line }) => {
    const error = failureOf(() => likelihood(model, FEATURE_DATA, { method: name }));
    expect(error).toBeInstanceOf(InputError);
    const [{ code, message, span, hint = "" }] = error.diagnostics;
    expect(code).toBe("method-refused");
    expect(message).toMatch(new RegExp(`^'${name}' needs .+, but .+`));
    expect(span.line).toBeGreaterThan(0);
    if (takesPlain) expect(span.line).toBe(line);
    expect(hint.split(/[\s,;]+/)).toEqual(
      expect.arrayContaining(namesFor(model).filter((other) => plansFor(model)[other].operations.likelihood)),
    );
    expect(() => compile(source.replace("{", `{\n infer ${name}()`))).toThrow(message);
  });
});
