// Smoothing a few elements of a long state by way of the ARIMA form. A row costs as much as the state's size, not its square.
//
// The smoothed means are linear in the data, and come from the smoothed noises. The covariances follow from them, because
// the model is the same at every row: moving one row on is the same as losing a reading at the end and gaining one at the
// start. So V(t + 1) = V(t) + b(t) b(t)′ − a(t + 1) a(t + 1)′, where a and b are what a standardised surprise in the first and
// in the last reading does to the means.
import * as ad from "../../../autodiff/index.js";
import type { Value } from "../../../autodiff/index.js";
import { diffuseSize, shockChain, startChain } from "../../../model/index.js";
import type { Pass, Setup, Smoothing } from "../../engine/contract.js";
import { GaussianMarginal } from "../../marginals/gaussian.js";
import { linearObservation, linearTransition } from "../../numerics/gaussian/linearised.js";
import { NoiseForm } from "../../numerics/paths/guide.js";
import type { ArimaForm } from "./arima-form.js";
import { areLabelled, byDifferences, readingAbout, unusedPlaces } from "./differences.js";
import { Placed } from "./partial-smoother.js";
import { schur, shiftedIn } from "./schur.js";

const { add, div, matmul, mul, select, sub } = ad;

/** The diffuse elements and the start's standard noises, and the series of the transitions' and of the readings'. */
type Noises = Record<"first" | "later" | "white", Value>;

const difference = (a: Value, b: Value) => ad.mapFirst(([x, y]) => sub(x, y), [a, b]);

/** The model about its means, as linear maps between series. */
function linearMaps(setup: Setup, form: ArimaForm, positions: readonly number[]) {
  const { system, rows } = setup;
  const noiseForm = new NoiseForm(setup);
  const { precisions, noiseSize } = noiseForm;
  const zeros = {
    first: ad.zeros(precisions.shape),
    later: ad.zeros([ad.ROWS, noiseSize]),
    white: ad.zeros([ad.ROWS]),
  };
  const origin = ad.zeros([system.layout.size]);
  const ofStart = ad.jacobian((noise) => noiseForm.first(noise))(zeros.first);
  const ofShocks = ad.jacobian((noise) => noiseForm.next(origin, noise, rows.first))(ad.zeros([noiseSize]));
  const { forward, backward } = linearTransition(system, rows.first);
  const { loadings, noise } = linearObservation(system, rows.first);

  function simulate({ first, later, white }: Noises) {
    const step = (x: Value, [shocks, own]: Value[]) => ({
      carry: add(ad.onColumns(x, forward), matmul(ofShocks, shocks)),
      output: {
        states: ad.take(x, ad.constant([...positions])),
        readings: add(ad.dot(ad.flatten(loadings), x), mul(ad.sqrt(ad.sum(noise)), own)),
      },
    });
    return ad.scan(step, matmul(ofStart, first), [later, white]).outputs;
  }

  const diffuse = diffuseSize(system.model);
  /** The start that adds `wanted` to the readings. As many rows as it has diffuse elements settle it. */
  function startFor(wanted: Value): Value {
    if (diffuse === 0) return zeros.first;
    const onwards = (z: Value) => ({ carry: ad.onColumns(z, backward), output: z });
    const { outputs } = ad.scan(onwards, ad.flatten(loadings), [], { length: diffuse, reverse: true });
    const gather = (window: Value, value: Value) => ({ carry: shiftedIn(window, value) });
    const { carry } = ad.scan(gather, ad.zeros([diffuse]), wanted, { reverse: true });
    return ad.padTo(ad.solve(matmul(outputs, ad.slice(ofStart, 0, diffuse, 1)), carry), precisions.shape[0]);
  }

  const innovations = schur(system, form);
  function whitened(readings: Value): Value {
    const gather = (later: Value, reading: Value) => {
      const window = shiftedIn(later, reading);
      return { carry: window, output: ad.dot(ad.constant([...form.differencing]), window) };
    };
    const { outputs } = ad.scan(gather, ad.zeros([diffuse + 1]), readings, { reverse: true });
    const step = ({ state, left }: { state: typeof innovations.start; left: Value }, w: Value) => {
      const found = innovations.step(state, w);
      const output = select(ad.less(diffuse, left), div(found.error, ad.sqrt(found.variance)), 0);
      return { carry: { state: found.state, left: sub(left, 1) }, output };
    };
    const count = ad.scan((rowsMet) => ({ carry: add(rowsMet, 1) }), 0, rows.current).carry;
    return ad.scan(step, { state: innovations.start, left: count }, outputs).outputs;
  }

  /** `pulls` is the readings' precision matrix times them. */
  function smooth(readings: Value) {
    const { value, pullback } = ad.vjp(whitened, readings);
    const pulls = pullback(value);
    const found = ad.vjp((noises: Noises) => simulate(noises).readings, zeros).pullback(pulls);
    const noises = { ...found, first: mul(precisions, found.first) };
    const first = add(noises.first, startFor(difference(readings, simulate(noises).readings)));
    return { pulls, means: simulate({ ...noises, first }).states };
  }

  /** The covariance of the smoother's error at the last row, as a sum of squares over the noises. */
  function lastCovariance(): Value {
    const { value, pullback } = ad.vjp((noises: Noises) => {
      const { states, readings } = simulate(noises);
      const errors = difference(states, smooth(readings).means);
      return ad.scan((_, error: Value) => ({ carry: error }), ad.zeros([positions.length]), errors).carry;
    }, zeros);
    const { first, later, white } = ad.mapLast(pullback, ad.eye(value.shape[0]));
    const addRow = (sum: Value, [shocks, own]: Value[]) => ({
      carry: add(sum, add(matmul(ad.transpose(shocks), shocks), ad.outer(own, own))),
    });
    return ad.scan(addRow, matmul(ad.transpose(first), mul(ad.asColumn(precisions), first)), [later, white]).carry;
  }

  return { smooth, lastCovariance };
}

/** The series of the marginals of the elements `positions`. */
function marginalsOf(setup: Setup, form: ArimaForm, room: number, positions: readonly number[]) {
  const { system, rows } = setup;
  const { smooth, lastCovariance } = linearMaps(setup, form, positions);
  // The columns to smooth: the data, and a 1 at the first row, at the last, and at each gap.
  const { final, outputs: given } = rows.sweep({
    start: (row) => ({ mean: shockChain(startChain(system, row)), met: ad.lift(0) }),
    predict: ({ mean, met }, row) => ({ mean: shockChain(system.transition(mean, row)), met }),
    update({ mean, met: before }, row) {
      const { residual, isGap } = readingAbout(system, mean, row);
      const met = add(before, isGap);
      const ends = ad.stack([rows.first, rows.last].map(({ t }) => ad.equal(row.t, t)));
      const units = room > 0 ? [areLabelled(mul(isGap, met), room)] : [];
      const columns = ad.concat([residual, ends, ...units]);
      return { belief: { mean, met }, output: { columns, prior: ad.take(mean, ad.constant([...positions])) } };
    },
  });
  const { pulls, means } = ad.mapLast(smooth, given.columns);
  const addRow = (sum: Value, [column, pull]: Value[]) => ({ carry: add(sum, ad.outer(column, pull)) });
  const gram = ad.scan(addRow, ad.zeros([room + 3, room + 3]), [given.columns, pulls]).carry;
  const ofGaps = (whole: Value, axis = 0) => ad.slice(whole, 3, room + 3, axis);
  const surprise = (row: Value, column: number) =>
    ad.gram(ad.asColumn(div(ad.at(row, column, 1), ad.sqrt(ad.at(ad.at(gram, column), column)))));

  /** Takes in that the values at the gaps are estimates, and not the numbers that stood in for them. */
  function withGaps(mean: Value, covariance: Value, row: Value): GaussianMarginal {
    if (room === 0) return new GaussianMarginal(mean, covariance);
    const unused = ad.diagonalMatrix(unusedPlaces(final.met, room));
    const root = ad.cholesky(add(ofGaps(ofGaps(gram), 1), unused));
    const spread = ad.solveTriangular(root, ad.transpose(ofGaps(row, 1)));
    const shift = matmul(ad.solveTriangular(root, ofGaps(ad.at(gram, 0, 1))), spread);
    return new GaussianMarginal(sub(mean, shift), add(covariance, matmul(ad.transpose(spread), spread)));
  }

  return rows.sweepBack(lastCovariance(), { row: means, prior: given.prior }, (later, { row, prior }, { isLast }) => {
    const covariance = sub(later, select(isLast, 0, surprise(row, 2)));
    return {
      carry: add(covariance, surprise(row, 1)),
      output: withGaps(add(prior, ad.at(row, 0, 1)), covariance, row),
    };
  }).outputs;
}

export function smootherByDifferences(
  setup: Setup,
  form: ArimaForm,
  room: number,
  positions: readonly number[],
): Pass & Smoothing<unknown, GaussianMarginal, Value> {
  const likelihood = byDifferences(setup, form, room);
  const placing = ad.take(ad.eye(setup.system.layout.size), ad.constant([...positions]), 1);
  return {
    ...likelihood,
    alongside: [likelihood.alongside, marginalsOf(setup, form, room, positions)],
    update(belief: Parameters<typeof likelihood.update>[0], row, both) {
      const [beside, memory] = both as [unknown, GaussianMarginal];
      return { ...likelihood.update(belief, row, beside), memory };
    },
    smoother: { start: () => ad.lift(0), step: (later, known) => ({ later, estimate: new Placed(known, placing) }) },
  };
}
