// Only type-checked, by builder.test.ts: what a built model's names and ranks allow, and what they forbid.
import { add, grad, type Value } from "../../src/api/autodiff.js";
import { dist, model, types } from "../../src/api/builder.js";
import * as ssm from "../../src/api/index.js";

type Same<A, B> = [A, B] extends [B, A] ? true : false;
declare function is<Expected>(): <Found>(
  found: Found,
  ...same: Same<Found, Expected> extends true ? [] : [never]
) => void;
type Cell = number | null;

const built = ssm.compile(
  model("M")
    .const("n", 2)
    .param("r", { above: 0 })
    .param("b", ({ n }) => ({ type: types.vector(n) }))
    .param("Q", { type: types.cov(2) })
    .state("x", { type: types.vector(2) })
    .state("level")
    .observe("y", { type: types.int })
    .letSeries("twice", ({ x }) => x.now.times(2)),
);
const data = { y: [1, null] };
const fitted = ssm.fit(built, data);
is<number>()(fitted.params.r);
is<number[]>()(fitted.params.b);
is<Cell[][]>()(fitted.stderr.Q);
is<Cell[][]>()(ssm.smooth(built, data, { params: fitted }).states.x.sd);
is<Cell[]>()(ssm.forecast(built, data, { steps: 1 }).observed.y.mean);
is<number[][][]>()(ssm.sample(built, data).draws.b);
is<Cell>()(ssm.sample(built, data).summary.r.mean);
is<Cell[]>()(ssm.backtest(built, data).scores.y.rmse);
// @ts-expect-error the rank of a `let` series is not known
is<Cell[]>()(ssm.filter(built, data).states.twice.mean);
// @ts-expect-error a list for a number
ssm.loglik(built, data, { params: { r: [1, 2] } });
ssm.readFit(fitted satisfies ssm.FitResult);

const running = ssm.stream(built, { params: fitted });
running.push({ y: null, time: "2024-01-01" });
is<Cell[]>()(running.states().x.mean);
// @ts-expect-error a misspelt column
running.push({ yy: 1 });
// @ts-expect-error a misspelt state
is<unknown>()(running.states().levle);
// @ts-expect-error a misspelt parameter
ssm.stream(built, { params: { rr: 1 } });

ssm.fit(built, data, { method: "particle", particles: 9, onProgress: ({ iteration }) => iteration < 5 });
ssm.fit(built, data, { method: "enkf(particles: 9)", seed: 1 });
ssm.fit(built, data, { method: fitted.method, ...fitted.settings });
ssm.fit(built, data, {} as ssm.FitOptions);
ssm.fit(built, data, { particles: 9 });
// @ts-expect-error a misspelt method
ssm.fit(built, data, { method: "kalmann" });
// @ts-expect-error another method's setting
ssm.fit(built, data, { method: "kalman", particles: 9 });
// @ts-expect-error a setting of the wrong type
ssm.fit(built, data, { method: "particle", particles: "many" });
// @ts-expect-error a misspelt option
ssm.forecast(built, data, { stpes: 1 });

const { value } = ssm.likelihood(built, data);
is<number>()(value(fitted.params, { seed: 2 }));
is<Value>()(grad((r: Value, shift: number) => add(value({ r, b: [r, 1] }), shift))(1, 2));

dist.normal(0, { sd: 1 });
// @ts-expect-error an argument too few
dist.normal(1);
