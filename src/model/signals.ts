// Observations that see the states only through linear combinations, one for each value: their signals. In
// `poisson(exp(level[t] + season[t]))` the signal is the sum.
import { type Region, Value } from "../autodiff/index.js";
import * as ad from "../autodiff/index.js";
import type { Distribution } from "../distributions/index.js";
import { affineFrontier } from "./affinity.js";
import { factsOf, type Model, type Rule, type Series } from "./model.js";
import { observationLogDensity } from "./observation.js";
import { type Row, RowFormat } from "./row.js";
import { hasLinearDynamics, type Obstacle } from "./structure.js";
import { System } from "./system.js";

/** Each of these only rises, or only falls, in any one argument. */
const MONOTONE = new Set(
  "add sub mul div neg exp expm1 log log1p sqrt logistic softplus tanh erf normalCdf check".split(" "),
);

interface Traced {
  /** From the state to the law's arguments. */
  readonly region: Region;
  readonly frontier: readonly Value[];
}

function traceArguments(system: System, rule: Rule, row: Row): Traced {
  const region = ad.trace([[system.layout.size]], ([x]) => rule.args?.(system.contextAt(x, row)) ?? []);
  return { region, frontier: affineFrontier(region, rule.targets[0]) };
}

const sizeOfLaw = ({ targets }: Rule) => targets.reduce((total, { shape }) => total + ad.sizeOf(shape), 0);

export interface SignalFacts {
  /** An observation that has no signals of that kind. */
  readonly obstacle?: Obstacle;
  /** Whether each observation's density is known to have one peak in the states, and light tails. */
  readonly isRegular: boolean;
  /** Whether some law reads its signal through a function that the parameters or the inputs may reshape, and not just shift. */
  readonly linkVaries?: boolean;
}

const known = new WeakMap<Model, SignalFacts>();

export function signalFacts(model: Model): SignalFacts {
  const found = known.get(model);
  if (found) return found;
  const format = new RowFormat(model, true);
  let each: SignalFacts[] = [];
  ad.traceProgram([[format.width], ...model.parameters.map(({ shape }) => shape)], ([packed, ...values]) => {
    const system = System.of(model, values);
    each = model.observations.map((rule) => factsOfRule(rule, traceArguments(system, rule, format.unpack(packed))));
    return [];
  });
  const facts = {
    obstacle: each.find(({ obstacle }) => obstacle)?.obstacle,
    isRegular: each.every(({ isRegular }) => isRegular),
    linkVaries: each.some(({ linkVaries }) => linkVaries),
  };
  known.set(model, facts);
  return facts;
}

function factsOfRule(rule: Rule, { region, frontier }: Traced): SignalFacts {
  if (rule.args && frontier.length === 0) return { isRegular: true };
  const { coupled, gaussianScale, heavyTails } = factsOf(rule);
  const after = ad.nodesBehind(region, region.results, (value) => frontier.includes(value));
  const moving = new Set([...frontier, ...after.flatMap(({ outputs }) => outputs)]);
  const size = sizeOfLaw(rule);
  const fits = ({ shape }: Value) => [1, size].includes(ad.sizeOf(shape));
  const isPointwise = ({ primitive, outputs }: ad.Node) =>
    primitive.scalar !== undefined || (primitive.name === "reshape" && outputs.every(fits));
  const isOne = frontier.length === 1 && ad.sizeOf(frontier[0].shape) === 1;
  const isOneEach =
    frontier.length === 1 && ad.sizeOf(frontier[0].shape) === size && !coupled && after.every(isPointwise);
  const isMonotone = ({ primitive, inputs }: ad.Node) =>
    (MONOTONE.has(primitive.name) || primitive.movesData) && inputs.filter((input) => moving.has(input)).length === 1;
  const isAngle = rule.targets.some(({ kind }) => kind === "angle");
  const isLinearGaussian =
    gaussianScale !== undefined && after.length === 0 && frontier.length === 1 && frontier[0] === region.results[0];
  const hasSignals = rule.args !== undefined && (isOne || isOneEach) && !isAngle;
  const what = `'${rule.targets[0].name}' reads them in another way`;
  return {
    obstacle: hasSignals ? undefined : { what, span: rule.span },
    isRegular: !isAngle && (isLinearGaussian || (hasSignals && !heavyTails && after.every(isMonotone))),
    linkVaries: after.some(
      (node) => node.inputs.some((input) => !moving.has(input) && !input.data) && !isExponential(node, moving),
    ),
  };
}

const KEEP_EXPONENTIALS = new Set(["mul", "div", "sqrt", "check", "reshape", "broadcast"]);

/** Whether it gives a multiple of e to a multiple of the signal, so that another factor only shifts that. */
function isExponential({ primitive: { name }, inputs }: ad.Node, moving: ReadonlySet<Value>): boolean {
  const { node } = inputs.find((input) => moving.has(input)) ?? {};
  if (name === "exp") return !node?.inputs.some((input) => moving.has(input));
  return KEEP_EXPONENTIALS.has(name) && node !== undefined && isExponential(node, moving);
}

/** A row's signals, for a model whose `signalFacts` have no obstacle. */
export interface Signals {
  /** Affine in the state. */
  at(x: Value): Value;
  /** The log density of the recorded values that each signal stands behind. */
  logDensities(signals: Value): Value;
  /** 1 for each signal that has a recorded value. */
  readonly seen: Value;
  /** The log density of the observations that read no state. */
  readonly rest: Value;
}

export function signalsOf(system: System, row: Row): Signals {
  const traced = system.model.observations.map((rule) => ({ rule, ...traceArguments(system, rule, row) }));
  const parts = traced.flatMap((one) => (one.frontier.length > 0 ? [signalsOfRule(system, one.rule, one, row)] : []));
  const stateless = traced.flatMap(({ rule, frontier }) => (frontier.length > 0 ? [] : [rule]));
  const rest = observationLogDensity(system, ad.zeros([system.layout.size]), row, stateless);
  // Arrays cannot be empty, and a signal that is never seen does no harm.
  const none = ad.zeros([1]);
  if (parts.length === 0) return { at: () => none, logDensities: () => none, seen: none, rest };
  const sizes = parts.map(({ seen }) => seen.shape[0]);
  return {
    at: (x) => ad.concat(parts.map((part) => part.at(x))),
    logDensities: (signals) => ad.concat(ad.split(signals, sizes).map((own, i) => parts[i].logDensities(own))),
    seen: ad.concat(parts.map(({ seen }) => seen)),
    rest,
  };
}

/** The affine functions of the state through which, alone, an observation's law reads it. */
export function combinationsRead(system: System, rule: Rule, row: Row): (x: Value) => Value {
  if (!rule.args) return (x) => x;
  const { region, frontier } = traceArguments(system, rule, row);
  return (x) =>
    ad.concat([
      ad.zeros([1]),
      ...ad.replay(region, ad.bind(region, [x, ...region.captures]), frontier).map(ad.flatten),
    ]);
}

function signalsOfRule(
  system: System,
  rule: Rule,
  { region, frontier: [signal] }: Traced,
  row: Row,
): Omit<Signals, "rest"> {
  const origin = ad.zeros([system.layout.size]);
  const { shape } = rule.law(system.contextAt(origin, row));
  const [values, seen] = [(one: Series) => row.values(one), (one: Series) => row.seen(one)].map((read) =>
    ad.concat(rule.targets.map(read)),
  );
  const distribution = rule.facts as Distribution;
  const envAt = (x: Value) => ad.bind(region, [x, ...region.captures]);
  const isOne = ad.sizeOf(signal.shape) === 1;
  return {
    at: (x) => ad.flatten(ad.replay(region, envAt(x), [signal])[0]),
    logDensities(signals) {
      const args = ad.replay(region, envAt(origin).set(signal, ad.reshape(signals, signal.shape)), region.results);
      if (isOne)
        return ad.flatten(
          distribution.bind(args, shape).logDensity(ad.reshape(values, shape), ad.reshape(seen, shape)),
        );
      const each = args.map((arg) => ad.flatten(ad.broadcast(arg, shape)));
      return ad.mapLast(
        ([value, isSeen, ...own]) => distribution.bind(own, []).logDensity(value, isSeen),
        [values, seen, ...each],
      );
    },
    seen: isOne ? ad.flatten(ad.largest(seen)) : seen,
  };
}

/** Whether the law of the states given the data is known to have one peak and light tails, as a Gaussian has. */
export function isRegular(model: Model): boolean {
  return hasLinearDynamics(model) && signalFacts(model).isRegular;
}
