// The built-in functions that follow a differential equation.
import * as ad from "../autodiff/index.js";
import type { Value } from "../autodiff/index.js";
import { describeShape, exactly } from "../distributions/index.js";
import type { Context } from "../model/index.js";
import { matchArguments } from "./arguments.js";
import { callableNamed, type Form } from "./calls.js";
import { evaluate, evaluateWhole } from "./evaluate.js";
import type { Frame } from "./frame.js";
import { euler, EXPLICIT, type Field, IMPLICIT, inEqualSteps, rk4, withinTolerance } from "./ode.js";
import { Misfit } from "./operators.js";
import { fail } from "./scope.js";
import type { Expression } from "./syntax/tree.js";

const TOLERANCE = 1e-6;

interface Equation {
  readonly field: Field;
  readonly start: Value;
  readonly span: Value;
  readonly isForced: boolean;
}

/** The frame in which `time[t]` is `early` before the row's time, also for the `let` series that read it. */
function movedBack(frame: Frame, early: Value, onRead = () => {}): Frame {
  const read: Context["read"] = (reading) => {
    const value = frame.context.read(reading);
    if (reading.series.clock !== "time" || reading.newest !== frame.shift) return value;
    onRead();
    const newest = ad.range(ad.sizeOf(value.shape)).map((i) => Number(i === reading.oldest - reading.newest));
    return ad.sub(value, ad.mul(early, ad.constant(newest, value.shape)));
  };
  return { ...frame, context: { ...frame.context, read }, work: { ...frame.work, definitions: new Map() } };
}

/** `option` names the last argument, which may be left out. */
function integrator(
  option: string,
  summary: string,
  follow: (equation: Equation, frame: Frame, given?: Expression) => Value,
): Form {
  const parameters = ["field", "x", "span", option];
  return {
    summary,
    parameters,
    evaluate(call, frame) {
      const [fieldName, x, duration, given] = matchArguments(call, parameters, [option]);
      const callable = fieldName?.kind === "name" ? callableNamed(fieldName.name, frame) : undefined;
      if (!callable || !x || !duration) {
        const message = `'${call.name.text}' needs the name of a function that gives the rate of change`;
        return fail({
          code: "not-a-function",
          message,
          span: fieldName?.span,
          hint: "define it with 'fn field(x) = …'",
        });
      }
      const [start, span] = [evaluate(x, frame), evaluate(duration, frame)];
      if (span.shape.length > 0) throw new Misfit(`the span must be a number, but is ${describeShape(span.shape)}`);
      let isForced = false;
      const field: Field = (point, s) => {
        const moved = movedBack(frame, ad.sub(span, s), () => (isForced = true));
        return exactly(callable.call([point], call.span, moved), point.shape, `the result of '${callable.name}'`);
      };
      field(start, ad.lift(0));
      return follow({ field, start, span, isForced }, frame, given);
    },
  };
}

const stepsIn = (steps: Expression, frame: Frame) => evaluateWhole(steps, frame, "the number of steps", 1);

function toleranceIn(expression: Expression, frame: Frame): number {
  const { shape, fill = 0 } = evaluate(expression, frame);
  if (shape.length === 0 && fill >= 1e-12 && fill <= 0.1) return fill;
  return fail({
    code: "arguments",
    message: "the tolerance must be a constant from 1e-12 to 0.1",
    span: expression.span,
  });
}

export const INTEGRATORS = {
  ode: integrator(
    "tolerance",
    "Follows dx/dt = `field(x)` for the time `span`, stiff or not, to a relative error of `tolerance`: 1e-6 by default.",
    ({ field, start, span, isForced }, frame, given) =>
      withinTolerance(IMPLICIT, field, start, span, {
        isForced,
        tolerance: given ? toleranceIn(given, frame) : TOLERANCE,
      }),
  ),
  rk4: integrator(
    "steps",
    "Follows dx/dt = `field(x)` for the time `span` by Runge–Kutta steps. Without `steps`, it controls its error.",
    ({ field, start, span, isForced }, frame, steps) =>
      steps
        ? inEqualSteps(rk4, field, start, span, stepsIn(steps, frame))
        : withinTolerance(EXPLICIT, field, start, span, { isForced, tolerance: TOLERANCE }),
  ),
  euler: integrator(
    "steps",
    "Takes equal steps of Euler's rule along dx/dt = `field(x)` for the time `span`: one by default, whatever its error.",
    ({ field, start, span }, frame, steps) =>
      inEqualSteps(euler, field, start, span, steps ? stepsIn(steps, frame) : 1),
  ),
};
