// Random linear-Gaussian models as plain descriptions, which `source.ts` writes as text and `dense.ts` evaluates.
import { generator } from "../../support/numbers.js";

export const PARAMS = { a: 0.8, b: -0.6, s: 1.3 };

/** What may multiply a coefficient: its text, and its value from the parameters and the row. */
export const FACTORS = {
  one: { text: "", value: () => 1 },
  a: { text: "a * ", value: ({ a }) => a },
  b: { text: "b * ", value: ({ b }) => b },
  season: { text: "cos(t) * ", value: (_, row) => Math.cos(row.t) },
  input: { text: "u[t] * ", value: (_, row) => row.input(0) },
  lagged: { text: "a * u[t-1] * ", value: ({ a }, row) => a * row.input(1) },
  choice: { text: "(if u[t] > 0 then a else 1) * ", value: ({ a }, row) => (row.input(0) > 0 ? a : 1) },
};
const FIXED_FACTORS = ["one", "one", "a", "b"];
const ALL_FACTORS = [...FIXED_FACTORS, ...Object.keys(FACTORS)];

export const sizeOf = (series) => series.reduce((total, { size }) => total + size, 0);

/**
 * `wishes` fixes any of: `anchor`, the `starts` to choose from, the `states` and `observed` sizes, the `noises` of
 * observations, the share of `gaps`, the `rows`, and whether to have `feedback` from observations and `lognormal`.
 */
export function randomModel(seed, wishes = {}) {
  const random = generator(seed);
  const chance = (share) => random.uniform() < share;
  const sizes = (most) => Array.from({ length: random.integer(1, most) }, () => random.pick([1, 1, 1, 2, 3]));
  const plan = {
    anchor: random.integer(0, 1),
    starts: ["known", "exact", "diffuse", "diffuse", "vague", "stationary", "white"],
    states: sizes(3),
    observed: sizes(2),
    noises: ["independent", "independent", "correlated", "singular", "none"],
    gaps: random.pick([0, 0.25]),
    rows: 8,
    feedback: chance(0.4),
    lognormal: chance(0.3),
    ...wishes,
  };
  const number = (scale) => Number((scale * random.pick([-1, 1]) * (0.4 + 0.6 * random.uniform())).toPrecision(2));
  const matrix = (rows, columns, scale) =>
    Array.from({ length: rows }, () => Array.from({ length: columns }, () => number(scale)));

  function noise(size, kind, factors) {
    if (kind === "none") return undefined;
    const factor = random.pick(["s", "s", ...factors]);
    if (kind === "independent" || size === 1) return { factor, sd: matrix(1, size, 1)[0].map(Math.abs) };
    return { factor, root: matrix(size, kind === "singular" ? size - 1 : size + 1, 1) };
  }

  /** `reads` holds `[series, lag, scale]`. */
  function rule(targets, reads, noiseKind, factors) {
    const size = sizeOf(targets);
    const terms = reads.map(([series, lag, scale]) => ({
      series,
      lag,
      factor: random.pick(factors),
      weights: matrix(size, series.size, scale / Math.sqrt(series.size)),
    }));
    const drift = { factor: random.pick(factors), values: matrix(1, size, 0.3)[0] };
    const made = { targets, terms, drift, noise: noise(size, noiseKind, factors) };
    const canLog = made.noise?.sd && targets.every(({ role }) => role === targets[0].role);
    const logged = plan.lognormal && canLog && targets.every(({ start }) => start !== "vague") && chance(0.6);
    for (const target of targets) Object.assign(target, { rule: made, logged });
    return made;
  }

  const kinds = plan.states.map(() => random.pick(plan.starts));
  // Stationary states come first, since they may read only each other and white noise.
  const rank = (kind) => ({ white: 0, stationary: 1 })[kind] ?? 2;
  kinds.sort((a, b) => rank(a) - rank(b));
  const states = plan.states.map((size, i) => ({ name: `x${i}`, role: "state", size, start: kinds[i] }));
  const observed = plan.observed.map((size, i) => ({ name: `y${"abc"[i]}`, role: "observed", size }));
  const hasStarts = kinds.some((kind) => kind !== "white");
  const anchor = hasStarts ? plan.anchor : 1;
  const fedBack = plan.feedback ? observed[0] : undefined;
  const rules = [];

  for (let i = 0; i < states.length; i++) {
    const state = states[i];
    const closed = state.start === "stationary" || (state.start === "white" && kinds.includes("stationary"));
    const earlier = states.slice(0, i);
    const targets = [state];
    if (states[i + 1]?.start === state.start && chance(0.4)) targets.push(states[++i]);
    const reads = earlier.filter(() => chance(0.4)).map((other) => [other, 0, 1]);
    if (state.start !== "white") {
      const scale = closed ? 0.3 / targets.length / Math.sqrt(state.size) : 1;
      reads.push(...targets.map((target) => [target, 1, scale]));
      if (state.size <= 3 && chance(0.4)) reads.push([state, random.integer(2, 3), scale / 2]);
      const others = closed ? earlier : states.filter((other) => !targets.includes(other));
      reads.push(...others.filter(() => chance(0.4)).map((other) => [other, random.integer(1, 2), 0.6]));
    }
    if (!closed && fedBack && chance(0.5)) reads.push([fedBack, random.integer(1, 2), 0.3]);
    const noiseKind = random.pick(["independent", "independent", "correlated", "singular", "none"]);
    const withObservation = anchor === 0 && !closed && state.start !== "white" && noiseKind !== "none" && chance(0.3);
    if (withObservation && observed.length > 1 && !observed.at(-1).rule) targets.push(observed.at(-1));
    rules.push(rule(targets, reads, noiseKind, closed ? FIXED_FACTORS : ALL_FACTORS));
  }

  const free = observed.filter((series) => !series.rule);
  for (const targets of free.length === 2 && chance(0.3) ? [free] : free.map((series) => [series])) {
    const reads = states.filter(() => chance(0.85)).map((state) => [state, 0, 1]);
    reads.push(...states.filter(({ size }) => size <= 3 && chance(0.25)).map((state) => [state, 1, 1]));
    if (fedBack && chance(0.7)) reads.push([fedBack, random.integer(targets.includes(fedBack) ? 1 : 0, 2), 0.4]);
    rules.push(rule(targets, reads, random.pick(plan.noises), ALL_FACTORS));
  }

  for (const state of states.filter(({ start }) => ["known", "exact", "vague"].includes(start))) {
    const { start, size, logged } = state;
    const law = () => {
      const kind = start === "exact" ? "none" : logged ? "independent" : random.pick(["independent", "correlated"]);
      const spread = start === "vague" ? { ...noise(size, kind, []), factor: "huge" } : noise(size, kind, ["one"]);
      const drift = { factor: random.pick(FIXED_FACTORS), values: matrix(1, size, 1)[0] };
      return { targets: [state], terms: [], drift, noise: spread };
    };
    state.startLaws = chance(0.3) ? [law(), law()] : [law()];
  }

  const reported = [...states, ...observed].filter(() => chance(0.6)).map((one) => [one, random.integer(0, 1), 1]);
  const report = rule([{ name: "z", role: "report", size: 1 }], reported, "none", ALL_FACTORS);
  return { ...plan, seed, anchor, states, observed, fedBack, rules, report };
}
