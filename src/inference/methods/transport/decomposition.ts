// Cutting a row's target into factors of few variables, each of which gets a map of its own. A factor holds all the
// terms that touch the variables which it cuts off, so once it is fitted those leave the problem.
import { range } from "../../../autodiff/index.js";
import type { Pattern, Slots } from "./map.js";

export interface Factor<Term> {
  /** In order, and with every input of each. */
  readonly variables: Slots;
  /** Those that no earlier factor has. The earlier maps have made the others standard normal. */
  readonly own: ReadonlySet<number>;
  readonly terms: ReadonlySet<Term>;
}

/**
 * `terms` gives the variables of each term, and `pattern` is that of the direct map for a graph that has them as
 * cliques. A variable always comes with `companions(variable)`, without which a factor might have no finite integral.
 */
export function decompose<Term>(
  pattern: Pattern,
  terms: ReadonlyMap<Term, Slots>,
  companions: (variable: number) => Slots,
): Factor<Term>[] {
  const inputs = new Set(pattern.flat());
  const ends = range(pattern.length).filter((variable) => !inputs.has(variable));
  const covered = new Set<number>();
  const left = new Map(terms);
  const factors: Factor<Term>[] = [];
  for (const end of ends) {
    if (covered.has(end)) continue;
    const members = new Set([end]);
    for (const member of members) for (const other of [...pattern[member], ...companions(member)]) members.add(other);
    const variables = [...members].sort((a, b) => a - b);
    const taken = [...left].filter(([, clique]) => clique.every((variable) => members.has(variable)));
    const own = variables.filter((variable) => !covered.has(variable));
    factors.push({ variables, own: new Set(own), terms: new Set(taken.map(([term]) => term)) });
    for (const variable of own) covered.add(variable);
    for (const [term] of taken) left.delete(term);
  }
  return factors;
}

/** The product of the factors, as one. */
export function undivided<Term>(factors: readonly Factor<Term>[]): Factor<Term> {
  const variables = range(factors.reduce((count, { own }) => count + own.size, 0));
  return { variables, own: new Set(variables), terms: new Set(factors.flatMap(({ terms }) => [...terms])) };
}
