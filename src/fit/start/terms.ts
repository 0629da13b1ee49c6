// Dimensional analysis of a graph, number by number: things that are added have one size, and sizes multiply.
import * as ad from "../../autodiff/index.js";
import { type Node, type Region, sizeOf, type Value } from "../../autodiff/index.js";

/** The logarithm of a size, as a weighted sum of variables by their numbers. */
export type Form = ReadonlyMap<number, number>;

/** The variable whose value is 1. */
export const ONE = 0;

/** How a number is used. `size`: it must keep away from 0. `inner`: it passes through a function that has no units. `skew`: at 0 the likelihood is level in it. */
export type Use = "noise" | "size" | "loading" | "feedback" | "phase" | "inner" | "skew";
/** `corner`: it is compared with another, which says nothing of its size. */
export type Mark = Use | "corner";

/** One number of a graph. An exact zero, which has any size, is `undefined`. */
export interface Term {
  readonly form: Form;
  readonly sources: readonly Term[];
  readonly onState?: boolean;
  readonly constant?: number;
  /** Set where the term is `factor` times a parameter's element. `variable` stands for that element's own value. */
  readonly multiple?: { readonly variable: number; readonly factor: number };
}

export type Terms = readonly (Term | undefined)[];

/** A form that should come to 0. */
export interface Balance {
  readonly form: Form;
  readonly weight: number;
}

/** A constant may be a floor or an offset of any size, so it settles only what nothing else does. */
export const WEAK = 1e-3;
/** A factor this small is a rounded zero, such as cos(π/2). */
const ROUNDED_ZERO = 1e-15;
const MOST_PRODUCTS = 200_000;
const PURE: Form = new Map();
const SUMS = new Set(["add", "sub", "min", "max", "wrap"]);
const KEEP_SIZE = new Set(["abs", "check", "stopGradient", "floor", "ceil", "round"]);
const CORNERS = new Set(["less", "lessEqual", "min", "max", "abs"]);
/** How far the argument goes before the function, or what it rounds away, repeats. */
const TURNS = new Map([
  ["sin", 2 * Math.PI],
  ["cos", 2 * Math.PI],
  ["floor", 1],
]);
const COMPARISONS = new Set(["less", "lessEqual", "equal"]);

export function combined(a: Form, factor: number, b: Form): Form {
  const sum = new Map(a);
  for (const [variable, weight] of b) {
    const total = (sum.get(variable) ?? 0) + factor * weight;
    if (total === 0) sum.delete(variable);
    else sum.set(variable, total);
  }
  return sum;
}

export function isKnown(form: Form): boolean {
  return form.size === Number(form.has(ONE));
}

function constantTerm(constant: number): Term | undefined {
  if (constant === 0 || !Number.isFinite(constant)) return undefined;
  return { form: new Map([[ONE, Math.log(Math.abs(constant))]]), sources: [], constant };
}

function derived(form: Form, from: Terms): Term {
  const sources = from.filter((term) => term !== undefined);
  return { form, sources, onState: sources.some((term) => term.onState) };
}

export class Analysis {
  readonly balances: Balance[] = [];
  readonly uses = new Map<Mark, Set<Term>>();
  readonly results = new Set<Term>();
  /** Each has two sources, which are subtracted or compared. */
  readonly differences: Term[] = [];
  /** The arguments of functions that repeat. */
  readonly angles: { readonly angle: Term; readonly turn: number }[] = [];
  /** The weight of the balances that are found next, and what a factor of a state counts as. */
  setting: { weight: number; slope: Use } = { weight: 1, slope: "feedback" };

  /** The terms of a region's results, given those of its leaves. */
  through(region: Region, found: Map<Value, Terms>): Terms[] {
    const termsOf = (value: Value): Terms =>
      found.get(value) ??
      (value.data ? Array.from(value.data, constantTerm) : Array<Term>(sizeOf(value.shape)).fill(derived(PURE, [])));
    for (const node of region.nodes) {
      const inputs = node.inputs.map(termsOf);
      // A choice between matrices is how `expm` picks its algorithm, whose series says nothing of units.
      if (ad.isCall(node, ad.condOp) && node.outputs.every(({ shape }) => shape.length < 2)) {
        const [taken, otherwise] = node.attrs.map((branch) => this.through(branch, found));
        const either = (k: number) => taken[k].map((term, i) => this.sum([term, otherwise[k][i]]));
        node.outputs.forEach((output, k) => found.set(output, either(k)));
        continue;
      }
      const known = node.outputs.length === 1 ? this.throughNode(node, inputs) : undefined;
      const opaque = known ? undefined : derived(PURE, inputs.flat());
      if (opaque) this.mark(opaque, "inner");
      for (const output of node.outputs) found.set(output, known ?? Array(sizeOf(output.shape)).fill(opaque));
    }
    const results = region.results.map(termsOf);
    for (const term of results.flat()) if (term) this.results.add(term);
    return results;
  }

  balance(a: Form, b: Form, weight = 1): void {
    const form = combined(a, -1, b);
    if (isKnown(form)) return;
    this.balances.push({ form, weight: this.setting.weight * weight });
  }

  /** Records a use of a term, and so of all that it is made from. */
  mark(term: Term | undefined, use: Mark): void {
    const marked = this.uses.get(use) ?? new Set();
    this.uses.set(use, marked);
    const waiting = term ? [term] : [];
    for (let next = waiting.pop(); next; next = waiting.pop()) {
      if (marked.has(next)) continue;
      marked.add(next);
      for (const source of next.sources) waiting.push(source);
    }
  }

  private throughNode(node: Node, inputs: Terms[]): Terms | undefined {
    const { name, movesData } = node.primitive;
    if (name === "take" ? node.inputs[1].data : movesData)
      return ad.rearrange(node, movesData ? inputs : inputs.slice(0, 1));
    if (name === "matmul") return this.matrixProduct(node, inputs);
    if (ad.isCall(node, ad.sumOp)) return this.reduced(node, inputs[0]);
    if (!node.primitive.scalar) return undefined;
    const argumentsAt = (i: number) => inputs.map((terms) => terms[i]);
    return inputs[0].map((_, i) => this.pointwise(name, argumentsAt(i)));
  }

  private pointwise(name: string, args: Terms): Term | undefined {
    const [a, b] = args;
    const turn = TURNS.get(name);
    if (a && turn) this.angles.push({ angle: a, turn });
    if (CORNERS.has(name)) this.corner(args);
    if (name === "sub" && a && b) return this.difference(a, b);
    if (SUMS.has(name)) return this.sum(args);
    if (KEEP_SIZE.has(name)) return a;
    if (COMPARISONS.has(name)) return derived(PURE, []);
    if (name === "select") return !a ? args[2] : a.constant ? b : this.sum(args.slice(1));
    if (name === "neg") return this.product(a, constantTerm(-1));
    if (name === "mul") return this.product(a, b);
    if (name === "div") return this.product(a, this.power(b, -1));
    if (name === "sqrt") return this.power(a, 0.5);
    if (name === "pow" && b?.constant) return this.power(a, b.constant);
    if (name === "log") {
      this.mark(a, "size");
      return derived(PURE, args);
    }
    for (const arg of args) {
      if (arg && name !== "atan2") this.balance(arg.form, PURE);
      this.mark(arg, name === "sin" || name === "cos" ? "phase" : "inner");
    }
    const exponent = name === "exp" ? a?.multiple : undefined;
    return derived(exponent ? new Map([[exponent.variable, exponent.factor]]) : PURE, args);
  }

  private corner([a, b]: Terms): void {
    const isOfTwo = a && b && !isKnown(a.form) && !isKnown(b.form);
    for (const term of isOfTwo ? [this.difference(a, b)] : [a, b]) this.mark(term, "corner");
  }

  private difference(a: Term, b: Term): Term | undefined {
    const whole = this.sum([a, b]);
    if (whole) this.differences.push(whole);
    return whole;
  }

  private power(base: Term | undefined, exponent: number): Term | undefined {
    if (!base) return undefined;
    if (base.constant) return constantTerm(base.constant ** exponent);
    if (!base.onState) this.mark(base, "size");
    return derived(combined(PURE, exponent, base.form), [base]);
  }

  private product(a: Term | undefined, b: Term | undefined): Term | undefined {
    if (!a || !b || Math.min(Math.abs(a.constant ?? 1), Math.abs(b.constant ?? 1)) < ROUNDED_ZERO) return undefined;
    if (Boolean(a.onState) !== Boolean(b.onState)) this.mark(a.onState ? b : a, this.setting.slope);
    const [factor, inner] = a.constant ? [a.constant, b.multiple] : [b.constant, a.multiple];
    const multiple = factor && inner ? { variable: inner.variable, factor: factor * inner.factor } : undefined;
    return { ...derived(combined(a.form, 1, b.form), [a, b]), multiple };
  }

  private sum(parts: Terms): Term | undefined {
    const present = parts.filter((term) => term !== undefined);
    if (present.length < 2) return present[0];
    const lead = present.find(({ form }) => !isKnown(form)) ?? present[0];
    for (const { form } of present) this.balance(lead.form, form, isKnown(form) ? WEAK : 1);
    return derived(lead.form, present);
  }

  private matrixProduct(node: Node, [a, b]: Terms[]): Terms | undefined {
    const [rows, inner] = node.inputs[0].shape;
    const columns = b.length / inner;
    if (node.inputs[0].shape.length !== 2 || a.filter(Boolean).length * columns > MOST_PRODUCTS) return undefined;
    return ad.range(rows * columns).map((at) => {
      const [row, column] = [Math.floor(at / columns), at % columns];
      return this.sum(ad.range(inner).map((k) => this.product(a[row * inner + k], b[k * columns + column])));
    });
  }

  private reduced(node: Node<readonly number[]>, terms: Terms): Terms {
    const [{ shape }] = node.inputs;
    const groups = ad.range(sizeOf(node.outputs[0].shape)).map((): (Term | undefined)[] => []);
    ad.positions(shape, ad.reductionStrides(shape, node.attrs)).forEach((target, i) => groups[target].push(terms[i]));
    return groups.map((group) => this.sum(group));
  }
}
