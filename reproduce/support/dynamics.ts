// The synthetic series on which dynamics are learned. They are drawn by models of their own, through `simulate`.
import { readFileSync } from "node:fs";
import { compile, simulate } from "../../src/api/index.js";
import { mean } from "./statistics.js";

export const upTo = (count: number) => Array.from({ length: count }, (_, i) => i + 1);

export function rootMeanSquare(found: readonly number[], wanted: readonly number[]): number {
  return Math.sqrt(mean(found.map((x, i) => (x - wanted[i]) ** 2)));
}

export const sourceOf = (name: string) => readFileSync(new URL(`../../models/${name}.ssm`, import.meta.url), "utf8");

const VAN_DER_POL = `model VanDerPol {
  state x: vector[2]
  observe y: vector[2]
  fn field(s) = [s[2], (1 - s[1]^2) * s[2] - s[1]]
  x[1] = [1, 2]
  x[t] = rk4(field, x[t-1], 40 / 249, steps: 20)
  y[t] ~ normal(x[t], 0.1)
}`;

/** 250 even samples of the oscillator over 40 units of time, without and with noise. */
export function vanDerPol(seed: number) {
  const { x, y } = simulate(compile(VAN_DER_POL), { steps: 250, seed }).series;
  return { clean: x as number[][], noisy: y as number[][] };
}

export const OPTIONS = 10;
export const RATE = 0.22;

const MARKET = `model Market {
  const first = 0.15
  const maturity = [0.5 * i / ${OPTIONS + 1} for i in 1:${OPTIONS}]
  state volatility, daily_return, spot
  state own, strike: vector[${OPTIONS}]
  state price: vector[${OPTIONS}]
  observe unused
  fn call(S, K, s) = S * normal_cdf(d(S, K, s)) - K .* exp(-${RATE} * maturity) .* normal_cdf(d(S, K, s) - s .* sqrt(maturity))
  fn d(S, K, s) = (log(S ./ K) + (${RATE} + s .^ 2 / 2) .* maturity) ./ (s .* sqrt(maturity))
  volatility[0] = first
  spot[0] = 2000
  volatility[t] ~ normal(volatility[t-1] + 10 * (0.15 - volatility[t-1]) / 252, 0.04 * sqrt(volatility[t-1] / 252))
  daily_return[t] ~ normal(0, volatility[t] / sqrt(252))
  spot[t] = spot[t-1] * (1 + daily_return[t])
  own[t] ~ normal(volatility[t], 0.01)
  strike[t] ~ normal(spot[t], 100 * own[t] .* maturity)
  price[t] = call(spot[t], strike[t], own[t])
  unused[t] ~ normal(0, 1)
}`;

export interface Market {
  readonly volatility: number[];
  readonly data: { spot: number[]; daily_return: number[]; strike: number[][]; price: number[][] };
}

/** 200 days of option prices. The volatility starts from `first`, and reverts to 0.15. */
export function market(first: number, seed: number): Market {
  const { series } = simulate(compile(MARKET, { constants: { first } }), { steps: 200, seed });
  const { volatility, spot, daily_return } = series as Record<string, number[]>;
  const { strike, price } = series as Record<string, number[][]>;
  return { volatility, data: { spot, daily_return, strike, price } };
}
