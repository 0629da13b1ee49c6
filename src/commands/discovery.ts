// The equations that a fit found, and which state drives which.
import type { FitResult } from "../api/index.js";

export function discoveryLines({ equations, drivers = {} }: FitResult): string[] {
  if (!equations) return [];
  const links = Object.entries(drivers).map(([state, causes]) => `${state} <- ${causes.join(", ") || "nothing"}`);
  const indented = (line: string) => `  ${line}`;
  return ["", "equations", ...equations.map(indented), "", "drivers", ...links.map(indented)];
}

export function driversAsDot(drivers: Readonly<Record<string, readonly string[]>>): string[] {
  const node = (name: string) => JSON.stringify(name);
  const statements = Object.entries(drivers).flatMap(([state, causes]) => [
    node(state),
    ...causes.map((cause) => `${node(cause)} -> ${node(state)}`),
  ]);
  return ["digraph {", ...statements.map((statement) => `  ${statement};`), "}"];
}
