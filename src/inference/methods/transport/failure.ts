// Explaining a pass that failed. Replaying all its searches on the interpreter would take minutes, so the compiled
// pass finds the row, and only that row's last density is replayed.
import * as ad from "../../../autodiff/index.js";
import { rowOfStep } from "../../panel/substeps.js";
import { InferenceError } from "../../../diagnostics/index.js";
import { type ParameterValues, SeriesProblem, type TraceContext } from "../../engine/series-problem.js";

import { fitAll, type Forward } from "./forward.js";

/** A pass over a problem's rows. `name` tells apart all that `build` depends on, and `extras` are its vectors. */
export interface Pass {
  readonly name: string;
  readonly values: ParameterValues;
  readonly extras: readonly Float64Array[];
  build(stage: TraceContext, extras: ad.Value[]): Forward;
}

const FAR_OUT =
  "the maps reach several standard deviations out, so the equations must hold at every value of the states; if they do, lower 'degree', or use 'particle'";

/** The maps of all the rows and what they showed, or else why one could not be fitted. */
export function runPass(problem: SeriesProblem, { name, values, extras, build }: Pass) {
  const shapes = extras.map(({ length }) => [length]);
  const compiled = problem.compile(
    name,
    shapes,
    (stage, ...given) => {
      const { fitted, terms, monitors } = fitAll(build(stage, given), stage.rows);
      return { fitted, leaves: ad.leaves(fitted), terms, monitors };
    },
    { everyStep: true },
  );
  const { leaves, terms, monitors } = compiled.run(values, extras);
  const template = compiled.result.fitted;
  const broken = terms.findIndex(Number.isNaN);
  if (broken < 0) return { template, leaves, terms, monitors };

  const { data } = problem;
  const rowShapes = [[data.format.width], ...compiled.result.leaves.map(({ shape }) => shape.slice(1))];
  const rowNumbers = [data.packed, ...leaves].map((series, i) => {
    const size = ad.sizeOf(rowShapes[i]);
    return series.subarray(broken * size, (broken + 1) * size);
  });
  const replay = problem.compile(`${name} failure`, [...shapes, ...rowShapes], (stage, ...args) => {
    const [given, [packed, ...parts]] = ad.partition(args, shapes.length);
    return build(stage, given).faultsOf(ad.rebuild(template, parts), stage.rows.format.unpack(packed));
  });
  const [fault] = replay.blame(values, [...extras, ...rowNumbers]).diagnostics;
  const message = `at row ${rowOfStep(data, broken) + 1}, ${fault.message}`;
  return new InferenceError({ ...fault, message, hint: fault.code === "not-a-number" ? FAR_OUT : fault.hint });
}
