// Calls: of the model's own functions, of learnable ones, and of built-ins.
import * as ad from "../autodiff/index.js";
import { Value } from "../autodiff/index.js";
import { counted, InputError, type Span } from "../diagnostics/index.js";
import { type Formula, shapeOfReading } from "../model/index.js";
import { matchArguments, requiredArguments } from "./arguments.js";
import { type Builtin, BUILTINS } from "./builtins.js";
import { CALENDAR } from "./calendar.js";
import { evaluate, evaluateThing, evaluateWhole, unknownName } from "./evaluate.js";
import type { Callable, Frame, Thing } from "./frame.js";
import { seriesReader } from "./indexing.js";
import { INTEGRATORS } from "./integrators.js";
import { Misfit } from "./operators.js";
import { type Declared, fail, type Scope } from "./scope.js";
import { ACCUMULATED } from "./substeps.js";
import type { Expression, ExpressionOf, Name } from "./syntax/tree.js";

type Call = ExpressionOf<"call">;

/** A built-in function that takes its arguments as they are written, and not their values. */
export interface Form extends Omit<Builtin, "apply"> {
  evaluate(call: Call, frame: Frame): Value;
}

const FORMS = new Map(
  Object.entries<Form>({
    lags: {
      summary: "`lags(x, p)` is `[x[t-1], …, x[t-p]]`.",
      parameters: ["series", "count"],
      evaluate: evaluateLags,
    },
    accumulated: ACCUMULATED,
    ...INTEGRATORS,
    ...CALENDAR,
  }),
);

export const FUNCTIONS = new Map<string, Omit<Builtin, "apply">>([...BUILTINS, ...FORMS]);
export const FUNCTION_NAMES: readonly string[] = [...FUNCTIONS.keys()];

export function evaluateCall(call: Call, frame: Frame): Value {
  const { name, span } = call;
  const isDeclared = frame.locals.has(name.text) || frame.scope.find(name.text) !== undefined;
  const form = isDeclared ? undefined : FORMS.get(name.text);
  if (form) return form.evaluate(call, frame);
  if (!isDeclared && name.text === "length") return evaluateLength(call, frame);

  const callable = callableNamed(name, frame);
  if (!callable) return isDeclared ? notCallable(name, frame) : unknownName(name, frame, true);
  const declared = frame.locals.has(name.text) ? undefined : frame.scope.find(name.text);
  const builtin = isDeclared ? undefined : BUILTINS.get(name.text);
  const parameters =
    declared?.kind === "function" ? declared.statement.parameters.map(({ text }) => text) : builtin?.parameters;
  const args = parameters ? matchArguments(call, parameters, builtin?.optional) : unnamedArguments(call);
  const given = args.filter((argument) => argument !== undefined);
  // Only a `fn` takes functions; elsewhere a learnable function stands for its array of coefficients.
  const takesFunctions = declared?.kind === "function";
  return callable.call(
    given.map((argument) => (takesFunctions ? evaluateThing : evaluate)(argument, frame)),
    span,
    frame,
  );
}

function unnamedArguments({ name, args, span }: Call): Expression[] {
  const label = args.find((argument) => argument.label)?.label;
  if (label) fail({ code: "arguments", message: `the arguments of '${name.text}' have no names`, span: label.span });
  if (args.length === 0) fail({ code: "arguments", message: `'${name.text}' needs an argument`, span });
  return args.map(({ value }) => value);
}

function notCallable(name: Name, frame: Frame): never {
  const { text, span } = name;
  const advice = seriesReader(name, frame)
    ? `write '${text}[t]', with square brackets`
    : `to multiply, write '${text} * (…)'`;
  const hint = FUNCTION_NAMES.includes(text) ? `this name hides the built-in function '${text}': rename it` : advice;
  return fail({ code: "not-a-function", message: `'${text}' is not a function`, span, hint });
}

export function callableNamed({ text: name }: Name, frame: Frame): Callable | undefined {
  const local = frame.locals.get(name);
  if (local) return local instanceof Value ? undefined : local;
  const declared = frame.scope.find(name);
  if (declared?.kind === "function")
    return { name, call: (args, span, caller) => callDefined(declared, args, caller, span) };
  if (declared?.kind === "parameter") {
    const learnable = declared.type().type.function;
    return (
      learnable && {
        name,
        call(args, span) {
          const given = values(name, args);
          const result = learnable.call(frame.context.parameter(declared.name, span), given);
          frame.context.onCall?.({ name: declared.name, args: given, result });
          return result;
        },
      }
    );
  }
  const builtin = declared ? undefined : BUILTINS.get(name);
  if (!builtin) return undefined;
  return {
    name,
    call(args) {
      const { parameters, optional = [] } = builtin;
      if (parameters) expectCount(name, args, parameters.length - optional.length, parameters.length);
      return builtin.apply(values(name, args));
    },
  };
}

function values(name: string, args: readonly Thing[]): Value[] {
  return args.map((argument) => {
    if (argument instanceof Value) return argument;
    throw new Misfit(`'${name}' needs a value, but is given the function '${argument.name}'`);
  });
}

function expectCount(name: string, args: readonly Thing[], least: number, most = least): void {
  if (args.length >= least && args.length <= most) return;
  throw new Misfit(`'${name}' takes ${counted(most, "argument")}, but is given ${args.length}`);
}

function callDefined(
  { statement, scope }: Declared & { kind: "function" },
  args: readonly Thing[],
  frame: Frame,
  span: Span,
): Value {
  const { name, parameters, body } = statement;
  expectCount(name.text, args, parameters.length);
  try {
    return evaluate(body, { ...frame, scope, locals: new Map(parameters.map(({ text }, i) => [text, args[i]])) });
  } catch (error) {
    const fault = error instanceof InputError ? error.diagnostics[0] : undefined;
    if (fault?.code !== "shape") throw error;
    // A body's shapes come from its arguments. The outermost call is the one that the modeller can change.
    return fail({ ...fault, related: [{ span, message: `'${name.text}' is called here` }] });
  }
}

/** Only the shape is wanted, so the argument is not read, and the result can be a size. */
function evaluateLength(call: Call, frame: Frame): Value {
  const [argument] = requiredArguments(call, ["x"]);
  const work = { ...frame.work, definitions: new Map() };
  return ad.lift(shapeOf((context) => evaluate(argument, { ...frame, context, work }), frame.scope)[0] ?? 1);
}

export function shapeOf(formula: Formula, { world }: Scope): ad.Shape {
  return formula({
    parameter: (name) => ad.ones(world.parameterShape(name)),
    read: (reading) => ad.ones(shapeOfReading(reading)),
    row: () => ad.lift(1),
  }).shape;
}

function evaluateLags(call: Call, frame: Frame): Value {
  const [series, count] = requiredArguments(call, ["series", "count"]);
  const read = series.kind === "name" ? seriesReader(series.name, frame) : undefined;
  if (!read) {
    const hint = "write the name alone, as in lags(x, 3)";
    return fail({ code: "not-a-series", message: "'lags' needs the name of a series", span: series.span, hint });
  }
  const lags = evaluateWhole(count, frame, "the number of lags", 1);
  const oldestFirst = read(lags, 1, true, call.span);
  return ad.concat(ad.range(lags).map((i) => ad.slice(oldestFirst, lags - 1 - i, lags - i)));
}
