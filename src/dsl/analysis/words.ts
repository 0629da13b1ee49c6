// A word that can be written in a model, and the words that the language itself has.
import type { Span } from "../../diagnostics/index.js";
import { DISTRIBUTIONS } from "../../distributions/index.js";
import { FUNCTION_TYPES } from "../../model/index.js";
import { BUILTINS } from "../builtins.js";
import { FUNCTION_NAMES } from "../calls.js";
import { STEPPER_PARAMETERS, STEPPERS } from "../integrators.js";
import { START_WORDS } from "../laws.js";
import { TIME_UNITS } from "../settings.js";
import { KEYWORDS } from "../tokens.js";
import { ARRAY_TYPES, PARAMETER_TYPES } from "../types.js";
import { type Declaration, DECLARING } from "./outline.js";

export interface Word {
  readonly name: string;
  readonly kind:
    | Declaration["keyword"]
    | ("keyword" | "builtin" | "distribution" | "type" | "method" | "optimiser")
    // A `local` is an argument or a counter where it is read, and a `label` is an argument where it is given.
    | ("local" | "label" | "choice" | "file");
  /** The source text that declares it. */
  readonly code?: string;
  /** Plain text: the comment at its declaration, or what a table says of it. */
  readonly comment?: string;
  /** Where a modeller declared it. */
  readonly span?: Span;
  /** The arguments that it takes. */
  readonly labels?: readonly Word[];
  /** For a setting: its method or optimiser. */
  readonly owner?: Word;
  /** For a label: the words that can follow it. */
  readonly choices?: readonly string[];
}

/** The words that can follow `infer` and `learn`, whose tables are outside the front end. */
export type Methods = Readonly<Record<"infer" | "learn", readonly Word[]>>;

export function wordsOf(kind: Word["kind"], names: readonly string[]): Word[] {
  return names.map((name) => ({ name, kind }));
}

function taking(kind: Word["kind"], name: string, parameters: readonly string[] = []): Word {
  return { name, kind, labels: wordsOf("label", parameters) };
}

const CLOCK: Word = {
  name: "time",
  kind: "keyword",
  labels: [{ name: "unit", kind: "label", choices: TIME_UNITS }, ...wordsOf("label", ["origin"])],
};

export const OUTER_WORDS = wordsOf("keyword", ["model", "component", "import", "fn"]);
export const STATEMENT_WORDS = [...wordsOf("keyword", [...DECLARING, "constrain", "require", "infer", "learn"]), CLOCK];
const VALUE_KEYWORDS = wordsOf("keyword", ["if", "not", "t"]);

/** The remaining reserved words all follow a value or a name. */
export const JOINING_WORDS = wordsOf("keyword", KEYWORDS).filter(
  ({ name }) => ![...OUTER_WORDS, ...STATEMENT_WORDS, ...VALUE_KEYWORDS].some((word) => word.name === name),
);

function parametersOfFunction(name: string): readonly string[] | undefined {
  if (name === "lags") return ["series", "count"];
  return STEPPERS.has(name) ? STEPPER_PARAMETERS : BUILTINS.get(name)?.parameters;
}

export const VALUE_WORDS = [
  ...FUNCTION_NAMES.map((name) => taking("builtin", name, parametersOfFunction(name))),
  ...wordsOf("builtin", ["pi", "time", "elapsed"]),
  ...VALUE_KEYWORDS,
];

export function distributionWords(isStart: boolean): Word[] {
  const distributions = [...DISTRIBUTIONS].map(([name, { parameters }]) => taking("distribution", name, parameters));
  return [...(isStart ? wordsOf("distribution", START_WORDS) : []), ...distributions];
}

const COVARIANCE: Word = {
  name: "cov",
  kind: "type",
  labels: [...wordsOf("label", ["size"]), { name: "rank", kind: "label", choices: ["unknown"] }],
};

export function typeWords(isParameter: boolean): Word[] {
  const arrays = [...ARRAY_TYPES].map(([name, sizes]) => taking("type", name, sizes));
  if (!isParameter) return arrays;
  const others = PARAMETER_TYPES.map((name) =>
    name === "cov" ? COVARIANCE : taking("type", name, FUNCTION_TYPES.get(name)?.parameters ?? ["size"]),
  );
  return [...arrays.filter(({ name }) => name !== "int"), ...others];
}
