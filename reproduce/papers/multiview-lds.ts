// Karami, White, Schuurmans and Szepesvári, "Multi-view matrix factorization for linear dynamical system estimation"
// (2017): the Gaussian series of its Table 2. It does not say how A and C were drawn, and the errors depend on that, so
// they are also judged against a filter that knows the system. Its tables of counts and of sea temperatures cannot be
// run as stated.
import { Matrix, QrDecomposition } from "ml-matrix";
import { compile, filter, identify, simulate } from "../../src/api/index.js";
import { generator } from "../../test/support/numbers.js";
import { loadModel } from "../../test/support/references.js";
import type { Experiment, Figure } from "../experiment.js";
import { against, between, figure } from "../support/figures.js";
import { mean, meanOfRuns } from "../support/statistics.js";

const SERIES = 100;
const STEPS = 200;
const TRAINING = 140;
const [STATES, WIDTH] = [3, 5];
const COLUMNS = Array.from({ length: WIDTH }, (_, i) => `y${i + 1}`);

interface Setting {
  readonly name: string;
  /** Of every eigenvalue of A. */
  readonly modulus: number;
  readonly variance: number;
  readonly paper: number;
  readonly mostRatio: number;
}

/** Uniform over the orthogonal matrices. */
function rotation(random: ReturnType<typeof generator>): Matrix {
  const { orthogonalMatrix, upperTriangularMatrix } = new QrDecomposition(random.matrix(STATES, STATES));
  return orthogonalMatrix.mulRowVector(upperTriangularMatrix.diag().map(Math.sign));
}

/** The squared error over the test rows, as a share of their squared deviation from their own mean. */
function normalisedError(rows: number[][], predicted: number[][]): number {
  const [test, guesses] = [rows, predicted].map((all) => new Matrix(all.slice(TRAINING)));
  return (Matrix.sub(test, guesses).norm() / test.clone().center("column").norm()) ** 2;
}

const tableOf = (rows: number[][]) => Object.fromEntries(COLUMNS.map((name, i) => [name, rows.map((row) => row[i])]));

const truth = loadModel("random_linear");

function trial({ modulus, variance }: Setting, seed: number) {
  const random = generator(seed);
  const A = rotation(random).mul(modulus).to2DArray();
  const params = { A, C: random.matrix(WIDTH, STATES), var_state: variance, var_obs: 0.1 };
  const rows = simulate(truth, { params, steps: STEPS, seed }).series.y as number[][];
  const known = filter(truth, { y: rows }, { params, residuals: true }).predicted?.y.mean as number[][];

  const found = identify(tableOf(rows.slice(0, TRAINING)));
  const { predicted } = filter(compile(found.source), tableOf(rows), { params: found.params, residuals: true });
  const ours = rows.map((_, row) => COLUMNS.map((name) => predicted?.[name].mean[row] as number));
  return { ...found, error: normalisedError(rows, ours), knownError: normalisedError(rows, known) };
}

function figuresOf(setting: Setting): Figure[] {
  const { paper, mostRatio } = setting;
  const trials = Array.from({ length: SERIES }, (_, i) => trial(setting, i + 1));
  const average = (field: "error" | "knownError" | "order" | "gap") => mean(trials.map((one) => one[field]));
  const error = meanOfRuns(trials.map((one) => one.error));
  const order = meanOfRuns(trials.map((one) => one.order));
  const ratio = average("error") / average("knownError");
  return [
    figure(
      "mean normalised squared error",
      error,
      against(error, String(paper), { error: error.error, better: "lower" }),
    ),
    {
      name: `as a multiple of the true system's, ${average("knownError").toFixed(3)}`,
      ours: ratio.toFixed(2),
      guard: { needs: `at most ${mostRatio}`, passed: ratio <= mostRatio },
    },
    between(`mean order found, where the true one is ${STATES}`, order, [STATES - 0.1, STATES + 0.1]),
    { name: "mean gap", ours: `${(100 * average("gap")).toFixed(2)}%` },
  ];
}

const SETTINGS: Setting[] = [
  { name: "S1, with strong state noise", modulus: 0.97, variance: 0.5, paper: 0.12, mostRatio: 1.2 },
  { name: "S2, with weak state noise", modulus: 0.999, variance: 0.01, paper: 0.17, mostRatio: 1.35 },
];

export const experiments: Experiment[] = SETTINGS.map((setting) => ({
  title: `${setting.name}: ${SERIES} series of ${WIDTH} columns`,
  run: () => figuresOf(setting),
}));
