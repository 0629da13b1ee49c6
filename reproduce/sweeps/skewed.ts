// One state, from quick to nearly constant, with skewed shocks and readings, for 250 rows.
import { compile, loglik } from "../../src/api/index.js";
import { normalDensity, skewDensity } from "../../test/inference/skewed/grid.js";
import { Dice, gridLoglik, type Sweep } from "./systems.js";

const model = compile(`model Skewed {
  param a, shock_shape, noise_shape
  param unit, shock, noise > 0
  state x
  observe y
  x[1] ~ normal(0, unit)
  x[t] ~ centred_skew_normal(a * x[t-1], shock * unit, shock_shape)
  y[t] ~ centred_skew_normal(x[t], noise * unit, noise_shape)
}`);
const ROWS = 250;

function centred(sd: number, shape: number, dice: Dice) {
  const lean = shape / Math.hypot(1, shape);
  const scale = sd / Math.sqrt(1 - (2 * lean ** 2) / Math.PI);
  const location = -scale * lean * Math.sqrt(2 / Math.PI);
  return {
    edge: scale / Math.hypot(1, shape),
    density: (x: number): number => skewDensity(x - location, scale, shape),
    draw: () => location + scale * (lean * Math.abs(dice.normal()) + Math.sqrt(1 - lean ** 2) * dice.normal()),
  };
}

export const skewed: Sweep = {
  asks: "the log-likelihood is within 0.5 of that by quadrature",
  trial(system, unit) {
    const dice = new Dice(2, system);
    const shock = dice.sized(0.03, 3);
    const a = shock < 0.2 ? dice.within(0.97, 1) : dice.within(-0.5, 0.97);
    const params = {
      a,
      unit,
      shock,
      noise: 1,
      shock_shape: dice.sign() * dice.sized(1, 15),
      noise_shape: dice.sign() * dice.sized(1, 15),
    };
    const [shocks, noises] = [centred(shock, params.shock_shape, dice), centred(1, params.noise_shape, dice)];
    const states = [dice.normal()];
    while (states.length < ROWS) states.push(a * states[states.length - 1] + shocks.draw());
    const y = states.map((x) => x + noises.draw());

    const [low, high] = [Math.min(...states) - 5, Math.max(...states) + 5];
    const densities = {
      start: (x: number) => normalDensity(x, 1),
      step: (to: number, from: number) => shocks.density(to - a * from),
      reading: (seen: number, x: number) => noises.density(seen - x),
    };
    const cells = Math.ceil((high - low) / Math.min(shocks.edge, noises.edge));
    const exact = gridLoglik(densities, y, low, high, cells) - ROWS * Math.log(unit);
    const found = loglik(model, { y: y.map((seen) => seen * unit) }, { params });
    const error = found.loglik - exact;
    return {
      isRight: Math.abs(error) < 0.5,
      found: `off by ${error.toFixed(3)}, and reported as ${Number(found.diagnostics?.likelihoodError).toFixed(3)}`,
    };
  },
};
