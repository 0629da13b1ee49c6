// Running the two-view factorisation on numbers.
import { Matrix, QrDecomposition } from "ml-matrix";
import { lift, type Shape, type Value } from "../../autodiff/index.js";
import { program, Recent } from "../../backend/index.js";
import { InferenceError } from "../../diagnostics/index.js";
import { conditionalGradient } from "./conditional-gradient.js";
import type { Widths } from "./families.js";

/** The numbers of a `Task`, with where its effects start. */
export interface Views {
  readonly widths: Widths;
  readonly recorded: Matrix;
  /** Absent if there are no gaps. */
  readonly seen?: Matrix;
  readonly regressors: readonly Matrix[];
  readonly effects: Matrix;
}

export interface Factorisation {
  /** The states' part of the natural parameters, laid out like the recorded values. */
  readonly product: Matrix;
  readonly effects: Matrix;
  /** In the units of the loss. */
  readonly penalty: number;
  readonly objective: number;
  /** No product has a lower objective than this, at these effects. */
  readonly bound: number;
}

export interface FactoriseOptions {
  readonly rounds: number;
  readonly tolerance?: number;
  /** Factors to start from, a row each. By default there are none. */
  readonly start?: { readonly loadings: Matrix; readonly paths: Matrix };
}

const TOLERANCE = 1e-3;
/** A program owns memory that never shrinks, so only those for up to this many cells outlive their use. */
const MOST_CELLS_KEPT = 100_000;

function searchProgram(widths: Widths, shapes: readonly Shape[], rounds: number) {
  const trace = (...args: Value[]) => {
    const [share, tolerance, loadings, paths, effects, recorded, earlier, later] = args;
    const seen = args.at(8) ?? lift(1);
    const task = { widths, recorded, seen, regressors: [earlier, later] };
    return conditionalGradient(task, { loadings, paths, effects }, { share, tolerance, rounds });
  };
  return program([[], [], ...shapes], trace, { unrollBudget: 300, compact: true });
}

const recentPrograms = new Recent<ReturnType<typeof searchProgram>>(4);

/**
 * The squared loss and the penalty are blind to a rotation of the pairs, so without gaps the pairs can give way to an
 * orthonormal basis of the rows. The search then costs the same for any length of data.
 */
function compressed(views: Views): { views: Views; basis?: Matrix } {
  const { widths, recorded, seen, regressors } = views;
  const rows = [recorded, ...regressors].flatMap((matrix) => matrix.to2DArray());
  if (seen || widths.count + widths.binary > 0 || rows.length >= recorded.columns) return { views };
  const basis = new QrDecomposition(new Matrix(rows).transpose()).orthogonalMatrix;
  return {
    views: { ...views, recorded: recorded.mmul(basis), regressors: regressors.map((view) => view.mmul(basis)) },
    basis,
  };
}

function withUnusedRows(rows: Matrix | undefined, unused: number, width: number): Matrix {
  const whole = Matrix.zeros((rows?.rows ?? 0) + unused, width);
  return rows ? whole.setSubMatrix(rows, 0, 0) : whole;
}

/** Gives the factorisation at any penalty, as a share of the least one that would leave no factors. */
export function factoriser(whole: Views, options: FactoriseOptions): (share: number) => Factorisation {
  const { rounds, tolerance = TOLERANCE, start } = options;
  const { views, basis } = compressed(whole);
  const { widths, recorded, seen, regressors, effects } = views;
  const matrices = [
    withUnusedRows(start?.loadings, rounds, recorded.rows),
    withUnusedRows(basis ? start?.paths.mmul(basis) : start?.paths, rounds, recorded.columns),
    effects,
    recorded,
    ...regressors,
    ...(seen ? [seen] : []),
  ];
  const shapes = matrices.map(({ rows, columns }) => [rows, columns]);
  const make = () => searchProgram(widths, shapes, rounds);
  const isSmall = matrices.every(({ size }) => size <= MOST_CELLS_KEPT);
  const search = isSmall ? recentPrograms.get(JSON.stringify([widths, shapes, rounds]), make) : make();
  const numbers = matrices.map((matrix) => matrix.to1DArray());

  return (share) => {
    const found = search.run([[share], [tolerance], ...numbers]);
    if (!Number.isFinite(found.objective[0])) {
      const hint = "take columns of very large counts as real numbers, or raise the penalty";
      throw new InferenceError({ code: "diverged", message: "the factorisation overflowed", hint });
    }
    const product = Matrix.from1DArray(recorded.rows, recorded.columns, found.product);
    return {
      product: basis ? product.mmul(basis.transpose()) : product,
      effects: Matrix.from1DArray(effects.rows, effects.columns, found.effects),
      penalty: found.penalty[0],
      objective: found.objective[0],
      bound: found.bound[0],
    };
  };
}
