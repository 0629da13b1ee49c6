// A word that can be written in a model, and the words that the language itself has.
import type { Span } from "../../diagnostics/index.js";
import { DISTRIBUTIONS, MODIFIERS } from "../../distributions/index.js";
import { FUNCTION_TYPES } from "../../model/index.js";
import { TIME_UNITS } from "../../plain/dates.js";
import { FUNCTIONS } from "../calls.js";
import { KEYWORDS } from "../syntax/tokens.js";
import { type Declaration } from "./outline.js";

export interface Word {
  readonly name: string;
  readonly kind:
    | Declaration["keyword"]
    | ("keyword" | "builtin" | "type" | "method" | "optimiser")
    // A `local` is an argument or a counter where it is read, and a `label` is an argument where it is given.
    | ("local" | "label" | "choice" | "file");
  /** The source text that declares it, or how a word of the language is written. */
  readonly code?: string;
  /** Plain text: the comment at its declaration. */
  readonly comment?: string;
  /** Markdown: what a word of the language says of itself. */
  readonly summary?: string;
  /** Where a modeller declared it. */
  readonly span?: Span;
  /** The arguments that it takes. */
  readonly labels?: readonly Word[];
  /** For a label: the words that can follow it. */
  readonly choices?: readonly string[];
}

/** The words that can follow `infer` and `learn`, whose tables are outside the front end. */
export type Methods = Readonly<Record<"infer" | "learn", readonly Word[]>>;

export function wordsOf(kind: Word["kind"], names: readonly string[]): Word[] {
  return names.map((name) => ({ name, kind }));
}

/** A word that is written with these arguments. Without a list, it takes any number. */
function taking(kind: Word["kind"], name: string, summary: string, parameters?: readonly string[]): Word {
  const list = parameters?.join(", ") ?? "…";
  const code = list === "" ? name : kind === "type" ? `${name}[${list}]` : `${name}(${list})`;
  const labels = (parameters ?? []).map((parameter) => parameter.split(":")[0]);
  return { name, kind, code, summary, labels: wordsOf("label", labels) };
}

function statement(code: string, summary: string, labels?: Word[]): Word {
  return { name: code.split(/\W/)[0], kind: "keyword", code, summary, labels };
}

export const OUTER_WORDS = wordsOf("keyword", ["model", "component", "distribution", "import", "fn"]);
export const STATEMENT_WORDS = [
  statement("const n = 40", "A known number or array, usable as a size or a lag. The caller can override it."),
  statement("param a, b: TYPE BOUND = START ~ PRIOR per series", "Unknowns. Each part after the names is optional."),
  statement("state x: TYPE", "A hidden series."),
  statement("observe y: TYPE from c1, c2", "A recorded series, which may have gaps."),
  statement("input u: TYPE from c1, c2", "A known series. A gap is an error where an equation needs it."),
  statement("let z[t] = EXPR", "A series that is reported beside the states. Without `[t]`, a named expression."),
  statement("fn f(a, b) = EXPR", "A function, checked at each use."),
  statement("use name = COMPONENT(…)", "A component, whose output is `name[t]`."),
  statement("constrain a <= EXPR <= b when COND", "Bounds the states. Either bound may be left out, as may `when`."),
  statement('require(COND, "TEXT")', "Stops with this message unless a condition on constants holds."),
  statement("infer METHOD(…)", "The default method, with its settings by name."),
  statement("learn OPTIMISER(…)", "The default way to fit."),
  statement(
    'time unit: day, origin: "2024-01-01"',
    "How time is counted. With `step`, the states move between the rows.",
    [{ name: "unit", kind: "label", choices: TIME_UNITS }, ...wordsOf("label", ["origin", "step"])],
  ),
];
export const DISTRIBUTION_STATEMENTS = [
  statement("log_density(x) = EXPR", "The logarithm of the density, with all its constants."),
  statement("quantile(u) = EXPR", "The value that a share `u` of the draws lie below. Without it, there are no draws."),
  statement('require(COND, "TEXT")', "The range of the arguments. Outside it, a run fails with this message."),
  ...STATEMENT_WORDS.filter(({ name }) => ["const", "let", "fn"].includes(name)),
];
const VALUE_KEYWORDS = [
  statement("if C then A else B", "A choice on one number. The side that is not taken may be undefined."),
  statement("not C", "1 where C is 0, and otherwise 0."),
  statement("t", "The row's number in the file."),
];

/** The remaining reserved words all follow a value or a name. */
export const JOINING_WORDS = wordsOf("keyword", KEYWORDS).filter(
  ({ name }) => ![...OUTER_WORDS, ...STATEMENT_WORDS, ...VALUE_KEYWORDS].some((word) => word.name === name),
);

export const FUNCTION_WORDS = [...FUNCTIONS].map(([name, one]) => taking("builtin", name, one.summary, one.parameters));

export const VALUE_WORDS = [
  ...FUNCTION_WORDS,
  taking("builtin", "pi", "π.", []),
  taking("builtin", "time", "`time[t]` is the row's time.", []),
  taking("builtin", "elapsed", "`elapsed[t]` is the time since the row before.", []),
  ...VALUE_KEYWORDS,
];

const STARTS = [
  taking("distribution", "diffuse", "Nothing is known. This is exact, not a large variance.", []),
  taking("distribution", "stationary", "The long-run distribution, jointly over all states that say so.", []),
];

export function distributionWords(isStart: boolean): Word[] {
  const laws = [...DISTRIBUTIONS, ...MODIFIERS].map(([name, one]) =>
    taking("distribution", name, one.summary, one.parameters),
  );
  return isStart ? [...STARTS, ...laws] : laws;
}

const ARRAY_TYPES = [
  taking("type", "real", "A number. This is the default.", []),
  taking("type", "angle", "Radians. A series is wrapped to (−π, π], and so are its residuals.", []),
  taking("type", "vector", "A column of numbers.", ["size"]),
  taking("type", "matrix", "Rows of numbers.", ["rows", "columns"]),
];
const SERIES_TYPES = [
  ...ARRAY_TYPES,
  taking("type", "int", "A whole number.", []),
  taking("type", "category", "One of the values 1 to `size`. It can be an index.", ["size"]),
];

const COVARIANCE = "A covariance matrix. It takes no bound, and one number starts it as that multiple of the identity.";
const PARAMETER_TYPES: Word[] = [
  ...ARRAY_TYPES,
  {
    ...taking("type", "cov", `${COVARIANCE} The rank may be left out, or be \`unknown\`.`, ["size", "rank"]),
    labels: [...wordsOf("label", ["size"]), { name: "rank", kind: "label", choices: ["unknown"] }],
  },
  taking("type", "simplex", "Probabilities that sum to 1.", ["size"]),
  taking("type", "transition", "A square matrix, whose row i holds the probabilities of going from i to each value.", [
    "size",
  ]),
  taking("type", "ordered", "A vector whose elements rise, which gives regimes their order.", ["size"]),
  taking("type", "stable", "Coefficients c such that 1 − Σ cₖ zᵏ has no root inside the unit circle.", ["size"]),
  taking("type", "invertible", "Coefficients c such that 1 + Σ cₖ zᵏ has no root inside the unit circle.", ["size"]),
  ...[...FUNCTION_TYPES].map(([name, { summary, parameters, defaults = {} }]) => {
    const sizes = parameters.map((size) => (size in defaults ? `${size}: ${defaults[size]}` : size));
    return taking("type", name, `A function. ${summary}`, sizes);
  }),
];

export const typeWords = (isParameter: boolean) => (isParameter ? PARAMETER_TYPES : SERIES_TYPES);
