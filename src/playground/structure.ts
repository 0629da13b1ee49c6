// What the compiler found in the model, and why.
import type { CheckResult } from "../api/index.js";
import { element } from "../report/view/dom.js";

export function describeStructure({ structure, method, methods, stateSize, refused, warnings }: CheckResult): Node[] {
  const others = methods.filter((name) => name !== method);
  const reasons = Object.values(refused).map(({ reason, line }) => element("li", "", `${reason} (line ${line})`));
  const summary = element(
    "p",
    "",
    "Structure: ",
    element("b", "", structure),
    `, with a state of size ${stateSize}. Method: `,
    element("b", "", method),
    others.length > 0 ? `; also possible: ${others.join(", ")}.` : ".",
  );
  const why = element(
    "details",
    "",
    element("summary", "", "Why not the other methods?"),
    element("ul", "", ...reasons),
  );
  return [summary, ...(reasons.length > 0 ? [why] : []), ...warnings.map((text) => element("p", "warnings", text))];
}
