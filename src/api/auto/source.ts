// A candidate as the text of a model.
import { formatSource } from "../../dsl/index.js";
import { declarationOf, seriesNames } from "../column-names.js";
import type { CountFamily, Family } from "./families.js";
import type { RowFormula } from "./row-count.js";
import { effectAt, LEAST_FACTOR, type Season } from "./seasons.js";

/** A family's model of what is left of a series without its fixed seasons and drift, and perhaps in logarithms. */
export type Candidate = { readonly seasons: readonly Season[] } & (
  | { readonly family: Family; readonly period: number; readonly isLogged: boolean; readonly drift: number }
  | { readonly counts: CountFamily }
);

export interface Columns {
  readonly observed: string;
  readonly inputs: readonly string[];
}

/** What the texts declare, and the built-in names that a series would hide from them. */
const TAKEN =
  `x alpha beta gamma damping ar ma seasonal_ar seasonal_ma centre swing noise drift effects season waves rate base
  size scale expected pattern1 pattern2 pattern3 pattern4 orders1 orders2 orders3 orders4 cosines1 cosines2 cosines3 cosines4
  sines1 sines2 sines3 sines4 cos sin dot exp log max mod pi round row sum time elapsed true`.split(/\s+/);

export const namesFor = (columns: readonly string[]) => seriesNames(columns, TAKEN);

const LONGEST_TABLE = 24;
const NUMBERS_IN_A_LINE = 8;

const figure = (value: number) => String(Number(value.toPrecision(7)));

function list(values: readonly number[]): string {
  const breaks = (i: number) => (values.length > 12 && i % NUMBERS_IN_A_LINE === 0 ? "\n" : "");
  return `[${values.map((value, i) => breaks(i) + figure(value)).join(", ")}${breaks(0)}]`;
}

function seasonLines(seasons: readonly Season[], { lines: counting, count }: RowFormula): string[] {
  if (seasons.length === 0) return [];
  const isTable = ({ period }: Season) => Number.isInteger(period) && period <= LONGEST_TABLE;
  const parts = seasons.map((season, i) => {
    const [{ period, multiplies, waves }, n] = [season, i + 1];
    if (isTable(season)) {
      const effects = Array.from({ length: period }, (_, row) => effectAt(season, row + 1));
      return { lines: [`const pattern${n} = ${list(effects)}`], term: `pattern${n}[mod(${count} - 1, ${period}) + 1]` };
    }
    const sum = `waves(2 * pi * ${count} / ${period} * orders${n}, cosines${n}, sines${n})`;
    return {
      lines: [
        `const orders${n} = ${list(waves.map(({ order }) => order))}`,
        `const cosines${n} = ${list(waves.map(({ cos }) => cos))}`,
        `const sines${n} = ${list(waves.map(({ sin }) => sin))}`,
      ],
      term: multiplies ? `max(1 + ${sum}, ${LEAST_FACTOR})` : sum,
    };
  });
  return [
    `# The fixed seasons, from a decomposition of the data.${count === "t" ? " They go by t, so the data must keep its first row." : ""}`,
    ...counting,
    ...parts.flatMap(({ lines }) => lines),
    ...(seasons.every(isTable) ? [] : ["fn waves(angles, a, b) = dot(a, cos(angles)) + dot(b, sin(angles))"]),
    `let season[t] = ${parts.map(({ term }) => term).join(seasons[0].multiplies ? " * " : " + ")}`,
    "",
  ];
}

/** `season` says whether the model reads a series of that name. */
function equations(candidate: Candidate, y: string, inputs: readonly string[], season: boolean): string[] {
  const effects = inputs.length > 0 ? [`dot(effects, [${inputs.map((name) => `${name}[t]`).join(", ")}])`] : [];
  const declared = inputs.length > 0 ? [`param effects: vector[${inputs.length}] = 0`] : [];
  if ("counts" in candidate) {
    const factors = [...(season ? ["season[t]"] : []), ...effects.map((sum) => `exp(${sum})`)];
    const isScaled = factors.length > 0;
    return [
      ...declared,
      "param base > 0",
      "param size > 0 = 2 ~ gamma(1.2, 0.02)",
      "state rate",
      ...(isScaled ? [`let scale[t] = ${factors.join(" * ")}`] : []),
      `let expected[t] = rate[t]${isScaled ? " * scale[t]" : ""}`,
      "rate[1] = base",
      ...candidate.counts.lines(`${y}[t-1]${isScaled ? " / scale[t-1]" : ""}`),
      `${y}[t] ~ negative_binomial(expected[t], size)`,
    ];
  }
  const { family, period, isLogged, drift, seasons } = candidate;
  const sum = ["x[t]", ...(drift === 0 ? [] : ["drift * t"]), ...effects].join(" + ");
  const product = `season[t] * ${sum === "x[t]" ? sum : `(${sum})`}`;
  return [
    ...(drift === 0 ? [] : [`const drift = ${figure(drift)}`]),
    ...declared,
    ...family.lines(period),
    isLogged
      ? `${y}[t] ~ lognormal(${sum}${season ? " + log(season[t])" : ""}, 0)`
      : `${y}[t] = ${!season ? sum : seasons[0].multiplies ? product : `${sum} + season[t]`}`,
  ];
}

export function summaryOf(candidate: Candidate): string {
  const { seasons } = candidate;
  const periods = seasons.map(({ period }) => period).join(" and ");
  const kind = seasons[0]?.multiplies ? "multiplicative" : "additive";
  const fixed = seasons.length > 0 ? `, with a fixed ${kind} season of ${periods} rows` : "";
  if ("counts" in candidate) return candidate.counts.summary + fixed;
  const { family, period, isLogged } = candidate;
  return `${family.summary}${family.hasSeason ? `, of period ${period}` : ""}${fixed}${isLogged ? ", in logarithms" : ""}`;
}

export function nameOf(candidate: Candidate): string {
  return "counts" in candidate ? candidate.counts.name : (candidate.isLogged ? "log-" : "") + candidate.family.name;
}

const typeOf = (candidate: Candidate) => ("counts" in candidate ? ": int" : "");

/** The whole model, over the data's own columns. */
export function sourceOf(candidate: Candidate, { observed, inputs }: Columns, rows: RowFormula): string {
  const names = namesFor([observed, ...inputs]);
  const [y, ...known] = [observed, ...inputs].map((column) => names.get(column) as string);
  const lines = [
    `# Chosen by 'ssm auto': ${summaryOf(candidate)}.`,
    "model Auto {",
    declarationOf("observe", observed, names, typeOf(candidate)),
    ...inputs.map((column) => declarationOf("input", column, names)),
    "",
    ...seasonLines(candidate.seasons, rows),
    ...equations(candidate, y, known, candidate.seasons.length > 0),
    "}",
  ];
  return formatSource(lines.join("\n"), "the chosen model");
}

/**
 * The same model without what is particular to one series, so that it is compiled once for them all. Its `y` is what the
 * seasons, the logarithm and the drift leave. A count cannot be adjusted so, and takes its season as an input.
 */
export function sharedSourceOf(candidate: Candidate, inputs: number): string {
  const known = Array.from({ length: inputs }, (_, i) => `u${i + 1}`);
  const isCount = "counts" in candidate;
  return [
    "model Candidate {",
    `observe y${typeOf(candidate)}`,
    ...[...known, ...(isCount ? ["season"] : [])].map((name) => `input ${name}`),
    ...equations(isCount ? candidate : { ...candidate, isLogged: false, drift: 0 }, "y", known, isCount),
    "}",
  ].join("\n");
}
