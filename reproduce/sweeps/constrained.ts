// One state whose steps are cut at a floor, or at a ceiling too, for 150 rows.
import { compile, loglik } from "../../src/api/index.js";
import { hostNormalCdf as normalCdf } from "../../src/distributions/index.js";
import { normalDensity } from "../../test/inference/skewed/grid.js";
import { Dice, gridLoglik, type Sweep } from "./systems.js";

const [ONE_SIDED, TWO_SIDED] = ["x[t] >= 0", "0 <= x[t] <= ceiling"].map((bound) =>
  compile(`model Bounded {
    param a, drift
    param first, ceiling, shock, noise > 0
    state x
    observe y
    x[0] = first
    x[t] ~ normal(a * x[t-1] + drift, shock)
    constrain ${bound}
    y[t] ~ normal(x[t], noise)
  }`),
);
const [ROWS, CELLS] = [150, 1000];

export const constrained: Sweep = {
  asks: "the log-likelihood is within 0.5 of that by quadrature",
  trial(system, unit) {
    const dice = new Dice(3, system);
    const [a, drift, noise] = [dice.within(0.3, 0.99), dice.within(-0.8, 0.2), dice.sized(0.2, 4)];
    const [first, ceiling] = [0.5, system % 2 === 0 ? dice.within(1.5, 6) : Infinity];
    function step(to: number, from: number): number {
      const centre = a * from + drift;
      return normalDensity(to - centre, 1) / (normalCdf(ceiling - centre) - normalCdf(-centre));
    }
    const states = [first];
    while (states.length <= ROWS) {
      const next = a * states[states.length - 1] + drift + dice.normal();
      if (next >= 0 && next <= ceiling) states.push(next);
    }
    const y = states.slice(1).map((x) => x + noise * dice.normal());

    const densities = {
      start: (x: number) => step(x, first),
      step,
      reading: (seen: number, x: number) => normalDensity(seen - x, noise),
    };
    const exact =
      gridLoglik(densities, y, 0, Math.min(ceiling, Math.max(...states) + 8), CELLS) - ROWS * Math.log(unit);
    const sized = { drift, first, noise, shock: 1, ceiling: Math.min(ceiling, 100) };
    const params = { a, ...Object.fromEntries(Object.entries(sized).map(([name, value]) => [name, value * unit])) };
    const found = loglik(
      ceiling < Infinity ? TWO_SIDED : ONE_SIDED,
      { y: y.map((seen) => seen * unit) },
      { params, seed: system },
    );
    const error = found.loglik - exact;
    return { isRight: Math.abs(error) < 0.5, found: `off by ${error.toFixed(3)}` };
  },
};
