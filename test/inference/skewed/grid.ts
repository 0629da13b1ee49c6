// Filtering, smoothing and forecasting a scalar model by brute force, on a grid.
import erfc from "@stdlib/math-base-special-erfc";

export const normalDensity = (x, sd) => Math.exp(-0.5 * (x / sd) ** 2) / (sd * Math.sqrt(2 * Math.PI));
export const skewDensity = (x, scale, shape) => normalDensity(x, scale) * erfc((-shape * x) / scale / Math.SQRT2);

const total = (numbers) => numbers.reduce((a, b) => a + b, 0);

/** `start` is the density of x[0], `shock` that of x[t] − slope · x[t−1], and `noise` that of y[t] − x[t]. */
export function onGrid({ start, slope, shock, noise }, ys, { reach = 9, points = 601 } = {}) {
  const step = (2 * reach) / (points - 1);
  const xs = Float64Array.from({ length: points }, (_, i) => i * step - reach);
  const kernel = Array.from(xs, (to) => xs.map((from) => step * shock(to - slope * from)));
  const dot = (a, b) => a.reduce((sum, x, i) => sum + x * b[i], 0);
  const forward = (density) => xs.map((_, i) => dot(kernel[i], density));
  const backward = (weights) => xs.map((_, j) => weights.reduce((sum, weight, i) => sum + weight * kernel[i][j], 0));
  const fits = ys.map((y) => xs.map((x) => (y === null ? 1 : noise(y - x))));

  let loglik = 0;
  let density = xs.map(start);
  const filtered = fits.map((fit) => {
    const joint = forward(density).map((p, i) => p * fit[i]);
    const mass = step * total(joint);
    loglik += Math.log(mass);
    return (density = joint.map((p) => p / mass));
  });
  let later = xs.map(() => 1);
  const smoothed = [];
  for (let t = ys.length - 1; t >= 0; t--) {
    smoothed[t] = filtered[t].map((p, i) => p * later[i]);
    later = backward(later.map((weight, i) => weight * fits[t][i]));
  }

  const average = (p, f) => dot(p, xs.map(f)) / total(p);
  function quantile(p, share) {
    let [i, left] = [0, share * total(p)];
    for (; left > (p[i] + p[i + 1]) / 2; i++) left -= (p[i] + p[i + 1]) / 2;
    return xs[i] + (step * 2 * left) / (p[i] + Math.sqrt(p[i] ** 2 + 2 * (p[i + 1] - p[i]) * left));
  }
  function summary(densities) {
    const mean = densities.map((p) => average(p, (x) => x));
    const sd = densities.map((p, t) => Math.sqrt(average(p, (x) => (x - mean[t]) ** 2)));
    const [lower, upper] = [0.025, 0.975].map((share) => densities.map((p) => quantile(p, share)));
    return { mean, sd, lower, upper };
  }
  const withNoise = (p) =>
    xs.map((y) =>
      dot(
        p,
        xs.map((x) => noise(y - x)),
      ),
    );
  return { loglik, filtered, smoothed, summary, average, withNoise };
}
