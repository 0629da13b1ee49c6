// One of the modeller's distributions at some arguments, and the sets of values on which it might be a law.
import { range, type Shape, sizeOf } from "../../autodiff/index.js";
import { sumOf } from "../../plain/numbers.js";
import type { Definition, HostFormulas, Numbers } from "./definition.js";
import { integral, LAST_TERM, type Measure, NEARBY, series } from "./mass.js";

export interface Domain {
  readonly discrete?: boolean;
  /** Absent where the quantiles of 0 and 1 give them. */
  readonly ends?: readonly [number, number];
}

/** A formula seldom says where it holds. It is taken to be the one of these on which it has a mass of 1. */
export const DOMAINS: readonly Domain[] = [
  { ends: [-Infinity, Infinity] },
  { ends: [0, Infinity] },
  { ends: [0, 1] },
  { ends: [-Math.PI, Math.PI] },
  {},
  { discrete: true, ends: [0, Infinity] },
  { discrete: true, ends: [1, Infinity] },
  { discrete: true, ends: [-Infinity, Infinity] },
  { discrete: true },
];

const fractionOf = (x: number) => x - Math.floor(x);

/**
 * The arguments' ranges are not known, so these are fractions, larger numbers and whole ones, in every mixture. None
 * is near 1, at which a missing logarithm would not show. Later trials go further afield.
 */
export function trialArguments(shapes: readonly Shape[], trial: number): Numbers {
  let serial = 0;
  const next = () => fractionOf(1e3 * Math.sin(++serial + 101 * trial));
  const kinds = [
    () => 0.45 + 0.4 * next(),
    () => 2.1 + 1.4 * next(),
    () => 3 + Math.floor(4 * next()),
    () => 10 + 90 * next(),
    () => -0.2 - 0.6 * next(),
  ];
  return shapes.map((shape) => {
    const kind = kinds[trial < 2 ? trial : Math.floor(next() * (trial < 30 ? 3 : kinds.length))];
    const values = Float64Array.from({ length: sizeOf(shape) }, kind).sort();
    // Fractions in a vector may be weights.
    const total = values.length > 1 && kind === kinds[0] ? sumOf(values) : 1;
    return values.map((value) => value / total);
  });
}

export const PROBABILITIES = [0.002, 0.03, 0.11, 0.27, 0.43, 0.58, 0.74, 0.9, 0.97, 0.998];

export class Trial {
  readonly args: Numbers;
  /** At `PROBABILITIES`. */
  readonly quantiles: readonly number[];
  private readonly quantileEnds?: readonly [number, number];
  private readonly host: HostFormulas;
  private readonly continuous: Measure;
  private discrete?: Measure;

  constructor({ quantile }: Definition, host: HostFormulas, args: Numbers) {
    [this.host, this.args] = [host, args];
    const [lower, upper, ...quantiles] = quantile ? host.quantile(args, [0, 1, ...PROBABILITIES]) : [];
    this.quantiles = quantiles;
    if (quantile) this.quantileEnds = [Number.isNaN(lower) ? -Infinity : lower, Number.isNaN(upper) ? Infinity : upper];
    const fixed = DOMAINS.flatMap(({ ends = [] }) => ends);
    this.continuous = integral(this.logDensity, [
      lower,
      upper,
      ...quantiles,
      ...fixed,
      ...[-1, 1].map((side) => side * (LAST_TERM + 0.5)),
    ]);
  }

  readonly logDensity = (points: readonly number[]) => this.host.logDensity(this.args, points);

  endsOf({ ends }: Domain): readonly [number, number] {
    return ends ?? this.quantileEnds ?? [Number.NaN, Number.NaN];
  }

  /** Up to and including `last`. */
  massOn(domain: Domain, last = Infinity): number {
    const [lower, upper] = this.endsOf(domain);
    const measure = domain.discrete ? (this.discrete ??= series(this.logDensity, this.continuous)) : this.continuous;
    return measure(lower, Math.min(upper, last));
  }

  /** Whether the formula is undefined or impossible somewhere inside the domain. */
  hasHoles(domain: Domain): boolean {
    const [lower, upper] = this.endsOf(domain);
    const points = domain.discrete ? range(25).map((i) => i - 12) : NEARBY;
    return !this.logDensity(points.filter((x) => x >= lower && x <= upper)).every(Number.isFinite);
  }
}
