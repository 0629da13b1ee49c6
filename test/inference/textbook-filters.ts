// The extended and unscented filters with Rauch–Tung–Striebel smoothers, on plain numbers and as textbooks give them.
// A model is { anchor, mean, variances, f(x, w), shocks, h(x), noise }, with lists of variances for `shocks` and
// `noise`, and the positions of any angles in `stateAngles` and `observedAngles`.
import { determinant, inverse, Matrix, pseudoInverse } from "ml-matrix";

export const wrap = (angle) => Math.atan2(Math.sin(angle), Math.cos(angle));
const wrapped = (x, angles) => x.map((value, i) => (angles.includes(i) ? wrap(value) : value));
const plus = (a, b, times = 1) => a.map((value, i) => value + times * b[i]);
const minus = (a, b, angles) => wrapped(plus(a, b, -1), angles);
const column = (x) => Matrix.columnVector(x);
const outer = (a, b) => column(a).mmul(Matrix.rowVector(b));

/** A transform gives the mean and covariance of g(x), and its covariance with x. */
export function extended(g, mean, covariance, angles) {
  const step = 1e-5;
  const slopes = Matrix.eye(mean.length)
    .to2DArray()
    .map((axis) => minus(g(plus(mean, axis, step)), g(plus(mean, axis, -step)), angles));
  const transposed = new Matrix(slopes).div(2 * step);
  const cross = covariance.mmul(transposed);
  return { mean: g(mean), covariance: transposed.transpose().mmul(cross), cross };
}

function rootColumns(covariance) {
  const rest = covariance.clone();
  return covariance.diag().map((_, j) => {
    const pivot = rest.get(j, j);
    const direction = rest.getColumn(j).map((value) => (pivot > 1e-13 ? value / Math.sqrt(pivot) : 0));
    rest.sub(outer(direction, direction));
    return direction;
  });
}

export function unscented({ alpha = 1, beta = 1, kappa } = {}) {
  return (g, mean, covariance, angles) => {
    const n = mean.length;
    const lambda = alpha ** 2 * (n + (kappa ?? 3 - n)) - n;
    const sides = [1, -1].flatMap((sign) =>
      rootColumns(covariance).map((root) => plus(mean, root, sign * Math.sqrt(n + lambda))),
    );
    const points = [mean, ...sides];
    const weights = points.map((_, i) => (i === 0 ? lambda : 0.5) / (n + lambda));
    const images = points.map(g);
    const average = images.reduce(
      (total, image, i) => plus(total, minus(image, images[0], angles), weights[i]),
      images[0],
    );
    const deviations = images.map((image) => minus(image, average, angles));
    const moment = (left) =>
      deviations
        .map((deviation, i) => outer(left[i], deviation).mul(weights[i] + (i === 0 ? 1 - alpha ** 2 + beta : 0)))
        .reduce((total, term) => total.add(term));
    return {
      mean: average,
      covariance: moment(deviations),
      cross: moment(points.map((point) => plus(point, mean, -1))),
    };
  };
}

function predict(transform, { f, shocks, stateAngles = [], additive = true }, { mean, covariance }) {
  const n = mean.length;
  if (additive) {
    const moved = transform((x) => f(x), mean, covariance, stateAngles);
    return { ...moved, covariance: moved.covariance.add(Matrix.diag(shocks)) };
  }
  const joint = Matrix.diag([...mean.map(() => 0), ...shocks]).setSubMatrix(covariance, 0, 0);
  const moved = transform((z) => f(z.slice(0, n), z.slice(n)), [...mean, ...shocks.map(() => 0)], joint, stateAngles);
  return { ...moved, cross: moved.cross.subMatrix(0, n - 1, 0, n - 1) };
}

function update(transform, { h, noise, observedAngles = [] }, prior, row) {
  const seen = [...row.keys()].filter((i) => row[i] !== null);
  if (seen.length === 0) return { ...prior, term: 0 };
  const expected = transform(h, prior.mean, prior.covariance, observedAngles);
  const variance = expected.covariance.add(Matrix.diag(noise)).selection(seen, seen);
  const residual = column(minus(row, expected.mean, observedAngles).filter((_, i) => seen.includes(i)));
  const gain = expected.cross.subMatrixColumn(seen).mmul(inverse(variance));
  const distance = residual.transpose().mmul(inverse(variance)).mmul(residual).get(0, 0);
  return {
    mean: plus(prior.mean, gain.mmul(residual).to1DArray()),
    covariance: Matrix.sub(prior.covariance, gain.mmul(variance).mmul(gain.transpose())),
    term: -0.5 * (distance + Math.log(determinant(variance)) + seen.length * Math.log(2 * Math.PI)),
  };
}

export function textbookRun(transform, model, rows) {
  const { stateAngles = [] } = model;
  const [predicted, filtered] = [[], []];
  for (const [t, row] of rows.entries()) {
    const before = filtered.at(-1) ?? { mean: model.mean, covariance: Matrix.diag(model.variances) };
    predicted.push(t === 0 && model.anchor === 1 ? before : predict(transform, model, before));
    filtered.push(update(transform, model, predicted[t], row));
  }
  const smoothed = [...filtered];
  for (let t = rows.length - 2; t >= 0; t--) {
    const [next, later] = [predicted[t + 1], smoothed[t + 1]];
    const gain = next.cross.mmul(pseudoInverse(next.covariance, 1e-12));
    const change = gain.mmul(Matrix.sub(later.covariance, next.covariance)).mmul(gain.transpose());
    smoothed[t] = {
      mean: plus(filtered[t].mean, gain.mmul(column(minus(later.mean, next.mean, stateAngles))).to1DArray()),
      covariance: change.add(filtered[t].covariance),
    };
  }
  const moments = (all) =>
    all.map(({ mean, covariance }) => ({ mean: wrapped(mean, stateAngles), variances: covariance.diag() }));
  return {
    loglik: filtered.reduce((total, { term }) => total + term, 0),
    filtered: moments(filtered),
    smoothed: moments(smoothed),
  };
}
