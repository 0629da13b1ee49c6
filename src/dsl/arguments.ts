// Matching the arguments of a call to the names that the callee has for them.
import { counted, didYouMean, listed } from "../diagnostics/index.js";
import { fail } from "./scope.js";
import type { Application, Expression } from "./syntax/tree.js";

/** An argument for each of `parameters`, in their order. Only the `optional` ones can be absent. */
export function matchArguments(
  call: Application,
  parameters: readonly string[],
  optional: readonly string[] = [],
): (Expression | undefined)[] {
  const { name, args = [], span } = call;
  const usage = parameters.length > 0 ? `'${name.text}' takes ${listed(parameters, "and")}` : undefined;
  const matched: (Expression | undefined)[] = parameters.map(() => undefined);
  args.forEach(({ label, value }, i) => {
    if (!label && args[i - 1]?.label) {
      fail({
        code: "arguments",
        message: "an argument after a named one needs its name too",
        span: value.span,
        hint: usage,
      });
    }
    const position = label ? parameters.indexOf(label.text) : i;
    if (label && position < 0) {
      const message = `'${name.text}' has no argument called '${label.text}'`;
      fail({ code: "arguments", message, span: label.span, hint: didYouMean(label.text, parameters) ?? usage });
    }
    if (position >= parameters.length) {
      const message = `'${name.text}' takes ${counted(parameters.length, "argument")}, but is given ${args.length}`;
      fail({ code: "arguments", message, span: value.span, hint: usage });
    }
    if (matched[position]) {
      fail({ code: "arguments", message: `'${parameters[position]}' is given twice`, span: label?.span ?? value.span });
    }
    matched[position] = value;
  });
  const lacking = parameters.find((parameter, i) => !matched[i] && !optional.includes(parameter));
  if (lacking)
    fail({ code: "arguments", message: `'${name.text}' needs the argument '${lacking}'`, span, hint: usage });
  return matched;
}

/** As `matchArguments`, where all are needed. */
export function requiredArguments(call: Application, parameters: readonly string[]): Expression[] {
  return matchArguments(call, parameters).filter((argument) => argument !== undefined);
}
