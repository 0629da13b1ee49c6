// What follows `~`.
import type { Shape, Value } from "../autodiff/index.js";
import * as ad from "../autodiff/index.js";
import { didYouMean, listed } from "../diagnostics/index.js";
import { type Distribution, DISTRIBUTION_NAMES, DISTRIBUTIONS, type Law, MODIFIERS } from "../distributions/index.js";
import { matchArguments, requiredArguments } from "./arguments.js";
import { evaluate, located } from "./evaluate.js";
import type { Frame } from "./frame.js";
import { Misfit } from "./operators.js";
import { printExpression } from "./syntax/print-expression.js";
import { fail, type Scope } from "./scope.js";
import type { Application, Expression } from "./syntax/tree.js";

export const START_WORDS = ["diffuse", "stationary"] as const;

const OTHER_SPELLINGS = new Map([
  ["N", "normal"],
  ["gaussian", "normal"],
  ["dnorm", "normal"],
  ["multi_normal", "mvnormal"],
]);

/** What a law is for. */
export interface Subject {
  readonly shape: Shape;
  /** Whether its values are declared to be whole numbers. */
  readonly isCount?: boolean;
}

interface Written {
  /** One of the modeller's own is known only with its use. */
  distribution(args: readonly Value[], subject: Subject): Distribution;
  /** In the order that it takes them. */
  readonly args: readonly Expression[];
  /** Those of them that are limits of a modifier. */
  readonly limits: readonly Expression[];
}

/** A distribution as it is written, with any modifiers around it. */
export function lawWritten(application: Application, scope: Scope): Written {
  const ownLaw = scope.laws?.find(application.name);
  if (ownLaw) {
    const distribution: Written["distribution"] = (args, { shape, isCount = false }) =>
      ownLaw.distribution(args, shape, isCount);
    return { distribution, args: requiredArguments(application, ownLaw.parameters), limits: [] };
  }
  const modifier = MODIFIERS.get(application.name.text);
  if (!modifier) {
    const distribution = plainDistribution(application, scope);
    return {
      distribution: () => distribution,
      args: requiredArguments(application, distribution.parameters),
      limits: [],
    };
  }
  const names = modifier.parameters.slice(1);
  const [first, ...rest] = matchArguments(application, modifier.parameters, modifier.limits ? names : []);
  if (first?.kind !== "call") {
    const message = `the first argument of '${application.name.text}' is a distribution, such as normal(m, s)`;
    return fail({ code: "arguments", message, span: first?.span });
  }
  const inner = lawWritten(first, scope);
  const given = names.filter((_, i) => rest[i]);
  const own = rest.filter((argument) => argument !== undefined);
  return {
    distribution: (args, subject) =>
      modifier.around(
        inner.distribution(args.slice(0, inner.args.length), subject),
        given,
        own.map((argument, i) => `${given[i]}: ${printExpression(argument)}`).join(", "),
      ),
    args: [...inner.args, ...own],
    limits: [...inner.limits, ...(modifier.limits ? own : [])],
  };
}

export function distributionOf(application: Application, subject: Subject, frame: Frame): Distribution {
  return lawWritten(application, frame.scope).distribution(lawArguments(application, frame), subject);
}

function plainDistribution({ name }: Application, scope: Scope): Distribution {
  const { text, span } = name;
  const distribution = DISTRIBUTIONS.get(text);
  if (distribution) return distribution;
  if (START_WORDS.some((word) => word === text)) {
    fail({
      code: "unknown-distribution",
      message: `only the start of a state can be '${text}'`,
      span,
      hint: `as in 'x[1] ~ ${text}'`,
    });
  }
  const names = [...(scope.laws?.names ?? []), ...DISTRIBUTION_NAMES, ...START_WORDS];
  const hint =
    didYouMean(OTHER_SPELLINGS.get(text) ?? text, names) ??
    `write '=' for an exact value, or use ${listed(names, "or")}`;
  return fail({ code: "unknown-distribution", message: `there is no distribution '${text}'`, span, hint });
}

export function lawArguments(law: Application, frame: Frame): Value[] {
  return lawWritten(law, frame.scope).args.map((argument) => evaluate(argument, frame));
}

/** A hint for taking one of the two normal distributions for the other. */
function otherNormal(name: string, spread: Value | undefined, shape: Shape): string | undefined {
  const isMatrix = spread?.shape.length === 2;
  if (name === "normal" && isMatrix && shape.length === 1) return "for a covariance, write 'mvnormal(mean, cov)'";
  return name === "mvnormal" && !isMatrix ? "for independent noise, write 'normal(mean, sd)'" : undefined;
}

export function evaluateLaw(application: Application, subject: Subject, frame: Frame): Law {
  const { shape } = subject;
  const args = lawArguments(application, frame);
  const law = located(application.span, () => {
    try {
      return lawWritten(application, frame.scope).distribution(args, subject).bind(args, shape);
    } catch (error) {
      if (!(error instanceof ad.ShapeError)) throw error;
      throw new Misfit(error.message, otherNormal(application.name.text, args[1], shape));
    }
  });
  // A failed check of an argument's range is then reported at this distribution.
  if (law.gaussian) ad.attribute(law.gaussian.covariance, application.span);
  for (const part of ad.leaves([law.skewed?.parent.covariance, law.skewed?.selection]))
    ad.attribute(part, application.span);
  return law;
}
