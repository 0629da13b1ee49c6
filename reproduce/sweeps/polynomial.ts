// Ten kinds of flow, each twice, with random coefficients and noises, in 400 Euler steps. One series in four has gaps.
import { compile, fit } from "../../src/api/index.js";
import { monomials } from "../../src/model/index.js";
import { Dice, type Sweep } from "./systems.js";

/** Each equation by its terms, as in "xxy". */
interface Flow {
  readonly name: string;
  readonly dt: number;
  readonly start: readonly number[];
  readonly equations: readonly Readonly<Record<string, number>>[];
}

const FLOWS: Flow[] = [
  { name: "van der Pol", dt: 0.08, start: [2, 0], equations: [{ y: 1 }, { x: -1, y: 1.2, xxy: -1.2 }] },
  { name: "Duffing", dt: 0.04, start: [2, 0], equations: [{ y: 1 }, { x: 1, y: -0.3, xxx: -1 }] },
  {
    name: "Lotka-Volterra",
    dt: 0.03,
    start: [3, 1],
    equations: [
      { x: 1.2, xy: -0.7 },
      { y: -1, xy: 0.5 },
    ],
  },
  {
    name: "Lorenz",
    dt: 0.012,
    start: [-6, 5, 25],
    equations: [
      { x: -10, y: 10 },
      { x: 28, y: -1, xz: -1 },
      { z: -2.7, xy: 1 },
    ],
  },
  {
    name: "Rossler",
    dt: 0.035,
    start: [6, 0, 1],
    equations: [
      { y: -1, z: -1 },
      { x: 1, y: 0.2 },
      { "": 1, z: -4.5, xz: 1 },
    ],
  },
  {
    name: "Brusselator",
    dt: 0.04,
    start: [1, 1],
    equations: [
      { "": 1, x: -4, xxy: 1 },
      { x: 3, xxy: -1 },
    ],
  },
  {
    name: "FitzHugh-Nagumo",
    dt: 0.08,
    start: [-1, 1],
    equations: [
      { x: 3, y: -3, xxx: -1 },
      { "": 0.2, x: 0.5 },
    ],
  },
  {
    name: "Hopf",
    dt: 0.04,
    start: [2.5, 0],
    equations: [
      { x: 1, y: -2, xxx: -0.5 },
      { x: 2, yyy: -0.5 },
    ],
  },
  { name: "rigid body", dt: 0.03, start: [2, 1, 1.5], equations: [{ yz: -1 }, { xz: 1.5 }, { xy: -0.7 }] },
  {
    name: "cubic damping",
    dt: 0.02,
    start: [1.8, 0],
    equations: [
      { xxx: -0.2, yyy: 2 },
      { xxx: -2, yyy: -0.2 },
    ],
  },
];
const ROWS = 400;

function simulated(
  { dt, start }: Flow,
  terms: number[][],
  coefficients: number[][],
  shock: number,
  dice: Dice,
): number[][] {
  let x = start;
  return Array.from({ length: ROWS }, () => {
    const values = terms.map((factors) => factors.reduce((product, k) => product * x[k], 1));
    const next = x.map(
      (one, i) => one + dt * values.reduce((sum, v, j) => sum + v * coefficients[i][j], 0) + shock * dice.normal(),
    );
    x = next;
    return next;
  });
}

export const polynomial: Sweep = {
  asks: "the fit converges on exactly the true terms",
  trial(system, unit) {
    const dice = new Dice(4, system);
    const flow = FLOWS[(system - 1) % FLOWS.length];
    const size = flow.start.length;
    const degree = Math.max(...flow.equations.flatMap((equation) => Object.keys(equation).map(({ length }) => length)));
    const terms = monomials(size, degree);
    const names = terms.map((factors) => factors.map((k) => "xyz"[k]).join(""));
    const truth = flow.equations.map((equation) => names.map((name) => (equation[name] ?? 0) * dice.within(0.9, 1.1)));
    const reach = Math.hypot(...flow.start);
    const [shock, noise] = [reach * dice.sized(0.002, 0.005), reach * dice.sized(0.01, 0.04)];
    const y = simulated(flow, terms, truth, shock, dice).map((x) =>
      x.map((one) => (system % 4 === 0 && dice.uniform() < 0.3 ? null : unit * (one + noise * dice.normal()))),
    );
    const model = compile(`model Discover {
      param f: polynomial[${size}, ${size}, degree: ${degree}]
      state x: vector[${size}]
      observe y: vector[${size}]
      x[0] ~ normal(${unit} * [${flow.start.join(", ")}], ${unit * noise})
      x[t] ~ normal(x[t-1] + ${flow.dt} * f(x[t-1]), ${unit * shock})
      y[t] ~ normal(x[t], ${unit * noise})
      learn graphgrad()
    }`);
    const { params, converged } = fit(model, { y });
    const found = params.f as number[][];
    const mistakes = truth.flatMap((row, i) =>
      row.flatMap((x, j) =>
        (x === 0) === (found[i][j] === 0) ? [] : `${x === 0 ? "adds" : "lacks"} ${names[j] || 1} in ${"xyz"[i]}'`,
      ),
    );
    return {
      isRight: converged && mistakes.length === 0,
      found: [flow.name, ...mistakes, ...(converged ? [] : ["not converged"])].join(", "),
    };
  },
};
