// Conditions that a computation relies on. A broken one gives NaN, which a failed run is traced back to.
import type { Diagnostic } from "../../diagnostics/index.js";
import type { Operand, Primitive, Value } from "../graph.js";
import { applyPointwise, pointwisePrimitive } from "./pointwise.js";

/** Says what went wrong, given the offending number. */
export type Complaint = (found: number) => Diagnostic;

interface CheckAttrs {
  readonly id: number;
  readonly complain: Complaint;
}

let checksMade = 0;

export const checkOp: Primitive<CheckAttrs> = Object.assign(
  pointwisePrimitive<CheckAttrs>("check", (x, holds) => (holds !== 0 ? x : Number.NaN), {
    partials: [(d) => d],
    simplify: (x, holds) => (holds.fill ? x : undefined),
  }),
  {
    key: ({ id }) => String(id),
    explain: ([, holds, shown], { complain }) => complain(shown.data[holds.data.indexOf(0)]),
  } satisfies Pick<Primitive<CheckAttrs>, "key" | "explain">,
);

/** `x` where `holds` is true. Elsewhere the run fails with the complaint, made about `shown`. */
export function check(x: Operand, holds: Operand, complain: Complaint, shown: Operand = x): Value {
  return applyPointwise(checkOp, [x, holds, shown], { id: checksMade++, complain });
}
