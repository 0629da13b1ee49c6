// Values for a fit to start from, each chosen for its element's role and size.
import type { ParameterValues } from "../../inference/index.js";
import { evaluateOn, limitsOn, type Model, type NamedValues, type StartGuide } from "../../model/index.js";
import type { ElementSize, Sizes } from "./sizes.js";

export interface GuessOptions {
  /** These are kept. */
  readonly given: NamedValues;
  /** Whether the start values that the model declares are used. */
  readonly declared: boolean;
  /** 0 is the best guess. Each higher number gives another, scattered one. */
  readonly attempt: number;
  /** Scales the coefficients of states on states, which make a model unstable when they are large. */
  readonly damping?: number;
}

export function guessValues(model: Model, sizes: Sizes, options: GuessOptions): ParameterValues {
  const values = new Map(options.given);
  let drawn = 0;
  const draw = () => evenlySpread(options.attempt, drawn++);
  for (const parameter of model.parameterOrder) {
    if (values.has(parameter.name)) continue;
    const elements = sizes.get(parameter.name) ?? [];
    const written = options.declared ? evaluateOn(model, parameter, parameter.start, values) : undefined;
    const declared = parameter.isSized ? written?.map((x, i) => x * elements[i].size) : written;
    const { lower, upper } = limitsOn(model, parameter, values);
    const guide: StartGuide = {
      isFirst: options.attempt === 0,
      draw,
      element(i) {
        const share = draw();
        const wish = wishFor(elements[i], share, options, elements.length);
        return placed(
          wish,
          elements[i],
          { lower: lower?.[i], upper: upper?.[i] },
          options.attempt > 0 ? share : undefined,
        );
      },
      variance: (i) => wishFor({ ...elements[i], use: "noise", power: 2 }, draw(), options, 1),
    };
    values.set(
      parameter.name,
      declared && !isUnskewed(declared, elements) ? declared : parameter.type.start(parameter, guide),
    );
  }
  return model.parameters.map(({ name }) => values.get(name) as Float64Array);
}

/** Whether a parameter only sets skew, and sets none. An optimiser could never leave such a start. */
export function isUnskewed(value: Float64Array, elements: readonly ElementSize[] = []): boolean {
  return value.every((x, i) => x === 0 && elements[i]?.use === "skew");
}

/** A number in (0, 1). For any one index, successive attempts fill the interval evenly, each index in its own order. */
export function evenlySpread(attempt: number, index: number): number {
  const fraction = (x: number) => x - Math.floor(x);
  const stride = 0.25 + 0.5 * fraction((index + 1) * Math.SQRT2);
  return 0.01 + 0.98 * fraction((index + 1) * 0.618034 + attempt * stride);
}

/** No two elements are equal and none is 0, since symmetry between factors or their signs makes saddle points. */
function wishFor(
  { use, switches, size, power, centre }: ElementSize,
  share: number,
  options: GuessOptions,
  count: number,
): number {
  const { attempt, damping = 1 } = options;
  const signed = 2 * share - 1;
  const first = attempt === 0;
  if (switches && (use === "location" || use === "inner")) return centre + 1.5 * size * signed;
  if (switches && use === "noise") return size * Math.exp(power * (0.5 + signed));
  switch (use) {
    case "noise":
      return size * Math.exp(power * (first ? 0.1 * signed : 0.7 - 4 * share));
    case "size":
    case "phase":
      return size * Math.exp((first ? 0.1 : 2) * signed);
    case "loading":
      return size * (first ? 0.5 + share : 2 * signed);
    case "feedback":
      return (size * damping * (first ? 0.1 + 0.2 * share : signed)) / Math.sqrt(count);
    case "inner":
      return centre + size * (first ? 0.1 * share : 2 * signed);
    case "skew":
      // An optimiser seldom crosses zero skew, so the second attempt takes the other side.
      return size * (0.75 + 0.5 * share) * (first ? 1 : attempt === 1 ? -1 : Math.sign(signed));
    case "location":
      return 0.01 * size * share;
  }
}

/** The wish if it is well within the bounds, and otherwise a point that is. */
function placed(
  wish: number,
  { use, size }: ElementSize,
  { lower = -Infinity, upper = Infinity }: { lower?: number; upper?: number },
  share: number | undefined,
): number {
  const isSized = use === "noise" || use === "size";
  const width = upper - lower;
  // A narrow range says more about a coefficient than its units do.
  if (width < (isSized ? 0 : 10 * size)) return lower + width * (share ?? 0.6 + 0.1 * Math.tanh(wish / size));
  const margin = isSized ? 0 : 0.1 * size;
  if (wish > lower + margin && wish < upper - margin) return wish;
  if (Number.isFinite(width)) return lower + width * (share ?? 0.5);
  const bound = Number.isFinite(lower) ? lower : upper;
  const distance = Math.max(isSized ? Math.abs(wish) : size * (share ?? 0.5), 0.5 * Math.abs(bound));
  return Number.isFinite(lower) ? lower + distance : upper - distance;
}
