// What follows `~`.
import type { Shape, Value } from "../autodiff/index.js";
import * as ad from "../autodiff/index.js";
import { didYouMean, listed } from "../diagnostics/index.js";
import { type Distribution, DISTRIBUTIONS, type Law } from "../distributions/index.js";
import { requiredArguments } from "./arguments.js";
import { evaluate, located } from "./evaluate.js";
import type { Frame } from "./frame.js";
import { Misfit } from "./operators.js";
import { fail } from "./scope.js";
import type { Application } from "./syntax.js";

export const START_WORDS = ["diffuse", "stationary"] as const;

const OTHER_SPELLINGS = new Map([
  ["N", "normal"],
  ["gaussian", "normal"],
  ["dnorm", "normal"],
  ["multi_normal", "mvnormal"],
]);

export function distributionOf({ name }: Application): Distribution {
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
  const names = [...DISTRIBUTIONS.keys(), ...START_WORDS];
  const hint =
    didYouMean(OTHER_SPELLINGS.get(text) ?? text, names) ??
    `write '=' for an exact value, or use ${listed(names, "or")}`;
  return fail({ code: "unknown-distribution", message: `there is no distribution '${text}'`, span, hint });
}

export function lawArguments(law: Application, frame: Frame): Value[] {
  return requiredArguments(law, distributionOf(law).parameters).map((argument) => evaluate(argument, frame));
}

/** A hint for taking one of the two normal distributions for the other. */
function otherNormal(name: string, spread: Value | undefined, shape: Shape): string | undefined {
  const isMatrix = spread?.shape.length === 2;
  if (name === "normal" && isMatrix && shape.length === 1) return "for a covariance, write 'mvnormal(mean, cov)'";
  return name === "mvnormal" && !isMatrix ? "for independent noise, write 'normal(mean, sd)'" : undefined;
}

export function evaluateLaw(application: Application, shape: Shape, frame: Frame): Law {
  const args = lawArguments(application, frame);
  const law = located(application.span, () => {
    try {
      return distributionOf(application).bind(args, shape);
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
