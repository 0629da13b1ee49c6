// The sets of elements that can change sign together, as a factor's loadings can. They are read off the draws.
import { range } from "../autodiff/index.js";
import { quoted } from "../diagnostics/index.js";
import type { ParameterValues } from "../inference/index.js";
import { isMirrored } from "../model/index.js";
import { meanOf, populationVariance } from "../plain/numbers.js";
import type { Move, Symmetry, SymmetrySearch } from "./symmetry.js";

/** An element, with its mirror image if it is in a covariance. */
interface Element {
  readonly parameter: number;
  readonly places: readonly number[];
}

/** An element takes both signs if the rarer has this share of the draws. */
const RARER_SIGN = 0.04;
/** Its sign is clear in each draw if its size is so many deviations from 0. That of a normal about 0 is at 1.3. */
const CLEAR = 2;
const MOST_PATTERNS = 16;

export function signSymmetries(search: SymmetrySearch): Symmetry[] {
  const { model, draws } = search;
  const columnOf = ({ parameter, places }: Element) => Float64Array.from(draws, (draw) => draw[parameter][places[0]]);
  const wavering = model.parameters
    .flatMap((one, parameter) =>
      range(draws[0][parameter].length).flatMap((i): Element[] => {
        const [n] = one.shape;
        const places = one.type.symmetric ? [i, (i % n) * n + Math.floor(i / n)] : [i];
        return isMirrored(one, i) ? [] : [{ parameter, places }];
      }),
    )
    .filter((element) => Math.abs(meanOf(columnOf(element).map(Math.sign))) <= 1 - 2 * RARER_SIGN);
  const clear = wavering.filter((element) => {
    const sizes = columnOf(element).map(Math.abs);
    return meanOf(sizes) > CLEAR * Math.sqrt(populationVariance(sizes));
  });
  const faint = wavering.filter((element) => !clear.includes(element));

  const counts = new Map<string, number>();
  for (const draw of draws) {
    const pattern = clear.map(({ parameter, places }) => Number(draw[parameter][places[0]] < 0)).join("");
    counts.set(pattern, (counts.get(pattern) ?? 0) + 1);
  }
  const [[usual], ...others] = [...counts].sort((a, b) => b[1] - a[1]).slice(0, MOST_PATTERNS);
  return others.flatMap(([pattern]) => {
    const turned = completed(
      clear.filter((_, i) => pattern[i] !== usual[i]),
      faint,
      search,
    );
    if (!turned || !search.isSymmetry(scaling(turned, -1))) return [];
    const names = new Set(turned.map(({ parameter }) => model.parameters[parameter].name));
    return { what: `the signs of ${quoted([...names], "and")}`, move: scaling(turned, -1) };
  });
}

/**
 * The draws do not show whether an element near 0 turns with the clear ones. At 0 it does not matter, so they are all
 * put there, and then brought back one by one.
 */
function completed(clear: Element[], faint: readonly Element[], search: SymmetrySearch): Element[] | undefined {
  const holds = (turned: readonly Element[], back: number) =>
    search.isSymmetry(scaling(turned, -1), [scaling(faint.slice(back), 0)(search.draws[0])]);
  if (!holds(clear, 0)) return undefined;
  return faint.reduce((turned, element, i) => (holds(turned, i + 1) ? turned : [...turned, element]), clear);
}

function scaling(elements: readonly Element[], factor: number): Move {
  return (values: ParameterValues) => {
    const moved = values.map((value) => value.slice());
    for (const { parameter, places } of elements) {
      for (const place of places) moved[parameter][place] = factor * values[parameter][place];
    }
    return moved;
  };
}
