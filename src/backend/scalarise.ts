// Rewrites a program so that its small arrays are separate scalars. Tracing folds and shares them as they are made.
import * as ad from "../autodiff/index.js";
import { isCall, type Node, type Region, type Shape, type Value } from "../autodiff/index.js";
import { isOnlyScanned, liveNodes, liveValues, wordsOf } from "./liveness.js";
import { FEWEST_REFLECTED, lqByReflections } from "./reflections.js";
import { elementOp, packOp, scalarRule } from "./scalar-rules.js";
import { chooseSmall, type IsSmall, unrolls } from "./unrolling.js";

export function scalarise(program: Region, budget: number): Region {
  const live = liveValues(program);
  const rewriter = new Rewriter(live, chooseSmall(program, live, budget));
  const shapes = program.params.map((param) => param.shape);
  return ad.traceProgram(shapes, (params) => {
    program.params.forEach((param, i) => rewriter.setWhole(param, params[i]));
    rewriter.rewrite(program);
    return program.results.map((result) => rewriter.whole(result));
  });
}

/** A value as it crosses into or out of a region: in one piece, or one piece for each element. */
interface Passage {
  readonly value: Value;
  readonly split: boolean;
}

class Rewriter {
  private readonly wholes = new Map<Value, Value>();
  /** The elements of an array; for a series, one series for each element of a row. */
  private readonly elements = new Map<Value, readonly Value[]>();

  constructor(
    private readonly live: ReadonlySet<Value>,
    private readonly isSmall: IsSmall,
  ) {}

  setWhole(old: Value, value: Value): void {
    this.wholes.set(old, value);
  }

  whole(old: Value): Value {
    if (!old.scope) return old;
    return this.wholes.get(old) ?? pack(this.parts(old), old.shape);
  }

  private parts(old: Value): readonly Value[] {
    const known = this.elements.get(old);
    if (known) return known;
    const array = old.data ? old : this.wholes.get(old);
    if (!array) throw new Error("a value was read before it was rewritten");
    if (array.shape.length === 0) return [array];
    if (array.data) return Array.from(array.data, ad.lift);
    return ad.range(ad.sizeOf(array.shape)).map((position) => ad.apply(elementOp, [array], position)[0]);
  }

  private send(passages: readonly Passage[]): Value[] {
    return passages.flatMap(({ value, split }) => (split ? this.parts(value) : this.whole(value)));
  }

  private receive(passages: readonly Passage[], pieces: readonly Value[]): void {
    const groups = ad.partition(pieces, ...passages.map(({ value, split }) => (split ? wordsOf(value) : 1)));
    passages.forEach(({ value, split }, i) => {
      if (split) this.elements.set(value, groups[i]);
      else this.wholes.set(value, groups[i][0]);
    });
  }

  rewrite(region: Region): void {
    for (const node of liveNodes(region, this.live)) {
      const rule = unrolls(node, this.isSmall) ? scalarRule(node) : undefined;
      if (node.primitive === ad.derivativeOnly.primitive)
        this.setWhole(node.outputs[0], ad.zeros(node.outputs[0].shape));
      else if (rule) this.elements.set(node.outputs[0], rule(node.inputs.map((input) => this.parts(input))));
      else if (isCall(node, ad.scanOp)) this.rewriteScan(node, region);
      else if (isCall(node, ad.condOp)) this.rewriteCond(node);
      else if (isCall(node, ad.whileOp)) this.rewriteWhile(node);
      else {
        const inputs = node.inputs.map((input) => this.whole(input));
        const isReflected = node.primitive.name === "lq" && inputs[0].shape[0] >= FEWEST_REFLECTED;
        ad.assign(
          this.wholes,
          node.outputs,
          isReflected ? lqByReflections(inputs[0]) : ad.apply(node.primitive, inputs, node.attrs),
        );
      }
    }
  }

  private rewriteCond({ inputs, attrs: branches, outputs }: Node<ad.Branches>): void {
    const kept = ad.range(outputs.length).filter((i) => this.live.has(outputs[i]));
    const pass = (values: readonly Value[]) =>
      kept.map((i) => ({ value: values[i], split: this.isSmall(values[i].shape) }));
    const pieces = ad.condFlat(this.whole(inputs[0]), (side) => {
      this.rewrite(branches[side]);
      return this.send(pass(branches[side].results));
    });
    this.receive(pass(outputs), pieces);
  }

  private rewriteWhile({ inputs, attrs: body, outputs }: Node<Region>): void {
    const first = inputs.slice(0, outputs.length).map((input) => this.whole(input));
    const last = ad.whileFlat(first, (carry) => {
      ad.assign(this.wholes, body.params, carry);
      this.rewrite(body);
      return body.results.map((result) => this.whole(result));
    });
    ad.assign(this.wholes, outputs, last);
  }

  private rewriteScan({ inputs, attrs, outputs }: Node<ad.ScanAttrs>, around: Region): void {
    const { body, carries } = attrs;
    const params = ad.range(body.params.length).filter((i) => this.live.has(body.params[i]));
    const carried = params.filter((i) => i < carries);
    const scanned = params.filter((i) => i >= carries);
    const stacked = ad.range(outputs.length).filter((i) => i >= carries && this.live.has(outputs[i]));

    // A series that only feeds other loops is split too, so that unread elements of its rows are never stored.
    const splitsY = (i: number) => this.isSmall(body.results[i].shape) && isOnlyScanned(outputs[i], around);
    const splitsX = (i: number) => ad.isSeries(inputs[i].shape) && this.elements.has(inputs[i]);
    const carry = (values: readonly Value[]) =>
      carried.map((i) => ({ value: values[i], split: this.isSmall(values[i].shape) }));
    const xs = (values: readonly Value[]) => scanned.map((i) => ({ value: values[i], split: splitsX(i) }));
    const ys = (values: readonly Value[]) => stacked.map((i) => ({ value: values[i], split: splitsY(i) }));

    const pieces = ad.scanFlat(this.send(carry(inputs)), this.send(xs(inputs)), attrs, (current, row) => {
      this.receive([...carry(body.params), ...xs(body.params)], [...current, ...row]);
      this.rewrite(body);
      return this.send([...carry(body.results), ...ys(body.results)]);
    });
    this.receive([...carry(outputs), ...ys(outputs)], pieces);
  }
}

function pack(parts: readonly Value[], shape: Shape): Value {
  const allEqual = parts.every((part) => part.id === parts[0].id);
  return allEqual ? ad.broadcast(parts[0], shape) : ad.apply(packOp, parts, shape)[0];
}
