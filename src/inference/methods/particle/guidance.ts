// Which Gaussian draws the row's observations are linear in. The optimal proposal conditions those on the row.
import { dependenceOf, isGaussianFor, type Link, type Model, probeIn, startRules } from "../../../model/index.js";
import type { Reading, Rule, Series } from "../../../model/index.js";

/** A link of a chain, by its rule. The stationary block has none. */
type Source = Link["rule"];

export interface Guidance {
  readonly transition: ReadonlySet<Source>;
  /** Used where the first row observes the start itself. */
  readonly start: ReadonlySet<Source>;
}

export function guidanceOf(model: Model): Guidance {
  const starts = startRules(model.start);
  return {
    transition: guidedSources(model, model.transitions, ({ newest }) => newest === 0),
    start: guidedSources(model, model.start.stationary ? [undefined, ...starts] : starts, () => true),
  };
}

/** `isNew` tells the readings of what the chain draws from those of what it is given. Later draws are preferred. */
function guidedSources(model: Model, sources: readonly Source[], isNew: (reading: Reading) => boolean): Set<Source> {
  const stationary = [...(model.start.stationary?.depths.keys() ?? [])];
  const staysLinear = (guided: readonly Source[]) => {
    const reached = new Set<Series>();
    for (const source of [...sources, ...model.observations]) {
      const effect = source && effectOn(model, source, (reading) => reached.has(reading.series) && isNew(reading));
      const moves = guided.includes(source) || effect?.moves === true;
      if (!moves) continue;
      const targets = source?.targets ?? stationary;
      if (effect?.linearGaussian === false || targets.some(({ kind }) => kind === "angle")) return false;
      for (const target of targets) if (target.role === "state") reached.add(target);
    }
    return true;
  };
  const guided: Source[] = [];
  for (const source of sources.toReversed()) {
    const random = !source || source.distribution !== undefined;
    if (random && staysLinear([...guided, source])) guided.push(source);
  }
  return new Set(guided);
}

/** Whether a rule depends on the watched readings, and whether it is Gaussian with only its mean moved, linearly. */
function effectOn(model: Model, rule: Rule, watches: (reading: Reading) => boolean) {
  const probed = probeIn(model, rule.law, ({ gaussian }) => (gaussian ? [gaussian.mean, gaussian.covariance] : []));
  const { reads } = probed.needs;
  const logsExact = rule.distribution === undefined && model.logged.has(rule.targets[0]);
  if (logsExact || !isGaussianFor(model, rule, probed.result)) {
    return { moves: reads.some(watches), linearGaussian: false };
  }
  // A probe makes one leaf for each reading, in order.
  const seriesLeaves = new Map([...probed.seriesLeaves].filter((_, i) => watches(reads[i])));
  const [mean, covariance] = dependenceOf({ ...probed, seriesLeaves }, () => true);
  return { moves: Boolean(mean.on ?? covariance.on), linearGaussian: !mean.bend && !covariance.on };
}
