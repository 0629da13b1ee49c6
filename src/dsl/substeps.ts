// What `time step:` means for the statements of a model: the sums of `accumulated`, and the lags that it leaves undefined.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import type { Diagnostic, Span } from "../diagnostics/index.js";
import { exact } from "../distributions/index.js";
import { atLag, type Clock, type Context, type Formula, type Needs, type Series } from "../model/index.js";
import { requiredArguments } from "./arguments.js";
import { type Form, shapeOf } from "./calls.js";
import type { Checker } from "./checker.js";
import { frameIn } from "./frame.js";
import { seriesReader } from "./indexing.js";
import { fail } from "./scope.js";

/** What `accumulated` adds up. */
export interface Summand {
  readonly name: string;
  readonly shape: ad.Shape;
  readonly value: Formula;
  readonly span: Span;
}

const lagged = (series: Series, lag: number, span: Span) => ({
  series,
  oldest: lag,
  newest: lag,
  stacked: false,
  span,
});

export const ACCUMULATED: Form = {
  summary: "The sum of a series over the [steps](#steps-between-the-rows) since the row before.",
  parameters: ["series"],
  evaluate(call, frame) {
    const [argument] = requiredArguments(call, ["series"]);
    const { scope } = frame;
    const { span } = call;
    const read = argument.kind === "name" && seriesReader(argument.name, frame);
    if (!read || argument.kind !== "name") {
      const hint = "write the name alone, as in accumulated(x); give an expression a name with 'let x[t] = …'";
      return fail({
        code: "not-a-series",
        message: "'accumulated' needs the name of a series",
        span: argument.span,
        hint,
      });
    }
    const { name } = argument;
    const value = (context: Context) => seriesReader(name, frameIn(scope, context))?.(0, 0, false, span) as Value;
    const sum = scope.world.sumOf(scope.find(name.text) ?? name.text, () => ({
      name: name.text,
      shape: shapeOf(value, scope),
      value,
      span,
    }));
    return sum ? frame.context.read(lagged(sum, frame.shift, span)) : read(0, 0, false, span);
  },
};

/** Gives the hidden state `sum` its start and its equation. It begins again at the first step after each row. */
export function defineSum(sum: Series, { name, value, span }: Summand, checker: Checker): void {
  const rule = (formula: Formula) => {
    const law = (context: Context) => exact(formula(context));
    return { targets: [sum], law, needs: checker.probe(law).needs, span };
  };
  if (rule(value).needs.reads.some(({ series }) => series.role === "observed")) {
    const message = `'${name}' cannot be accumulated: what is observed has no values between the rows`;
    fail({ code: "not-a-series", message, span, hint: "accumulate the state behind it" });
  }
  const carried = checker.clock("carried", span);
  const before = (context: Context) =>
    ad.mul(context.read(lagged(carried, 0, span)), context.read(lagged(sum, 1, span)));
  checker.equations.push(rule((context) => ad.add(before(context), value(context))));
  const [lag, start] = startsBeforeRows(checker) ? [1, () => ad.zeros(sum.shape)] : [0, value];
  checker.starts.push({ kind: "law", lags: [lag], ...rule(start) });
}

function startsBeforeRows({ starts }: Checker): boolean {
  return starts.length > 0 && starts.every(({ lags }) => !lags.includes(0));
}

/** `t-1` is the step before, and a row knows only its own steps and the row before them. */
export function substepFaults(
  clock: Clock,
  readers: readonly { readonly needs: Needs }[],
  checker: Checker,
): Diagnostic[] {
  const lags = readers.flatMap(({ needs }) =>
    needs.reads.flatMap(({ series, oldest, span }) => {
      if (series.lead) {
        const message = `a later value of '${series.name}' has no meaning under 'time step:', where lags count steps and not rows`;
        return [{ code: "time-step", message, span, hint: "give the later values as a column of their own" }];
      }
      const deepest = series.role === "observed" || series.clock === "elapsed" ? 0 : 1;
      if (series.role === "state" || oldest <= deepest) return [];
      const message = `'${atLag(series, oldest)}' has no value under 'time step:', where lags count steps and not rows`;
      const hint = series.role === "observed" ? "give the earlier values as an input" : "keep the value in a state";
      return [{ code: "time-step", message, span, hint }];
    }),
  );
  if (clock.origin !== undefined || !startsBeforeRows(checker)) return lags;
  const message = "the steps from the start to the first row cannot be counted without the time of the start";
  return [...lags, { code: "time-step", message, span: clock.span, hint: "add it, as in 'origin: 0'" }];
}
