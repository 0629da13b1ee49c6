// Identifying a linear system from series, with the penalty chosen by one-step predictions of rows held out.
import * as ad from "../../autodiff/index.js";
import { counted, InferenceError, InputError } from "../../diagnostics/index.js";
import { factoriser } from "./factorise.js";
import { byFamily } from "./families.js";
import { orderOf } from "./order.js";
import { byColumns, type Panel, pairsOf, type Reading, transitionsOf, viewsOf } from "./pairs.js";
import { type LinearSystem, recover } from "./recover.js";

export { type Kind, KINDS, kindsOf, type Widths } from "./families.js";
export type { Panel, Reading } from "./pairs.js";
export { type LinearSystem, spectralRadius } from "./recover.js";

export interface Plan {
  /** As a share of the least one that would leave no states. By default it is chosen. */
  readonly penalty?: number;
  /** By default, as many as the canonical correlations show. */
  readonly mostStates?: number;
  readonly rounds: number;
  /** The mean of the states at each row, given the rows up to it. */
  filter(system: LinearSystem, rows: readonly Reading[]): number[][];
}

interface Candidate {
  readonly penalty: number;
  /** Both are null if it gave no system that could be filtered. */
  readonly order: number | null;
  /** The mean loss of the one-step predictions of the cells held out. */
  readonly error: number | null;
}

export interface Identified {
  readonly system: LinearSystem;
  readonly penalty: number;
  /** The share of the objective by which it may exceed its minimum. */
  readonly gap: number;
  readonly candidates: Candidate[];
  readonly warnings: string[];
}

type Settled = Plan & { readonly mostStates: number };

const PENALTIES = [0.3, 0.1, 0.03, 0.01, 0.003];
const FITTED_SHARE = 0.8;
const FEWEST_TRANSITIONS = 8;

/** Gives the system at any penalty. `rows` names the panel's rows, for a message. */
function identifier(panel: Panel, plan: Settled, rows: string, hint: string) {
  const pairs = pairsOf(panel);
  const transitions = transitionsOf(pairs).length;
  const inputs = pairs[0]?.[0].inputs.length ?? 0;
  const needed = FEWEST_TRANSITIONS + inputs;
  if (transitions < needed) {
    const message = `${rows} ${counted(transitions, "run")} of three rows with values, but 'identify' needs at least ${needed}`;
    throw new InputError({ code: "too-few-rows", message, hint });
  }
  const views = viewsOf(pairs, panel.widths);
  const factorise = factoriser(views, plan);
  // Half the transitions go to the dynamics, and the other half to their noise.
  const mostStates = Math.min(plan.mostStates, Math.floor((transitions - inputs) / 2));
  return (penalty: number) => {
    const found = factorise(penalty);
    return { system: recover(views, found, mostStates), gap: Math.max(0, 1 - found.bound / found.objective) };
  };
}

const fittedRows = (rows: readonly Reading[]) => Math.ceil(FITTED_SHARE * rows.length);

function heldOutError({ series, widths }: Panel, system: LinearSystem, plan: Plan): number {
  const { A, B, C, D, level } = system;
  const cases = series.flatMap((rows) => {
    const first = fittedRows(rows);
    if (first === rows.length) return [];
    const states = plan.filter(system, rows);
    return rows.slice(first).map((row, i) => ({ row, before: rows[first + i - 1], state: states[first + i - 1] }));
  });
  const ahead = A.mmul(byColumns(cases.map(({ state }) => state)));
  if (B) ahead.add(B.mmul(byColumns(cases.map(({ before }) => before.inputs))));
  const natural = C.mmul(ahead).addColumnVector(level);
  if (D) natural.add(D.mmul(byColumns(cases.map(({ row }) => row.inputs))));

  const cells = byColumns(cases.map(({ row }) => row.observed)).to1DArray();
  const shaped = (numbers: number[]) => ad.constant(numbers, [natural.rows, natural.columns]);
  const seen = shaped(cells.map((cell) => Number(!Number.isNaN(cell))));
  const recorded = shaped(cells.map((cell) => (Number.isNaN(cell) ? 0 : cell)));
  const losses = byFamily("loss", widths, shaped(natural.to1DArray()), { recorded, seen });
  return ad.tensorOf(ad.div(ad.sum(losses), ad.sum(seen))).data[0];
}

const SKIP_THE_CHOICE = "give --penalty (the option 'penalty'), such as 0.1, so that no rows are held out";

function tryPenalties(panel: Panel, plan: Settled): { candidates: Candidate[]; warnings: string[] } {
  const earlier = { ...panel, series: panel.series.map((rows) => rows.slice(0, fittedRows(rows))) };
  const identify = identifier(earlier, plan, "the first four fifths of the data have", SKIP_THE_CHOICE);
  const heldOut = panel.series.flatMap((rows) => rows.slice(fittedRows(rows)));
  if (heldOut.every(({ observed }) => observed.every(Number.isNaN))) {
    const message = "the last fifth of the rows has no values with which to choose the penalty";
    throw new InputError({ code: "too-few-rows", message, hint: SKIP_THE_CHOICE });
  }
  const warnings: string[] = [];
  const candidates = PENALTIES.map((penalty): Candidate => {
    try {
      const { system } = identify(penalty);
      const error = heldOutError(panel, system, plan);
      if (Number.isFinite(error)) return { penalty, order: system.A.rows, error };
      warnings.push(`the penalty ${penalty} was passed over: its predictions overflowed`);
    } catch (error) {
      if (!(error instanceof InferenceError)) throw error;
      warnings.push(`the penalty ${penalty} was passed over: ${error.diagnostics[0].message}`);
    }
    return { penalty, order: null, error: null };
  });
  return { candidates, warnings };
}

export function identifySystem(panel: Panel, asked: Plan): Identified {
  const order = asked.mostStates ?? orderOf(panel);
  const found = identifyWithin(panel, { ...asked, mostStates: Math.max(order, 1) });
  const unshown =
    "the rows show no dependence on earlier ones that chance would not explain, so the one state may be noise";
  return order > 0 ? found : { ...found, warnings: [unshown, ...found.warnings] };
}

function identifyWithin(panel: Panel, plan: Settled): Identified {
  const identify = identifier(panel, plan, "the data has", "give more rows, or more series");
  if (plan.penalty !== undefined) {
    return { ...identify(plan.penalty), penalty: plan.penalty, candidates: [], warnings: [] };
  }
  const { candidates, warnings } = tryPenalties(panel, plan);
  const { penalty, error } = candidates.reduce((best, one) =>
    (one.error ?? Infinity) < (best.error ?? Infinity) ? one : best,
  );
  if (error === null) {
    const hint =
      "take columns of large counts as real numbers, and leave out inputs that explain the series completely";
    throw new InferenceError({ code: "no-states", message: `no penalty gave a usable system; ${warnings[0]}`, hint });
  }
  return { ...identify(penalty), penalty, candidates, warnings };
}
