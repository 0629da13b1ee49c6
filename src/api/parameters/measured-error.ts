// The error of a saved fit that holds none, as one of release 0.1 or of `--stderr none`, measured on the rows that it was fitted to.
import { attempt } from "../../diagnostics/index.js";
import { assess } from "../../fit/index.js";
import { firstRows, type ParameterValues, Problem, SeriesProblem, toDataset } from "../../inference/index.js";
import { saveErrorPoints } from "./fit-error.js";
import type { FitResult } from "../calls/fit.js";
import { readParams, writeParams } from "./params.js";

/** The fit stays as it is unless the data begins with those rows, which shows in that its values are their maximum. */
export function withMeasuredError(fit: FitResult, series: SeriesProblem, values: ParameterValues): FitResult {
  const { model, data, choice, seed } = series;
  const hadErrors = Object.values(fit.stderr).flat(3).some(Boolean);
  const isWorthTrying = fit.converged && (hadErrors || fit.chosen) && !choice.plan.random;
  if (fit.errorPoints || !isWorthTrying || data.observations < fit.nobs) return fit;
  let [tooFew, enough] = [data.skipped, data.rows];
  while (enough - tooFew > 1) {
    const rows = Math.floor((tooFew + enough) / 2);
    if (toDataset(firstRows(data, rows)).observations < fit.nobs) tooFew = rows;
    else enough = rows;
  }
  const problem = Problem.of(new SeriesProblem(toDataset(firstRows(data, enough)), choice, seed));
  const held = model.parameters.filter(({ name }) => fit.fixed.includes(name));
  const task = { problem, fixed: readParams(model, writeParams(model, values, held)), start: new Map() };
  const learned = { values, converged: true, iterations: 0, warnings: [] };
  const found = attempt(() => assess(task, learned, { loglik: fit.loglik, warnings: [] }));
  if (!found?.errorPoints) return fit;
  return { ...fit, unidentified: found.unidentified, errorPoints: saveErrorPoints(model, values, found.errorPoints) };
}
