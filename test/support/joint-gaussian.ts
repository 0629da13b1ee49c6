// An oracle for linear-Gaussian models that runs no filter: every value is written out as a linear form in standard
// normal shocks and diffuse unknowns, and all the observations are conditioned on at once.
import { Matrix, SingularValueDecomposition } from "ml-matrix";

const LOG_2PI = Math.log(2 * Math.PI);
/** Singular values below this are zero. The oracle is for models whose numbers are of order one. */
const NEGLIGIBLE = 1e-9;

export const constant = (value) => ({ constant: value, shocks: [], unknowns: [] });

/** Σ weight · form, over `[weight, form]` pairs. */
export function combine(terms) {
  const sum = constant(0);
  for (const [weight, form] of terms) {
    sum.constant += weight * form.constant;
    addTo(sum.shocks, weight, form.shocks);
    addTo(sum.unknowns, weight, form.unknowns);
  }
  return sum;
}

function addTo(total, weight, loadings) {
  while (total.length < loadings.length) total.push(0);
  for (let i = 0; i < loadings.length; i++) total[i] += weight * loadings[i];
}

const unit = (index) => Array.from({ length: index + 1 }, (_, i) => Number(i === index));
const logSum = (values) => values.reduce((total, value) => total + Math.log(value), 0);

/** The pseudo-inverse and the singular values that are not zero. */
function invert(matrix) {
  const svd = new SingularValueDecomposition(matrix, { autoTranspose: true });
  const values = svd.diagonal.filter((value) => value > NEGLIGIBLE);
  const inverse = Matrix.zeros(matrix.columns, matrix.rows);
  values.forEach((value, i) => {
    const right = svd.rightSingularVectors.getColumnVector(i).div(value);
    inverse.add(right.mmul(svd.leftSingularVectors.getColumnVector(i).transpose()));
  });
  return { inverse, values };
}

export class JointGaussian {
  shockCount = 0;
  unknownCount = 0;
  priors = [];

  shock() {
    return { ...constant(0), shocks: unit(this.shockCount++) };
  }

  diffuse() {
    return { ...constant(0), unknowns: unit(this.unknownCount++) };
  }

  /** N(0, sd²) for a huge `sd`, as a diffuse unknown that has been measured once, so that no digits are lost. */
  vague(sd) {
    const unknown = this.diffuse();
    const measured = combine([
      [1 / sd, unknown],
      [1, this.shock()],
    ]);
    this.priors.push({ form: measured, value: 0, sd });
    return unknown;
  }

  /** One draw of each form, with the unknowns drawn as standard normal too. */
  draw(forms, normal) {
    const [shocks, unknowns] = [this.shockCount, this.unknownCount].map((length) => Array.from({ length }, normal));
    const dot = (weights, values) => weights.reduce((total, weight, i) => total + weight * values[i], 0);
    return forms.map((form) => form.constant + dot(form.shocks, shocks) + dot(form.unknowns, unknowns));
  }

  /** The forms' weights, with an idle row and an idle column so that no matrix is empty. */
  weights(forms) {
    const fill = (part, count) => {
      const matrix = Matrix.zeros(forms.length + 1, count + 1);
      forms.forEach((form, i) => form[part].forEach((weight, j) => matrix.set(i, j, weight)));
      return matrix;
    };
    return [fill("shocks", this.shockCount), fill("unknowns", this.unknownCount)];
  }

  /**
   * Conditions on `{ form, value }` pairs. With y = m + A ε + X δ, what X spans fixes δ and the rest speaks of ε.
   * The log-likelihood is the limit of log p(y) + (rank X / 2) log k, where δ has the variance k.
   */
  given(observations) {
    const all = [...this.priors, ...observations];
    const [A, X] = this.weights(all.map(({ form }) => form));
    const errors = Matrix.columnVector([...all.map(({ form, value }) => value - form.constant), 0]);
    const effects = invert(X);
    const beyondX = (matrix) => Matrix.sub(matrix, X.mmul(effects.inverse.mmul(matrix)));
    const contrasts = beyondX(A);
    const spread = invert(contrasts);
    const shocks = spread.inverse.mmul(beyondX(errors));
    const logScale = logSum([...effects.values, ...spread.values, ...this.priors.map(({ sd }) => sd)]);

    /** The mean and the deviation of each form, which are null while it is still diffuse. */
    const moments = (forms) => {
      const [B, W] = this.weights(forms);
      const throughUnknowns = W.mmul(effects.inverse);
      const undetermined = Matrix.sub(W, throughUnknowns.mmul(X));
      const loadings = Matrix.sub(B, throughUnknowns.mmul(A));
      const shifts = Matrix.add(throughUnknowns.mmul(errors), loadings.mmul(shocks));
      const remaining = Matrix.sub(loadings, loadings.mmul(spread.inverse).mmul(contrasts));
      return forms.map((form, i) => {
        if (undetermined.getRowVector(i).norm() > NEGLIGIBLE) return { mean: null, sd: null };
        return { mean: form.constant + shifts.get(i, 0), sd: remaining.getRowVector(i).norm() };
      });
    };
    return {
      loglik: -0.5 * (observations.length * LOG_2PI + shocks.norm() ** 2) - logScale,
      /** False if some observation is fixed by the others. */
      hasDensity: effects.values.length + spread.values.length === all.length,
      /** How many combinations of the unknowns the observations leave open. */
      unsettled: this.unknownCount - effects.values.length,
      /** ½ log|X′X|. */
      marginalTerm: logSum(effects.values),
      moments,
    };
  }
}
