// What a built-in law says about itself has to be found out of the modeller's own, by trying it. That also checks it.
import { range, type Shape } from "../../autodiff/index.js";
import { brief, InputError } from "../../diagnostics/index.js";
import type { LawFacts } from "../law.js";
import { type Definition, type HostFormulas, type Numbers, onHost } from "./definition.js";
import { NEARBY } from "./mass.js";
import { type Domain, DOMAINS, PROBABILITIES, Trial, trialArguments } from "./trial.js";

export interface Survey {
  readonly domain: Domain;
  /** Whether the formula itself rules out parts of the domain, by being undefined there. */
  readonly hasHoles: boolean;
  readonly facts: LawFacts;
  /** The argument that shifts it, and the one whose power stretches it. */
  readonly location?: number;
  readonly scale?: { readonly index: number; readonly power: number };
}

/** Lets a constant be rounded to three or four digits. */
const TOLERANCE = 1e-3;
const [USUAL_TRIALS, MOST_TRIALS] = [6, 60];

const isLaw = (trial: Trial, domain: Domain) => Math.abs(trial.massOn(domain) - 1) < TOLERANCE;

/** Whether the arguments seem to be in range. If they are not, some logarithm in the formula is usually undefined. */
function isSound(trial: Trial, domain: Domain): boolean {
  const mass = trial.massOn(domain);
  return !domain.discrete && mass > 0 && mass < 1e6 && !trial.hasHoles(domain);
}

/** Throws an InputError at the formula that is wrong. `isCount` says that the values are declared to be whole. */
export function survey(definition: Definition, shapes: readonly Shape[], isCount: boolean): Survey {
  const host = onHost(definition, shapes);
  const trials: Trial[] = [];
  const isSettled = () =>
    trials.length >= USUAL_TRIALS &&
    (bestDomain(trials, isCount) || (!isCount && trials.some((one) => isSound(one, DOMAINS[0]))));
  for (let i = 0; i < (shapes.length > 0 ? MOST_TRIALS : 1) && !isSettled(); i++) {
    const args = trialArguments(shapes, i);
    if (host.allows(args)) trials.push(new Trial(definition, host, args));
  }
  const domain = bestDomain(trials, isCount);
  if (!domain) throw notALaw(definition, nearest(trials, isCount));
  const faulty = trials.find((trial) => !isLaw(trial, domain) && isSound(trial, domain));
  if (faulty) throw notALaw(definition, { trial: faulty, domain });

  const passed = trials.filter((trial) => isLaw(trial, domain));
  for (const trial of passed) checkQuantiles(definition, trial, domain);
  const hasHoles = passed.some((trial) => trial.hasHoles(domain));
  const { discrete, ends } = domain;
  const facts = {
    discrete,
    circular: ends?.[1] === Math.PI && passed.every(isPeriodic),
    edges: !discrete && (hasHoles || !ends),
    corner: !discrete && passed.some((trial) => hasCorner(trial, domain)),
    noVariance: definition.quantile && passed.every(({ args }) => lacksVariance(host, args)),
    // The states may enter by any argument, so one peak cannot be relied on.
    heavyTails: true,
  };
  return { domain, hasHoles, facts, ...(!discrete && locationAndScale(host, passed[0], shapes)) };
}

/** A wide density also sums to 1 over the whole numbers, and the other way round, so ties are settled with care. */
function bestDomain(trials: readonly Trial[], isCount: boolean): Domain | undefined {
  const quantiles = trials.flatMap((trial) => trial.quantiles.filter(Number.isFinite));
  const isWhole = quantiles.length > 0 ? quantiles.every(Number.isInteger) : undefined;
  const scored = DOMAINS.filter(({ discrete = false }) => discrete === (isWhole ?? discrete)).map((domain) => {
    const passed = trials.filter((trial) => isLaw(trial, domain));
    const isAsDeclared = Boolean(domain.discrete) === isCount;
    const isPlain = passed.length > 0 && domain.ends !== undefined && !passed.some((trial) => trial.hasHoles(domain));
    return { domain, passed: passed.length, score: 4 * passed.length + 2 * Number(isAsDeclared) + Number(isPlain) };
  });
  return scored.filter(({ passed }) => passed > 0).sort((a, b) => b.score - a.score)[0]?.domain;
}

interface Attempt {
  readonly trial: Trial;
  readonly domain: Domain;
}

/** The first trial that has a finite mass on some domain of the declared kind. */
function nearest(trials: readonly Trial[], isCount: boolean): Attempt | undefined {
  const domains = DOMAINS.filter(({ discrete = false, ends }) => discrete === isCount && ends?.[1] === Infinity);
  const attempts = trials.flatMap((trial) => domains.map((domain) => ({ trial, domain })));
  const masses = attempts.map(({ trial, domain }) => trial.massOn(domain));
  return attempts.find((_, i) => masses[i] > 0 && masses[i] < 1e6) ?? attempts.find((_, i) => masses[i] > 0);
}

function described({ parameters }: Definition, args: Numbers): string {
  const shown = (values: Float64Array) =>
    values.length > 1 ? `[${Array.from(values, brief).join(", ")}]` : brief(values[0]);
  return args.length > 0 ? ` at ${args.map((values, i) => `${parameters[i]} = ${shown(values)}`).join(", ")}` : "";
}

function notALaw(definition: Definition, attempt: Attempt | undefined): InputError {
  const { name, density: span } = definition;
  const hint =
    "keep every term, constants too; where it is 0, write 'if CONDITION then … else log(0)'; " +
    "and state the arguments' ranges, as in 'require(p < 1, \"p is below 1\")'";
  const mass = attempt?.trial.massOn(attempt.domain) ?? 0;
  const verb = attempt?.domain.discrete ? "sum" : "integrate";
  const message = attempt
    ? `the density of '${name}' must ${verb} to 1, but ${verb}s to ${mass < 1e6 ? brief(mass) : "infinity"}${described(definition, attempt.trial.args)}`
    : `the density of '${name}' must integrate to 1, but is 0 or undefined at all the arguments that were tried`;
  return new InputError({ code: "own-density", message, span, hint });
}

function checkQuantiles(definition: Definition, trial: Trial, domain: Domain): void {
  trial.quantiles.forEach((x, i) => {
    const [u, upTo] = [PROBABILITIES[i], trial.massOn(domain, x)];
    const below = domain.discrete ? trial.massOn(domain, x - 1) : upTo;
    if (below < u + TOLERANCE && upTo > u - TOLERANCE && Number.isFinite(x)) return;
    const found = Number.isFinite(x) ? `${brief(x)}, but the density gives ${brief(upTo)} up to there` : "undefined";
    throw new InputError({
      code: "own-quantile",
      message: `the quantile of '${definition.name}' disagrees with its density:${described(definition, trial.args)} quantile(${u}) is ${found}`,
      span: definition.quantile,
      related: [{ span: definition.density, message: "the density is here" }],
      hint: "quantile(u) is the value that a share u of the draws lie below, so it rises with u",
    });
  });
}

function isPeriodic({ logDensity }: Trial): boolean {
  const [here, later] = [0, 2 * Math.PI].map((turn) => logDensity([-2, -0.5, 1, 3].map((x) => x + turn)));
  return here.every((log, i) => Math.abs(log - later[i]) < 1e-9);
}

/** At a corner the second difference is of the order of the step, and elsewhere of its square. */
function hasCorner(trial: Trial, domain: Domain): boolean {
  const [lower, upper] = trial.endsOf(domain);
  const [from, to] = [Math.max(lower, NEARBY[0]), Math.min(upper, -NEARBY[0])];
  const logs = trial.logDensity(range(1024).map((i) => from + ((to - from) * (i + 0.5)) / 1024));
  const bends = logs.map((log, i) => Math.abs(logs[i - 1] - 2 * log + logs[i + 1]));
  return bends.some((bend, i) => bend < Infinity && logs[i] > -20 && bend > 5 * (bends[i - 2] + bends[i + 2]) + 1e-9);
}

/** Probabilities that shrink 2¹⁰-fold. A tail like x⁻ᵃ has quantiles whose gaps grow by 2¹⁰ᐟᵃ. */
export const FAR_TAILS = [2 ** -20, 2 ** -30, 2 ** -40];
export const growthWithout = (moment: 1 | 2) => 2 ** (9.8 / moment);

function lacksVariance(host: HostFormulas, args: Numbers): boolean {
  return [FAR_TAILS, FAR_TAILS.map((u) => 1 - u)].some((tail) => {
    const [a, b, c] = host.quantile(args, tail);
    return Math.abs(c - b) > growthWithout(2) * Math.abs(b - a);
  });
}

/** Found by moving the value and the arguments together. */
function locationAndScale(host: HostFormulas, { args, logDensity }: Trial, shapes: readonly Shape[]) {
  const logs = logDensity(NEARBY);
  const inside = NEARBY.filter((_, i) => logs[i] > -10);
  const expected = logDensity(inside);
  const keeps = (moved: Numbers, move: (x: number) => number, shift: number) =>
    host.logDensity(moved, inside.map(move)).every((log, i) => Math.abs(log + shift - expected[i]) < 1e-8);
  const changed = (from: Numbers, index: number | undefined, change: (x: number) => number) =>
    from.map((values, i) => (i === index ? values.map(change) : values));
  const [shifted, stretched] = [(x: number) => x + 0.37, (x: number) => 1.37 * x];
  const scalars = range(args.length).filter((i) => shapes[i].length === 0 && inside.length > 1);
  const location = scalars.find((i) => keeps(changed(args, i, shifted), shifted, 0));
  const scale = scalars
    .flatMap((index) => (index === location ? [] : [1, -1, 0.5, -0.5].map((power) => ({ index, power }))))
    .find(({ index, power }) => {
      const moved = changed(changed(args, location, stretched), index, (x) => x * stretched(1) ** (1 / power));
      return keeps(moved, stretched, Math.log(stretched(1)));
    });
  return { location, scale };
}
