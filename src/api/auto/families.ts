// The kinds of model that `auto` tries, as lines of the language. Their priors keep short series from extreme fits.

export interface Family {
  readonly name: string;
  readonly summary: string;
  /** They define the series `x`. */
  lines(period: number): string[];
  /** Whether `x` carries the shortest season itself, so that it can change. */
  readonly hasSeason?: boolean;
  /** Whether it takes no fixed season: what looks like one may be a cycle, whose phase wanders. */
  readonly isCyclic?: boolean;
  /** The share of the slope of the line through the data that is added to `x` at each row. */
  readonly drift?: number;
  /** For one whose parts a short series cannot tell apart. */
  readonly fewestValues?: number;
  /** Before the data is seen: of the model of the values, and of the model of their logarithms. */
  readonly weights: readonly [plain: number, logged: number];
}

const ALPHA = "param alpha in (0, 1) = 0.4 ~ beta(1.5, 1.2)";
const GAMMA = "param gamma in (0, 1) = 0.2 ~ beta(1.5, 4)";
const SLOPE = ["param beta in (0, 1) = 0.15 ~ beta(2, 6)", "param damping in (0, 1) = 0.9 ~ beta(19, 3)"];
const MA = "param ma in (-1, 1) = -0.3 ~ normal(-0.2, 0.5)";
const ARMA = ["param ar in (0, 1) = 0.7 ~ beta(4, 1.3)", "param ma in (-1, 1) = -0.1 ~ normal(-0.2, 0.4)"];
const SEASONAL_MA = "param seasonal_ma in (-1, 1) = -0.6 ~ normal(-0.7, 0.2)";

/** From so many rows on, a series shows more than a level and a slope, and can be backtested within itself. */
export const LONG = 150;

export const SIMPLE: Family = {
  name: "ses",
  summary: "simple exponential smoothing",
  lines: () => [ALPHA, "use x = ets(alpha: alpha)"],
  weights: [0.3, 0],
};

export const FAMILIES: readonly Family[] = [
  SIMPLE,
  {
    ...SIMPLE,
    name: "theta",
    summary: "the Theta method: exponential smoothing with half the long-run slope",
    drift: 0.5,
    weights: [0.5, 1],
  },
  {
    name: "holt",
    summary: "exponential smoothing with a trend",
    lines: () => [
      ALPHA,
      "param beta in (0, 1) = 0.1 ~ beta(1.5, 10)",
      "use x = ets(trend: 1, alpha: alpha, beta: beta)",
    ],
    weights: [0.3, 0],
  },
  {
    name: "damped",
    summary: "exponential smoothing with a damped trend",
    lines: () => [ALPHA, ...SLOPE, "use x = ets(damped: 1, alpha: alpha, beta: beta, damping: damping)"],
    weights: [0.5, 0.3],
  },
  {
    name: "arima",
    summary: "ARIMA(1, 1, 1) with half the long-run slope",
    lines: () => [
      "param ar in (-1, 1) = 0.2 ~ normal(0.2, 0.3)",
      MA,
      "use x = arima(p: 1, d: 1, q: 1, ar: [ar], ma: [ma])",
    ],
    drift: 0.5,
    weights: [1, 0],
  },
  {
    name: "arma",
    summary: "ARMA(1, 1) about a fixed mean",
    lines: () => [
      ...ARMA,
      "use centre = level(sd: 0)",
      "use swing = arima(p: 1, q: 1, ar: [ar], ma: [ma])",
      "let x[t] = centre[t] + swing[t]",
    ],
    weights: [0, 0.3],
  },
  {
    name: "structural",
    summary: "a structural model: a wandering level, a swing that dies away, and noise",
    lines: () => [
      "param ar in (0, 1) = 0.7 ~ beta(3, 1.5)",
      "use centre = level()",
      "use swing = arima(p: 1, ar: [ar])",
      "use noise = arima()",
      "let x[t] = centre[t] + swing[t] + noise[t]",
    ],
    drift: 0.5,
    fewestValues: LONG,
    weights: [1, 1],
  },
  {
    name: "cycle",
    summary: "ARMA(2, 1) about a fixed mean, which can cycle",
    lines: () => ["use centre = level(sd: 0)", "use swing = arima(p: 2, q: 1)", "let x[t] = centre[t] + swing[t]"],
    isCyclic: true,
    fewestValues: LONG,
    weights: [1, 0],
  },
  {
    name: "holt-winters",
    summary: "exponential smoothing with a damped trend and a changing season",
    lines: (period) => [
      ALPHA,
      ...SLOPE,
      GAMMA,
      `use x = ets(damped: 1, period: ${period}, alpha: alpha, beta: beta, gamma: gamma, damping: damping)`,
    ],
    hasSeason: true,
    weights: [1, 0],
  },
  {
    name: "seasonal-arma",
    summary: "ARIMA(1, 0, 1)(0, 1, 1) with half the long-run slope",
    lines: (period) => [
      ...ARMA,
      SEASONAL_MA,
      `use x = arima(p: 1, q: 1, D: 1, Q: 1, period: ${period}, ar: [ar], ma: [ma], seasonal_ma: [seasonal_ma])`,
    ],
    hasSeason: true,
    drift: 0.5,
    weights: [1, 2],
  },
  {
    name: "seasonal-arima",
    summary: "ARIMA(0, 1, 1)(1, 0, 1) with half the long-run slope",
    lines: (period) => [
      MA,
      "param seasonal_ar in (0, 1) = 0.7 ~ beta(2, 1.2)",
      "param seasonal_ma in (-1, 1) = -0.4 ~ normal(-0.5, 0.3)",
      `use x = arima(d: 1, q: 1, P: 1, Q: 1, period: ${period}, ma: [ma], seasonal_ar: [seasonal_ar], seasonal_ma: [seasonal_ma])`,
    ],
    hasSeason: true,
    drift: 0.5,
    weights: [2, 1],
  },
];

/** Where the values are too few, or too alike, to fit anything to. */
export function randomWalk(sd: number): Family {
  return {
    name: "naive",
    summary: "a random walk from the last value",
    lines: () => [`use x = level(sd: ${Number(sd.toPrecision(4))})`],
    weights: [1, 0],
  };
}

/** For counts, the lines define `rate`, the mean before any season and inputs. `seen` is the last count on that scale. */
export interface CountFamily extends Pick<Family, "name" | "summary"> {
  lines(seen: string): string[];
  readonly weight: number;
}

/** After Snyder, Ord and Beaumont (2012), who found these best for intermittent demand. */
export const COUNT_FAMILIES: readonly CountFamily[] = [
  {
    name: "counts",
    summary: "negative binomial counts, whose mean is exponentially smoothed",
    lines: (seen) => [
      "param alpha in (0, 1) = 0.1 ~ beta(2, 12)",
      `rate[t] = rate[t-1] + alpha * (${seen} - rate[t-1])`,
    ],
    weight: 1,
  },
  {
    name: "damped-counts",
    summary: "negative binomial counts, whose smoothed mean returns to a base",
    lines: (seen) => [
      "param alpha in (0, 1) = 0.1 ~ beta(1.5, 8)",
      "param damping in (0, 1) = 0.9 ~ beta(12, 1.5)",
      `rate[t] = base + damping * (rate[t-1] + alpha * (${seen} - rate[t-1]) - base)`,
    ],
    weight: 1,
  },
];
