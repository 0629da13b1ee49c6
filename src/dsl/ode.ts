// Following dx/ds = field(x, s) from s = 0 to the span: in equal steps, or in steps that keep the error within a tolerance.
import * as ad from "../autodiff/index.js";
import { add, div, mul, select, stopGradient, sub, type Value } from "../autodiff/index.js";
import { brief, grouped } from "../diagnostics/index.js";

export type Field = (x: Value, s: Value) => Value;
type Stepper<Result> = (field: Field, x: Value, s: Value, h: Value) => Result;
export type FixedRule = Stepper<Value>;

/** A rule whose `error` is its distance from one of the next lower order. */
export interface EmbeddedRule {
  readonly step: Stepper<{ next: Value; error: Value }>;
  /** In one span. A search strays into stiff regions, where it waits for this many in every row. */
  readonly mostSteps: number;
  /** What to try when it cannot reach the end. */
  readonly hint: string;
}

export const euler: FixedRule = (field, x, s, h) => add(x, mul(h, field(x, s)));

export const rk4: FixedRule = (field, x, s, h) => {
  const half = mul(0.5, h);
  const k1 = field(x, s);
  const k2 = field(add(x, mul(half, k1)), add(s, half));
  const k3 = field(add(x, mul(half, k2)), add(s, half));
  const k4 = field(add(x, mul(h, k3)), add(s, h));
  return add(x, mul(div(h, 6), add(add(k1, k4), mul(2, add(k2, k3)))));
};

export function inEqualSteps(rule: FixedRule, field: Field, start: Value, span: Value, steps: number): Value {
  const h = div(span, steps);
  const step = ({ x, s }: { x: Value; s: Value }) => ({ carry: { x: rule(field, x, s, h), s: add(s, h) } });
  return ad.scan(step, { x: start, s: ad.lift(0) }, undefined, { length: steps, unroll: steps <= 2 }).carry.x;
}

function weighted(weights: readonly number[], terms: readonly Value[]): Value {
  return weights.reduce((total, weight, i) => add(total, mul(weight, terms[i])), ad.lift(0));
}

/** The Runge–Kutta pair of orders five and four by Cash and Karp (1990). */
const CASH_KARP = {
  a: [
    [],
    [1 / 5],
    [3 / 40, 9 / 40],
    [3 / 10, -9 / 10, 6 / 5],
    [-11 / 54, 5 / 2, -70 / 27, 35 / 27],
    [1631 / 55296, 175 / 512, 575 / 13824, 44275 / 110592, 253 / 4096],
  ],
  times: [0, 1 / 5, 3 / 10, 3 / 5, 1, 7 / 8],
  fifth: [37 / 378, 0, 250 / 621, 125 / 594, 0, 512 / 1771],
  fourth: [2825 / 27648, 0, 18575 / 48384, 13525 / 55296, 277 / 14336, 1 / 4],
};

export const EXPLICIT: EmbeddedRule = {
  mostSteps: 1000,
  hint: "check that the solution stays finite; for stiff equations or a long span, use 'ode'",
  step(field, x, s, h) {
    const { a, times, fifth, fourth } = CASH_KARP;
    const k: Value[] = [];
    a.forEach((weights, i) => k.push(mul(h, field(add(x, weighted(weights, k)), add(s, mul(times[i], h))))));
    const differences = fifth.map((weight, i) => weight - fourth[i]);
    return { next: add(x, weighted(fifth, k)), error: weighted(differences, k) };
  },
};

const LAST_POINT = [1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895];

/** The Rosenbrock pair of orders four and three by Hairer and Wanner, which damps stiff modes wholly. */
const RODAS = {
  gamma: 0.25,
  a: [
    [],
    [1.544],
    [0.9466785280815826, 0.2557011698983284],
    [3.314825187068521, 2.896124015972201, 0.9986419139977817],
    LAST_POINT,
    [...LAST_POINT, 1],
  ],
  c: [
    [],
    [-5.6688],
    [-2.430093356833875, -0.2063599157091915],
    [-0.1073529058151375, -9.594562251023355, -20.47028614809616],
    [7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616],
    [8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054],
  ],
  d: [0.25, -0.1043, 0.1035, -0.0362, 0, 0],
  times: [0, 0.386, 0.21, 0.63, 1, 1],
};

/** (I − γh ∂f/∂x) kᵢ = γ (h f(x + Σ aᵢⱼ kⱼ) + Σ cᵢⱼ kⱼ + dᵢ h² ∂f/∂s). */
export const IMPLICIT: EmbeddedRule = {
  mostSteps: 10_000,
  hint: "check that the solution stays finite, and that the field is defined all along it",
  step(field, x, s, h) {
    const { gamma, a, c, d, times } = RODAS;
    const size = ad.sizeOf(x.shape);
    const usable = (slopes: Value) => select(ad.isFinite(slopes), slopes, 0);
    const jacobian = usable(ad.reshape(ad.jacobian((point) => field(point, s))(x), [size, size]));
    const drift = mul(h, usable(ad.jvp((time) => field(x, time), s, h).tangent));
    const damping = mul(gamma, ad.solve(sub(ad.eye(size), mul(mul(gamma, h), jacobian)), ad.eye(size)));
    const k: Value[] = [];
    a.forEach((weights, i) => {
      const change = mul(h, field(add(x, weighted(weights, k)), add(s, mul(times[i], h))));
      const total = add(add(change, weighted(c[i], k)), mul(d[i], drift));
      k.push(ad.reshape(ad.matmul(damping, ad.flatten(total)), x.shape));
    });
    return { next: add(x, weighted([...LAST_POINT, 1, 1], k)), error: k[5] };
  },
};

/** A step of this share of the span is always taken, which carries the solution over a jump in the field. */
const SHORTEST = 1e-13;
/** The longest step through a field that reads the time. No period divides it, so none can hide between the stages. */
const LONGEST_IF_FORCED = 1 / (2 * Math.PI);
/** An element that is below this share of the largest is held to that size's error, and not to its own. */
const NEGLIGIBLE = 1e-9;

function sizesOf(x: Value): Value {
  return add(ad.abs(x), add(mul(NEGLIGIBLE, ad.largest(ad.abs(x))), 1e-290));
}

export interface Accuracy {
  /** For the error of each step, relative to each element. */
  readonly tolerance: number;
  /** Whether the field reads the time. */
  readonly isForced: boolean;
}

/**
 * The error is measured for the solution and for a small disturbance of it. At an equilibrium the first is zero for any
 * step, but a filter needs the slope there too, and a fit needs the gradient.
 */
export function withinTolerance(
  rule: EmbeddedRule,
  field: Field,
  start: Value,
  span: Value,
  accuracy: Accuracy,
): Value {
  const longest = accuracy.isForced ? LONGEST_IF_FORCED : 1;
  const uneven = ad.constant(
    ad.range(ad.sizeOf(start.shape)).map((i) => 1.5 + Math.sin((i + 1) ** 2)),
    start.shape,
  );
  const sizes = sizesOf(start);
  const push = mul(uneven, select(ad.largest(ad.abs(start)), div(sizes, ad.largest(sizes)), 1));
  const first = { x: start, disturbance: push, done: ad.lift(0), share: ad.lift(longest) };

  function attempt({ x, ...steering }: typeof first) {
    const { disturbance, done, share } = ad.mapTree(steering, stopGradient);
    const stepFrom = (point: Value) => rule.step(field, point, mul(done, span), mul(share, span));
    const { value, tangent } = ad.jvp(stepFrom, x, disturbance);
    const own = div(ad.abs(value.error), ad.max(sizesOf(x), sizesOf(value.next)));
    const disturbed = div(ad.abs(tangent.error), ad.max(stopGradient(push), sizesOf(tangent.next)));
    // A slope may be infinite where the field is not, as for a square root at 0.
    const errors = select(ad.isFinite(value.next), ad.max(own, select(ad.isFinite(disturbed), disturbed, 0)), Infinity);
    const excess = stopGradient(div(ad.largest(select(ad.isFinite(errors), errors, Infinity)), accuracy.tolerance));
    const accepted = ad.or(ad.lessEqual(excess, 1), ad.lessEqual(share, SHORTEST));
    const isLost = ad.and(accepted, ad.equal(excess, Infinity));
    const left = sub(1, done);
    const reached = select(ad.and(accepted, ad.not(isLost)), select(ad.less(share, left), add(done, share), 1), done);
    // The fourth root is near enough for either rule, and needs no call to the host.
    const growth = ad.min(ad.max(div(0.8, ad.sqrt(ad.sqrt(excess))), 0.1), 5);
    const carry = {
      x: select(accepted, value.next, x),
      disturbance: stopGradient(select(ad.and(accepted, ad.isFinite(tangent.next)), tangent.next, disturbance)),
      done: reached,
      share: ad.min(ad.min(ad.max(mul(share, growth), SHORTEST), longest), sub(1, reached)),
    };
    return { carry, accepted, goesOn: ad.and(ad.less(reached, 1), ad.not(isLost)) };
  }

  const { x, done } = ad.adaptiveLoop(attempt, first, rule.mostSteps);
  const isWhole = ad.equal(done, 1);
  // Where the field is undefined from the start, that expression takes the blame.
  const result = select(isWhole, x, stopGradient(add(start, mul(span, field(start, ad.lift(0))))));
  const complain = (share: number) => ({
    code: "ode",
    message: `the differential equation could not be followed past ${brief(100 * share)}% of its span, in up to ${grouped(rule.mostSteps)} steps`,
    hint: rule.hint,
  });
  return ad.check(result, isWhole, complain, done);
}
