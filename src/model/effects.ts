// What parameters and diffuse states do to a model's series, for judging its fit.
import * as ad from "../autodiff/index.js";
import type { Law } from "../distributions/index.js";
import { dependenceOf } from "./affinity.js";
import type { Formula, Model, Reading, Rule } from "./model.js";
import { probeIn, shapeOfReading } from "./probe.js";
import { diffuseCarriers } from "./structure.js";

function momentsOf(law: Law) {
  const { mean, variance } = law.gaussian ? { ...law.gaussian, variance: law.gaussian.covariance } : law.moments();
  return [mean, variance];
}

/** The parameters that bear on the series' covariances, as a slope or a noise does and a mean or a regressor's does not. */
export const dynamicParameters = ad.memoized((model: Model): ReadonlySet<string> => {
  const names = model.equations.flatMap(({ law }) => {
    const probed = probeIn(model, law, momentsOf);
    return [...probed.parameterLeaves].flatMap(([name, leaf]) => {
      const alone = { ...probed, parameterLeaves: new Map([[name, leaf]]) };
      const [centre, spread] = dependenceOf(alone, ({ role }) => role !== "input");
      return centre.slopeOnParameters || spread.onParameters ? [name] : [];
    });
  });
  return new Set(names);
});

/** A number between 1 and 2 that depends only on the text. */
function numberFor(text: string): number {
  let hash = 0;
  for (const letter of text) hash = (hash * 31 + (letter.codePointAt(0) ?? 0)) % 1_000_003;
  return 1 + Math.abs(Math.sin(hash));
}

/**
 * A text that two models share if their diffuse states move the observations alike, and in the same units: the effect
 * of arbitrary values of those states on each equation that carries them. Absent if that could not be worked out.
 */
export function diffuseEffect(model: Model): string | undefined {
  const { reached, carriers } = diffuseCarriers(model);
  const nameOf = ({ name, columns }: Reading["series"]) => columns?.join() ?? name;
  function centreOf({ law }: Rule, isMoved: boolean) {
    const known = (reading: Reading) => {
      const { series, newest } = reading;
      const shape = shapeOfReading(reading);
      const size = ad.sizeOf(shape);
      const held = ad.range(size).map((i) => {
        const number = numberFor(`${nameOf(series)} ${newest * ad.sizeOf(series.shape) + size - i}`);
        return reached.has(series) && isMoved ? 2 * number : number;
      });
      return ad.constant(model.logged.has(series) ? held.map(Math.exp) : held, shape);
    };
    const parameter = (name: string) => ad.filled(model.parameters.find((one) => one.name === name)?.shape ?? [], 0.5);
    const centre: Formula = (context) => momentsOf(law({ ...context, parameter }))[0];
    return probeIn({ ...model, known, knownRow: 17 }, centre).result.data;
  }
  const effects = [...carriers].map((rule) => {
    const [before, after] = [centreOf(rule, false), centreOf(rule, true)];
    const changes = before && after && Array.from(after, (value, i) => (value - before[i]).toFixed(8));
    return changes && `${rule.targets.map(nameOf).join()} ${model.logged.has(rule.targets[0])} ${changes.join()}`;
  });
  return effects.every((effect) => effect !== undefined) ? effects.sort().join(";") : undefined;
}
