// The series of a joint fit, in a form from which another thread can make the same integrals.
import { MarginalLikelihood, methods, type Problem, type SharedJob } from "../../inference/index.js";
import { ownParameters, ownSize } from "../../model/index.js";
import { type Declaration, methodOptionsOf, settle } from "../command.js";
import { checkedOf, compileAgain, elementsOf, type Model, type Origin, originOf } from "../model.js";
import { METHOD_OPTIONS, type MethodOptions } from "../options.js";
import type { Pooled } from "../pooled.js";
import { dataFromPortable, type PortableData, portableData } from "./data.js";
import { problemOf } from "../problem.js";
import { onBackend } from "../backends.js";

export type { Crew, SharedJob } from "../../inference/index.js";

export interface PortableJoint {
  readonly origin: Origin;
  readonly data: PortableData;
  readonly options: MethodOptions;
}

/** `width` is the most numbers that the integral of one series can take, and `elements` counts the parameters'. */
export function portableJoint(declared: Declaration, source: Model, data: Pooled, given: object) {
  const { model } = settle(declared, source, given);
  const options = methodOptionsOf(declared, source, given);
  const portable: PortableJoint = { origin: originOf(model), data: portableData(model, data, options), options };
  const elements = elementsOf(model.parameters);
  return { portable, elements, width: MarginalLikelihood.widthOf(ownSize(ownParameters(checkedOf(model))), elements) };
}

/** What may change between the jobs of one fit: the method, and which own values are integrated out. */
export function describeJob({ problem: { choice }, own }: SharedJob): string {
  return JSON.stringify([choice.entry.name, choice.call.settings, own.map(({ name }) => name)]);
}

export function jobsOf({ origin, data, options }: PortableJoint): (description: string) => SharedJob {
  const whole: Problem = problemOf(onBackend(compileAgain(origin), options.backend), dataFromPortable(data), options, {
    options: METHOD_OPTIONS,
  });
  const { model } = whole;
  return (description) => {
    const [name, settings, names] = JSON.parse(description) as [string, Record<string, never>, string[]];
    const own = ownParameters(model, { has: (one) => !names.includes(one) });
    return new MarginalLikelihood(whole.withChoice(methods.choose(model, {}, { name, settings })), own);
  };
}
