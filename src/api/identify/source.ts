// An identified system as the text of a model and its parameters. A column's name enters the text only as a plain name
// or as quoted text, and never in a comment.
import { Matrix } from "ml-matrix";
import { range } from "../../autodiff/index.js";
import { formatSource } from "../../dsl/index.js";
import { type Kind, KINDS, kindsOf, type LinearSystem, type Widths } from "../../fit/identify/index.js";
import { declarationOf, seriesNames } from "../column-names.js";
import type { Params } from "../parameters/params.js";
import type { Units } from "./columns.js";
import type { Roles } from "./types.js";

export const STATE = "hidden";

const START_DIGITS = 4;

interface Wording {
  /** Follows the names of the parameters of these columns. */
  readonly suffix: string;
  readonly type: string;
  law(natural: string): string;
}

const WORDING: Readonly<Record<Kind, Wording>> = {
  real: { suffix: "", type: "", law: (mean) => `mvnormal(${mean}, R)` },
  count: { suffix: "_count", type: ": int", law: (logRate) => `poisson(exp(${logRate}))` },
  binary: { suffix: "_binary", type: ": int", law: (logOdds) => `bernoulli(logistic(${logOdds}))` },
};

const DECLARED = [STATE, "order", "start_sd", "input_mean", "A", "B", "R"];
/** A series of the same name would hide one of these from the model. */
const BUILT_IN = ["dot", "sqrt", "exp", "logistic", "true"];

const TAKEN = [
  ...DECLARED,
  ...BUILT_IN,
  ...KINDS.flatMap((kind) => ["level", "C", "D"].map((name) => name + WORDING[kind].suffix)),
];

/** Without `startSd`, the start's spread is left as a parameter, so that one model serves every system of its order. */
export function sourceOf(roles: Roles, units: Units, order: number, startSd?: readonly number[]): string {
  const kinds = KINDS.filter((kind) => roles[kind].length > 0);
  const names = seriesNames([...kinds.flatMap((kind) => roles[kind]), ...roles.input], TAKEN);
  const declare = (word: string, type: string) => (column: string) => declarationOf(word, column, names, type);
  const vectorOf = (columns: readonly string[], time: string) =>
    `[${columns.map((column) => `${names.get(column)}[${time}]`).join(", ")}]`;
  const inputs = roles.input.length;
  const ifInputs = (line: string) => (inputs > 0 ? [line] : []);
  const centredInputs = (time: string) => `${vectorOf(roles.input, time)} - input_mean`;
  const driven = (gain: string, time: string) => (inputs > 0 ? ` + ${gain} * (${centredInputs(time)})` : "");

  const parameters = kinds.flatMap((kind) => {
    const [{ suffix }, width] = [WORDING[kind], roles[kind].length];
    return [
      `param level${suffix}: vector[${width}]`,
      `param C${suffix}: matrix[${width}, order]`,
      ...ifInputs(`param D${suffix}: matrix[${width}, ${inputs}]`),
      ...(kind === "real" ? [`param R: cov[${width}]`] : []),
    ];
  });
  const observations = kinds.map((kind) => {
    const { suffix, law } = WORDING[kind];
    // One series is a number, not a vector.
    if (roles[kind].length === 1) {
      const effects = inputs > 0 ? ` + dot(D${suffix}[1], ${centredInputs("t")})` : "";
      const natural = `level${suffix}[1] + dot(C${suffix}[1], ${STATE}[t])${effects}`;
      return `${names.get(roles[kind][0])}[t] ~ ${kind === "real" ? `normal(${natural}, sqrt(R[1, 1]))` : law(natural)}`;
    }
    const natural = `level${suffix} + C${suffix} * ${STATE}[t]${driven(`D${suffix}`, "t")}`;
    return `${vectorOf(roles[kind], "t")} ~ ${law(natural)}`;
  });
  const lines = [
    "# A linear system found by 'ssm identify'. Give its parameters with --params.",
    "# Its states mean nothing by themselves.",
    "model Identified {",
    `const order = ${order}`,
    startSd
      ? `const start_sd = [${startSd.map((sd) => Number(sd.toPrecision(START_DIGITS))).join(", ")}]`
      : "param start_sd: vector[order]",
    ...ifInputs(`const input_mean = [${units.inputs.map(({ centre }) => centre).join(", ")}]`),
    "",
    "# How the states move, in units of their own noise.",
    "param A: matrix[order, order]",
    ...ifInputs(`param B: matrix[order, ${inputs}]`),
    "# How the series show them.",
    ...parameters,
    "",
    `state ${STATE}: vector[order]`,
    ...kinds.flatMap((kind) => roles[kind].map(declare("observe", WORDING[kind].type))),
    ...roles.input.map(declare("input", "")),
    "",
    `${STATE}[1] ~ normal(0, start_sd)`,
    `${STATE}[t] ~ normal(A * ${STATE}[t-1]${driven("B", "t-1")}, 1)`,
    ...observations,
    "",
    ...(kinds.some((kind) => kind !== "real") ? ["infer score(damped: true)"] : []),
    "learn lbfgs(restarts: 0)",
    "}",
  ];
  return formatSource(lines.join("\n"), "the identified model");
}

/** The model's parameters, in the data's own units. */
export function paramsOf({ A, B, C, D, R, level }: LinearSystem, widths: Widths, units: Units): Params {
  const scales = units.observed.map(({ scale }) => scale);
  const perInput = (gains: Matrix) => gains.clone().divRowVector(units.inputs.map(({ scale }) => scale));
  const params: Params = { A: A.to2DArray(), ...(B && { B: perInput(B).to2DArray() }) };
  const kinds = kindsOf(widths);
  for (const kind of new Set(kinds)) {
    const { suffix } = WORDING[kind];
    const rows = range(kinds.length).filter((row) => kinds[row] === kind);
    const scaled = (gains: Matrix) => rows.map((row) => gains.getRow(row).map((gain) => gain * scales[row]));
    params[`level${suffix}`] = rows.map((row) => units.observed[row].centre + scales[row] * level[row]);
    params[`C${suffix}`] = scaled(C);
    if (D) params[`D${suffix}`] = scaled(perInput(D));
    if (R && kind === "real") params.R = rows.map((i) => rows.map((j) => R.get(i, j) * (scales[i] * scales[j])));
  }
  return params;
}

/** The inverse of `paramsOf`, for standard units. */
export function systemOf(params: Params, startSd: number[]): LinearSystem {
  const rowsOf = (stem: string) => KINDS.flatMap((kind) => (params[stem + WORDING[kind].suffix] ?? []) as number[][]);
  const [A, B, C, D, R] = ["A", "B", "C", "D", "R"]
    .map(rowsOf)
    .map((rows) => (rows.length > 0 ? new Matrix(rows) : undefined));
  return { A: A as Matrix, B, C: C as Matrix, D, R, level: rowsOf("level").flat(), startSd };
}
