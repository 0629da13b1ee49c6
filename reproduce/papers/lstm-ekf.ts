// Vural, Ergüt and Kozat, "An Efficient and Effective Second-Order Training Algorithm for LSTM-based Adaptive Learning"
// (2020): adding three binary streams, from its Table IIa.
import { type ParamsInput, stream } from "../../src/api/index.js";
import { generator } from "../../test/support/numbers.js";
import { loadModel } from "../../test/support/references.js";
import type { Experiment, Figure } from "../experiment.js";
import { claim } from "../support/figures.js";
import { median } from "../support/statistics.js";

const model = loadModel("binary_addition");
const CELLS = 12;
const STREAMS = 3;
const RUN_NEEDED = 500;

/** Those of the input, forget and output gates, as the authors' code sets them. */
type GateBiases = readonly (number | undefined)[];

function randomWeights(seed: number, biases: GateBiases): ParamsInput {
  const random = generator(1000 + seed);
  const draw = (length: number): number[] => random.vector(length).map((z: number) => 0.1 * z);
  const weights = Array.from({ length: 4 * CELLS }, (_, neuron) => {
    const row = draw(STREAMS + 1 + CELLS);
    return row.with(STREAMS, biases[Math.floor(neuron / CELLS) - 1] ?? row[STREAMS]);
  });
  return { "memory.weights": weights, readout: draw(CELLS + 1) };
}

/** The row that first completes 500 right signs in a row, or infinity if none does within `most`. */
function rowsToLearn(seed: number, most: number, optimizer: string, params?: ParamsInput): number {
  const random = generator(seed);
  const learner = stream(model, { optimizer, params });
  let [carry, run] = [0, 0];
  while (learner.rows < most) {
    const bits = Array.from({ length: STREAMS }, () => random.integer(0, 1));
    const sum = bits.reduce((total, bit) => total + bit, carry);
    const digit = (sum % 2) - 0.5;
    carry = Math.floor(sum / 2);
    learner.push({ bits, digit });
    run = (learner.predicted().digit.mean as number) * digit > 0 ? run + 1 : 0;
    if (run === RUN_NEEDED) return learner.rows;
  }
  return Infinity;
}

const seeds = (count: number) => Array.from({ length: count }, (_, i) => i + 1);
const listed = (rows: readonly number[]) => rows.map((count) => (count < Infinity ? count : "not done")).join(", ");

function asWritten(): Figure[] {
  const rows = rowsToLearn(1, 20_000, "online");
  return [{ name: "rows to learn", ours: listed([rows]), guard: { needs: "within 20000", passed: rows < Infinity } }];
}

function fullTrainer(): Figure[] {
  // A run that is longer than the pass mark is above a passing median, however long it is.
  const rows = seeds(5).map((seed) => rowsToLearn(seed, 10_000, "online", randomWeights(seed, [-0.5, 0.5, -0.5])));
  const guard = { needs: "at most 7000", passed: median(rows) <= 7000 };
  return [
    { name: "rows to learn, of 10000", ours: listed(rows) },
    {
      name: "median",
      paper: claim("4205, among runs of 2651 to 5995", median(rows) <= 5995),
      ours: listed([median(rows)]),
      guard,
    },
  ];
}

function mixture(): Figure[] {
  const optimizer = "online(updater: mixture_ekf)";
  const rows = seeds(6).map((seed) => rowsToLearn(seed, 20_000, optimizer, randomWeights(seed, [0.5, 0.5])));
  const done = rows.filter((count) => count < Infinity).length;
  return [
    {
      name: "rows to learn, of 20000",
      ours: listed(rows),
      paper: claim(
        "5510 to 8245",
        median(rows) <= 8245,
        "the paper's come from a variant in its authors' code, not from its text",
      ),
    },
    { name: "seeds done", ours: `${done} of 6`, guard: { needs: "at least 3", passed: done >= 3 } },
  ];
}

export const experiments: Experiment[] = [
  { title: "the model as written, from its own start values", run: asWritten },
  { title: "the full extended Kalman trainer", run: fullTrainer },
  { title: "the mixture of thresholded trainers", run: mixture },
];
