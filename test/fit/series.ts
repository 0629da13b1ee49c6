// Models and data that the tests of fitting share.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { compile } from "../../src/api/index.js";
import { ROOT } from "../support/references.js";

/** Statements are separated by semicolons. */
export const modelOf = (statements) => compile(`model M {\n${statements.replaceAll(";", "\n")}\n}`);

function secondColumn(name) {
  const lines = readFileSync(join(ROOT, "models", "data", `${name}.csv`), "utf8")
    .trim()
    .split("\n");
  return lines.slice(1).map((line) => Number(line.split(",")[1]));
}

export const NILE = secondColumn("nile");
export const SUNSPOTS = secondColumn("sunspots");

export const localLevel = (declarations, levelSd, observedSd) =>
  modelOf(`${declarations}; state level; observe y; level[1] ~ diffuse
    level[t] ~ normal(level[t-1], ${levelSd}); y[t] ~ normal(level[t], ${observedSd})`);

export const arma = (p, q) =>
  modelOf(`param mu; param phi: vector[${p}]; param theta: vector[${q}]; param sd > 0; state u, e; observe y
    u[1] ~ stationary; e[1] ~ stationary; e[t] ~ normal(0, sd)
    u[t] = dot(phi, lags(u, ${p})) + e[t] + dot(theta, lags(e, ${q})); y[t] = mu + u[t]`);

export const mean = (values) => values.reduce((total, x) => total + x, 0) / values.length;
