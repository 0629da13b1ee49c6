// A random model's description as `.ssm` text.
import { generator } from "../../support/numbers.js";
import { FACTORS, sizeOf } from "./random-model.js";

export const HUGE = 1e5;

const list = (values) => (Array.isArray(values) ? `[${values.map(list).join(", ")}]` : `${values}`);
const numberOrList = (values) => (values.length === 1 ? `${values[0]}` : list(values));
const factorText = (factor) => ({ s: "s * ", huge: `${HUGE} * ` })[factor] ?? FACTORS[factor].text;

function termText({ series, lag, factor, weights }) {
  const read = `${series.name}[t${lag > 0 ? `-${lag}` : ""}]`;
  const value = series.logged ? `log(${read})` : read;
  if (series.size === 1) return `${factorText(factor)}${numberOrList(weights.flat())} * ${value}`;
  const product = weights.length === 1 ? `dot(${list(weights[0])}, ${value})` : `${list(weights)} * ${value}`;
  return factorText(factor) + product;
}

function meanText({ terms, drift }) {
  return [factorText(drift.factor) + numberOrList(drift.values), ...terms.map(termText)].join(" +\n    ");
}

function statementText(rule, index) {
  const { targets, noise } = rule;
  const names = targets.map(({ name }) => `${name}[${index}]`);
  const left = names.length === 1 ? names[0] : `[${names.join(", ")}]`;
  const [mean, { logged }] = [meanText(rule), targets[0]];
  if (!noise) return `${left} = ${logged ? `exp(${mean})` : mean}`;
  const scale = `abs(${factorText(noise.factor)}1)`;
  if (noise.sd) return `${left} ~ ${logged ? "lognormal" : "normal"}(${mean}, ${scale} * ${numberOrList(noise.sd)})`;
  return `${left} ~ mvnormal(${mean}, ${scale}^2 * gram(${list(noise.root)}))`;
}

function startTexts({ name, start, startLaws }, anchor) {
  if (startLaws) return startLaws.map((law, back) => statementText(law, anchor - back));
  return start === "white" ? [] : [`${name}[${anchor}] ~ ${start}`];
}

/** The statements are shuffled, since their order must not matter. */
export function sourceOf({ seed, anchor, states, observed, rules, report }) {
  const declaration = (keyword) => (series) =>
    `${keyword} ${series.name}${sizeOf([series]) > 1 ? `: vector[${series.size}]` : ""}`;
  const statements = [
    "param a, b",
    "param s > 0",
    "input u",
    "fn gram(root) = root * root'",
    ...states.map(declaration("state")),
    ...observed.map(declaration("observe")),
    ...states.flatMap((state) => startTexts(state, anchor)),
    ...rules.map((rule) => statementText(rule, "t")),
    `let z[t] = ${meanText(report)}`,
  ];
  const { uniform } = generator(seed);
  const shuffled = statements.map((text) => ({ text, key: uniform() })).sort((a, b) => a.key - b.key);
  return `model Random${seed} {\n${shuffled.map(({ text }) => `  ${text}\n`).join("")}}\n`;
}
