// The derived values at each draw.
import { range, sizeOf } from "../autodiff/index.js";
import type { DerivedValue } from "../inference/index.js";
import type { Chain, SamplePlan } from "./chain.js";
import { type Measures, measuresOf } from "./summary.js";

export interface DerivedDraws extends Pick<DerivedValue, "name" | "shape"> {
  /** For each chain, draw after draw. */
  readonly chains: readonly Float64Array[];
  readonly elements: readonly Measures[];
}

/** One that is undefined at some draws has no posterior, and is left out with a warning. */
export function derivedDraws(
  { task, draws }: SamplePlan,
  chains: readonly Chain[],
  wanted: readonly DerivedValue[],
): { derived: DerivedDraws[]; warnings: string[] } {
  const { model } = task.problem;
  const sizes = model.parameters.map(({ shape }) => sizeOf(shape));
  const warnings: string[] = [];
  const derived = wanted.flatMap((one) => {
    const { name, shape } = one;
    const size = sizeOf(shape);
    let undefinedAt = 0;
    const columns = chains.map(({ values }) => {
      const column = new Float64Array(draws * size);
      for (let i = 0; i < draws; i++) {
        const value = one.at(sizes.map((width, p) => values[p].subarray(i * width, (i + 1) * width)));
        if (!value.every(Number.isFinite)) undefinedAt++;
        column.set(value, i * size);
      }
      return column;
    });
    if (undefinedAt > 0) {
      warnings.push(
        `'${name}' is undefined at ${undefinedAt} of the ${draws * chains.length} draws, so it is left out`,
      );
      return [];
    }
    const elements = range(size).map((element) =>
      measuresOf(columns.map((column) => column.filter((_, i) => i % size === element))),
    );
    return [{ name, shape, chains: columns, elements }];
  });
  return { derived, warnings };
}
