// The series whose future has no variance. The deviation of their draws is then whatever the largest draw makes it.
import * as ad from "../../autodiff/index.js";
import { program } from "../../backend/index.js";
import { quoted } from "../../diagnostics/index.js";
import type { Law } from "../../distributions/index.js";
import { factsOf, linksOf, type Model, RowFormat } from "../../model/index.js";
import { cachedProgram } from "../engine/programs.js";
import type { ParameterValues } from "../engine/series-problem.js";
import { Future } from "./future.js";
import type { SeriesEstimate } from "./states.js";

/** Marks each series that is drawn from such a law at these values, or reads one that is, unless it is bounded itself. */
export function markNoVariance(
  model: Model,
  values: ParameterValues,
  estimates: readonly SeriesEstimate[],
): SeriesEstimate[] {
  if (!model.equations.some((rule) => factsOf(rule).heavyTails ?? factsOf(rule).noVariance)) return [...estimates];
  const flags = cachedProgram(model, "no variance", () =>
    program(
      model.parameters.map(({ shape }) => shape),
      (...parameters) => {
        const format = new RowFormat(model, false);
        const future = new Future(model, parameters, format);
        const links = linksOf(
          future.step(ad.ones([future.system.layout.size]), format.unpack(ad.ones([format.width]))),
        );
        return model.equations.map((rule) => flagsOf(links.find((link) => link.rule === rule)?.law));
      },
    ),
  ).run(values);
  const names = new Set<string>();
  for (let before = -1; before < names.size;) {
    before = names.size;
    model.equations.forEach((rule, i) => {
      const [lacks, isBounded] = flags[i];
      const { circular, noVariance } = factsOf(rule);
      if (isBounded || circular || !(lacks || noVariance || readsAny(rule, names))) return;
      for (const { name } of rule.targets) names.add(name);
    });
  }
  for (const derived of model.derived) if (readsAny(derived, names)) names.add(derived.name);
  return estimates.map((one) => (names.has(one.name) ? { ...one, noVariance: true } : one));
}

export function noVarianceWarnings(estimates: readonly SeriesEstimate[]): string[] {
  const names = estimates.flatMap(({ name, noVariance }) => (noVariance ? [name] : []));
  const why = "the tails are too heavy for one at these parameters, or at others that their error allows";
  return names.length > 0 ? [`there is no 'sd' for ${quoted(names, "or")}: ${why}`] : [];
}

const readsAny = ({ needs }: Pick<Model["equations"][number], "needs">, names: ReadonlySet<string>) =>
  needs.reads.some(({ series }) => names.has(series.name));

/** Whether it has no variance, and whether it is bounded. One whose arguments are out of range here has no density either. */
function flagsOf(law?: Law): ad.Value {
  if (!law) return ad.zeros([2]);
  const isFinite = (x: ad.Value) => ad.not(ad.sum(ad.not(ad.isFinite(x))));
  const isDefined = isFinite(law.logDensity(law.draw(ad.zeros([law.noiseSize]))));
  const isBounded = Boolean(law.probabilities ?? (law.support?.lower && law.support.upper));
  return ad.stack([ad.mul(isDefined, ad.not(isFinite(law.moments().variance))), ad.lift(Number(isBounded))]);
}
