// The two passes over the rows that a draw of a path takes.
import * as ad from "../../autodiff/index.js";
import type { Value } from "../../autodiff/index.js";
import type { Filter, Smoother } from "./contract.js";
import type { Rows } from "./sweep.js";

/** Filters, then smooths from the last row to the first. `pick` gives what is kept of each row. */
export function smoothBackwards<Belief, Memory, Later>(
  filter: Filter<Belief, unknown, Memory, Later>,
  rows: Rows,
  pick: (stepped: ReturnType<Smoother<Belief, Memory, Later>["step"]>) => Value,
) {
  const smoother = filter.smoother as Smoother<Belief, Memory, Later>;
  const { last, outputs: memories } = rows.sweep<Belief, Memory>(
    {
      start: (row) => filter.start(row),
      predict: (belief, row) => filter.predict(belief, row),
      alongside: filter.alongside,
      update(prior, row, beside) {
        const { belief, memory } = filter.update(prior, row, beside);
        return { belief, output: memory as Memory };
      },
    },
    true,
  );
  const step = (later: unknown, [memory, current, ahead]: readonly [unknown, Value, Value]) => {
    const row = rows.format.unpack(current);
    const at = { row, ahead: rows.format.unpack(ahead), isLast: ad.equal(row.t, rows.last.t) };
    const stepped = smoother.step(later as Later, memory as Memory, at);
    return { carry: stepped.later as object, output: pick(stepped) };
  };
  const xs = [memories, rows.current, rows.ahead] as const;
  const { carry, outputs } = ad.scan(step, smoother.start(last as Belief, memories) as unknown, xs, { reverse: true });
  return { smoother, memories, later: carry as Later, outputs };
}
